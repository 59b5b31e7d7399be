// An order's terms and its benchmark, and a maker's claim on a leg.

import { format } from "../decimal.js";
import { badge, dateTime, el, facts } from "../dom.js";
import { endingOf } from "../endings.js";
import { byId } from "./page.js";
import { amount, figure, figureColumn, sideWord } from "./words.js";

export const STATUS_TONES = { FILLED: "good", REJECTED: "bad", NEW: "info", PARTLY_FILLED: "info", SUSPENDED: "warn" };

const statusOf = (order) =>
  order.cancelPending ? badge("Cancelling", "warn") : badge(endingOf(order).status, STATUS_TONES[order.status]);
const kindOf = (order) => el("span", sideWord(order.side), ` ${order.type.toLowerCase()}`);

export const ORDER_COLUMNS = [
  { title: "Market", cell: (order) => order.symbol },
  { title: "Kind", cell: kindOf },
  figureColumn("Price", "price"),
  figureColumn("Quantity", "quantity"),
  figureColumn("Filled", "filledQuantity"),
  { title: "Status", cell: statusOf },
];

/** A link that opens the order on this page, with `show`. */
export function orderLink(order, href, show) {
  async function onclick(event) {
    event.preventDefault();
    await show(order);
    Object.assign(byId("terms-title"), { tabIndex: -1 }).focus();
  }
  return el("a.mono", { href, onclick }, order.id);
}

/** `more` are facts that go after its ID. */
export function orderFacts(order, more = {}) {
  const [base, quote] = order.symbol.split("/");
  const price = (text) => text && amount(text, quote);
  return facts({
    "Order ID": el("code", order.id),
    ...more,
    Market: order.symbol,
    Kind: kindOf(order),
    Status: statusOf(order),
    Reason: endingOf(order).why || null,
    Quantity: amount(order.quantity, base),
    Price: price(order.price),
    "Limit price": price(order.limitPrice),
    "Take profit": price(order.takeProfit),
    "Stop loss": price(order.stopLoss),
    "Exit of": order.parentId,
    Filled: amount(order.filledQuantity, base),
    "Average price": order.averagePrice && figure(order.averagePrice, quote),
    Received: `${dateTime(order.time)} UTC`,
  });
}

export function benchmarkFacts({ benchmark, symbol }) {
  if (!benchmark) return el("p.muted", "It has none. An order gets one only if it could trade as it arrives.");
  const [base, quote] = symbol.split("/");
  const offer = (quantity, price) => (price ? [figure(quantity, base), " at ", figure(price)] : "Nothing");
  return [
    facts({
      "Routed on arrival": offer(benchmark.routedQuantity, benchmark.routedPrice),
      "Best single source": offer(benchmark.singleQuantity, benchmark.singlePrice),
      "Price improvement": el("strong", figure(benchmark.improvement, quote)),
      Slippage: figure(benchmark.slippage, quote),
    }),
    el("p.muted.small", "Improvement is what its fills saved against the best single source, and slippage what they cost beyond the route. Fees are in neither."),
  ];
}

/** A break, from its maker's side. */
export function claimOf(row) {
  const verb = row.takerSide === "BUY" ? "Sold" : "Bought";
  return `${verb} ${format(row.quantity)} ${row.symbol} at ${format(row.price)}`;
}
