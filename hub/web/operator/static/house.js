// The hub's own money: paying out fees, and settling or closing what the house is left with.

import { api, client, newId } from "../shared/api.js";
import { field } from "../shared/controls.js";
import { divide, format, multiply, round, truncate } from "../shared/decimal.js";
import { el, facts } from "../shared/dom.js";
import { restOf } from "../shared/endings.js";
import { live } from "../shared/live.js";
import { pagedTable } from "../shared/backoffice/lists.js";
import { act, byId, orToast } from "../shared/backoffice/page.js";
import { amountField, mistake, typedAmount } from "../shared/backoffice/typed.js";
import { amount, assetColumn, figureColumn, sentence } from "../shared/backoffice/words.js";
import { accountLink, button } from "./common.js";
import { propose } from "./record.js";

const HOUSE = "hub:house";
const FEES = "hub:fees";
// A balance may have more places than a transfer or an order can.
const AMOUNT_PLACES = 30;

const isOwed = ({ total }) => total.startsWith("-");
const sizeOf = ({ total }) => truncate(total.replace("-", ""), AMOUNT_PLACES);

function settle(row) {
  const kind = isOwed(row) ? "settlement_in" : "settlement_out";
  propose({ kind, account: row.account, asset: row.asset, amount: sizeOf(row) });
}

function orderOutcome(order, base) {
  const price = order.averagePrice ? ` at ${format(round(order.averagePrice, 8))}` : "";
  const rest = order.open ? " The order is still open." : order.reason ? ` Then ${restOf(order.reason)}.` : "";
  return `${format(order.filledQuantity)} of ${amount(order.quantity, base)} is filled${price}.${rest}`;
}

async function closePosition(row) {
  const { asset } = row;
  const markets = (await api.get("/api/markets")).filter(({ base }) => base === asset);
  if (!markets.length) throw mistake(`No market has ${asset} as its base asset. Close the house's other positions, and settle what is left of this one.`);
  const [side, best] = isOwed(row) ? ["BUY", "bestAsk"] : ["SELL", "bestBid"];
  const inSteps = ({ qtyStep }) => (qtyStep ? multiply(divide(sizeOf(row), qtyStep, 0), qtyStep) : sizeOf(row));

  function onchange({ target }) {
    const market = markets[target.selectedIndex];
    target.form.elements.quantity.value = inSteps(market);
    target.form.elements.price.value = market[best] ?? "";
  }

  const id = `house-${newId()}`;
  const hint = "It starts at the best price. What cannot trade at once within it rests in the book.";
  return act({
    title: `${sentence(side)} ${asset} for the house?`,
    body: [
      facts({ "Its position": el("strong", amount(row.total, asset)) }),
      field("Market", { name: "symbol", options: markets.map(({ symbol }) => [symbol, symbol]), onchange }),
      amountField("Quantity", { name: "quantity", value: inSteps(markets[0]), required: true }),
      amountField("Limit price", { name: "price", value: markets[0][best], required: true, hint }),
      el("p.muted", "The house pays no fee, and may only close its position."),
    ],
    action: "Place the order",
    async run({ symbol, quantity, price }) {
      const sizes = { quantity: typedAmount(quantity, "The quantity"), price: typedAmount(price, "The price") };
      const order = await client({ account: HOUSE }).post("/api/orders", { id, symbol, side, type: "LIMIT", ...sizes });
      return orderOutcome(order, asset);
    },
  });
}

function buttons(row) {
  if (sizeOf(row) === "0") return [];
  return [
    row.account === HOUSE && button("Close by an order", "rule", orToast(() => closePosition(row))),
    button(row.account === FEES ? "Pay out" : "Settle", "move money", () => settle(row)),
  ];
}

export function showOwnMoney() {
  const shown = pagedTable(byId("own"), {
    label: "Balances of the hub's own accounts",
    pageRows: 10,
    empty: "No fees are waiting to be paid out, and the house has no position.",
    columns: [
      { title: "Account", cell: ({ account }) => accountLink(account) },
      assetColumn,
      figureColumn("Balance", "total"),
      figureColumn("Held", "held"),
      { kind: "actions", cell: buttons },
    ],
  });
  const rowsOf = ({ id, balances }) => balances.filter(({ total }) => total !== "0").map((each) => ({ ...each, account: id }));
  live(byId("own"), {
    from: () => api.source("/api/accounts", { kind: "hub" }),
    draw: ({ items }) => shown.show([HOUSE, FEES].flatMap((name) => items.filter(({ id }) => id === name).flatMap(rowsOf))),
  });
}
