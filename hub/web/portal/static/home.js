import { api, slug, withQuery } from "../shared/api.js";
import { multiply, round } from "../shared/decimal.js";
import { badge, clock, dateTime, el, fill, table } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { amount, change, coin, cost, price, pricePlaces, side } from "./figures.js";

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

const recent = document.querySelector("#recent .panel-body");
live(recent, {
  from,
  draw({ markets, trades }) {
    const rows = trades.map((trade) => ({
      ...trade,
      market: markets.find((market) => market.symbol === trade.symbol),
    }));
    const total = ({ market, ...trade }) =>
      price(market, round(multiply(trade.price, trade.quantity), Math.max(2, pricePlaces(market))));
    const time = (row) => el("span.muted", { title: dateTime(row.time) }, clock(row.time));
    const columns = [
      { title: "Market", kind: "wide", cell: (row) => el("strong", row.symbol) },
      { title: "Side", cell: (row) => side(row.takerSide) },
      { title: "Amount", kind: "num", cell: (row) => amount(row.quantity, row.market.base) },
      { title: "Price", kind: "num", cell: (row) => price(row.market, row.price) },
      { title: "Total, rounded", kind: "num wide", cell: total },
      { title: "Time (UTC)", kind: "num wide", cell: time },
    ];
    fill(recent, table({ label: "Latest trades", rows, columns, empty: "No trades yet." }));
  },
});
