// An order book as a ladder: asks above, bids below. It always has the same number of rows.
//
//   fill(body, ladder(book, { base: "BTC", quote: "INR", rows: 10, onPick: (level, side) => ... }));
//
// `book` is as /api/markets/SYMBOL/book gives it. `pricePlaces` and `qtyPlaces` are the least to
// show. `extra` is one more column, `{ title, cell(level, largestQuantity) }`.

import { add, compare, format, max, percent, placesOf, subtract } from "./decimal.js";
import { el } from "./dom.js";

/** Each level with `total`, the quantity up to and including it. */
export function cumulative(levels) {
  let total = "0";
  return levels.map((level) => ({ ...level, total: (total = add(total, level.quantity)) }));
}

export function ladder(book, { base, quote, rows = 10, onPick, extra, ...least }) {
  const [asks, bids] = [book.asks, book.bids].map((side) => cumulative(side.slice(0, rows)));
  const levels = [...asks, ...bids];
  const pricePlaces = Math.max(least.pricePlaces ?? 0, placesOf(...levels.map((l) => l.price)));
  const qtyPlaces = Math.max(least.qtyPlaces ?? 0, placesOf(...levels.map((l) => l.quantity)));
  const deepest = max(["0", ...levels.map((level) => level.total)]);
  const largest = max(["0", ...levels.map((level) => level.quantity)]);
  const colspan = extra ? 4 : 3;

  function line(level, side) {
    if (!level) return el("tr.blank", { "aria-hidden": true }, el("td", { colspan }));
    const price = format(level.price, pricePlaces);
    // A figure too long for its column is cut with an ellipsis, and whole in its title.
    const [size, total] = [level.quantity, level.total].map((qty) => format(qty, qtyPlaces));
    const pick = { type: "button", onclick: () => onPick(level, side) };
    return el(
      "tr",
      { style: { "--share": `${percent(level.total, deepest)}%` } },
      el("td.price", { title: price }, onPick ? el("button", pick, price) : price),
      el("td.num", { title: size }, size),
      el("td.num.total", { title: total }, total),
      extra && el("td.extra", extra.cell(level, largest)),
    );
  }

  function middle() {
    if (!levels.length) return "The book is empty";
    if (!asks.length || !bids.length) return asks.length ? "No bids" : "No asks";
    const gap = subtract(asks[0].price, bids[0].price);
    if (compare(gap, "0") >= 0) return `Spread ${format(gap, pricePlaces)}`;
    return el("strong.warn", `Crossed by ${format(gap.slice(1), pricePlaces)}`);
  }

  const lines = (side, name) => Array.from({ length: rows }, (_, at) => line(side[at], name));
  const heading = (kind, title) => el("th", { scope: "col", class: kind }, title);
  return el(
    "table.ladder",
    { "aria-label": `Order book for ${base}/${quote}: asks, then bids` },
    el(
      "thead",
      el(
        "tr",
        heading("price", `Price (${quote})`),
        heading("num", `Size (${base})`),
        heading("num total", "Total"),
        extra && heading("extra", extra.title),
      ),
    ),
    el("tbody.asks", lines(asks, "ask").reverse()),
    el("tbody.spread", el("tr", el("td", { colspan }, middle()))),
    el("tbody.bids", lines(bids, "bid")),
  );
}
