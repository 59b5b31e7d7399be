import { api, slug, withQuery } from "../shared/api.js";
import { multiply, round } from "../shared/decimal.js";
import { badge, clock, dateTime, el, fill, table } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { amount, change, coin, cost, price, side } from "./figures.js";

const from = () => api.source("/portal/prices");

const prices = document.querySelector("#prices .panel-body");
live(prices, {
  from,
  draw({ markets }) {
    const link = (market) =>
      el("a", { href: withQuery("/trade", { market: slug(market.symbol) }) }, coin(market.base));
    const columns = [
      { title: "Asset", cell: (each) => [link(each), each.halted && badge("Halted", "warn")] },
      { title: "Buy at", kind: "num", cell: (each) => el("strong", price(each, cost(each))) },
      { title: "Sell at", kind: "num wide", cell: (each) => price(each, each.bestBid) },
      { title: "24 h", kind: "num", cell: change },
    ];
    const empty = "No market is open yet.";
    fill(prices, table({ label: "Prices", rows: markets, key: (m) => m.symbol, columns, empty }));
  },
});

/** A trade in another quote asset is converted at the hub's marks, and says so. */
function inHome(trade, name) {
  const [own, home] = [trade.symbol.split("/")[1], trade.inHomeCurrency];
  const exact = name === "price" ? trade.price : multiply(trade.price, trade.quantity);
  const asTraded = amount(name === "price" ? exact : shortened(exact), own, 2);
  return home ? el("span", { title: `Traded as ${asTraded}` }, `≈ ${amount(shortened(home[name]), home.currency, 2)}`) : asTraded;
}

/** To two places, or for less than 1, to four digits that count. */
function shortened(text) {
  const zeros = /^0\.(0*)/.exec(text)?.[1].length;
  return round(text, zeros === undefined ? 2 : zeros + 4);
}

const recent = document.querySelector("#recent .panel-body");
// Once it is needed it stays, so that the page does not jump with each trade.
let needsNote = false;
live(recent, {
  from,
  draw({ trades: rows }) {
    const base = (row) => row.symbol.split("/")[0];
    const time = (row) => el("span.muted", { title: dateTime(row.time) }, clock(row.time));
    const columns = [
      { title: "Asset", kind: "wide", cell: (row) => coin(base(row)) },
      { title: "Side", cell: (row) => side(row.takerSide) },
      { title: "Amount", kind: "num", cell: (row) => amount(row.quantity, base(row)) },
      { title: "Price", kind: "num", cell: (row) => inHome(row, "price") },
      { title: "Total, rounded", kind: "num wide", cell: (row) => inHome(row, "total") },
      { title: "Time (UTC)", kind: "num wide", cell: time },
    ];
    needsNote ||= rows.some((row) => row.inHomeCurrency);
    const note = "≈ marks a trade in another currency, converted at the present rate.";
    fill(
      recent,
      table({ label: "Latest trades", rows, columns, empty: "No trades yet." }),
      needsNote && el("p.footnote.small.muted", note),
    );
  },
});
