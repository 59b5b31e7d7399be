import { api, path, slug } from "../shared/api.js";
import { depthChart } from "../shared/charts.js";
import { format, percent, placesOf } from "../shared/decimal.js";
import { badge, duration, el, fill, table } from "../shared/dom.js";
import { ladder } from "../shared/ladder.js";
import { live } from "../shared/live.js";
import { act, asked, byId, remember } from "../shared/backoffice/page.js";
import { percentage, sentence, stat } from "../shared/backoffice/words.js";
import { button, cancelAll, pageAddress } from "./common.js";
import { editRules } from "./edit_rules.js";

const LISTED = 100;
const COLOURS = 8;
// No partner's name has a space in it.
const RESTING = "Resting orders";
const STATE_TONES = { live: "good", stale: "warn", expired: "bad" };

// The most decimal places seen in this market, so that its columns keep their shape.
let places = { price: 0, qty: 0 };

const flags = (market) => [
  market.halted && badge("Halted", "bad"),
  market.crossed && badge("Crossed", "warn"),
  market.stale && badge("Stale", "warn"),
];

function colourOf(market, party) {
  const index = market.makers.indexOf(party);
  return index < 0 ? "--series-other" : `--series-${index % COLOURS}`;
}

const tint = (market, party) => ({ "--tone": `var(${colourOf(market, party)})` });
const swatch = (market, party) => el("span.swatch", { style: tint(market, party) });
const sharesOf = (level) => [
  ...(level.resting ? [[RESTING, level.resting]] : []),
  ...Object.entries(level.makers),
];

function choose(symbol) {
  remember({ market: symbol });
  places = { price: 0, qty: 0 };
  byId("chosen").hidden = false;
  for (const panel of [list, chosen, depth]) panel.refresh();
}

function drawList(markets) {
  if (!asked.market && markets.length) choose(markets[0].symbol);
  const entry = (market) =>
    el(
      "button.market",
      {
        type: "button",
        "data-key": market.symbol,
        "aria-current": market.symbol === asked.market,
        onclick: () => choose(market.symbol),
      },
      el("strong", market.symbol),
      el("span.num", format(market.lastPrice, placesOf(market.priceTick))),
      el("span.flags", flags(market).some(Boolean) ? flags(market) : el("span.muted.small", "Trading")),
    );
  const none = byId("search").value ? "No market has that name." : "No markets yet. A maker's first book opens one.";
  fill(
    byId("markets"),
    markets.map(entry),
    !markets.length && el("p.empty", none),
    markets.length === LISTED && el("p.empty", "Search to see more."),
  );
}

function toggleHalt({ symbol, halted }) {
  const verb = halted ? "Resume" : "Halt";
  return act({
    title: `${verb} ${symbol}?`,
    body: halted
      ? "Orders are taken again, and whatever has come to cross trades at once."
      : "No new orders, matches, legs or stops. Cancels pass, and legs that are out may still fill.",
    action: verb,
    danger: !halted,
    async run() {
      await api.post(path`/api/markets/${slug(symbol)}/${verb.toLowerCase()}`);
      return `${symbol} is ${halted ? "trading again" : "halted"}.`;
    },
  });
}

async function delist({ symbol }) {
  const done = await act({
    title: `Delist ${symbol}?`,
    body: "Its books are withdrawn, and partners can no longer open it. Its history stays. “hub operator set-market” lists it again.",
    action: "Delist",
    danger: true,
    run: () => api.delete(path`/api/markets/${slug(symbol)}`).then(() => `${symbol} is delisted.`),
  });
  if (done) location.assign(pageAddress("markets"));
}

function drawSummary(market) {
  const { symbol } = market;
  const priced = (label, price, tone) => stat(label, el("span", { class: tone }, format(price, places.price)));
  fill(
    byId("summary"),
    el("div.row", el("h2", symbol), flags(market)),
    el(
      "div.stats",
      priced("Best bid", market.bestBid, "up"),
      priced("Best ask", market.bestAsk, "down"),
      priced("Last trade", market.lastPrice),
      priced(market.markSource === "reference" ? "Mark (reference)" : "Mark", market.mark),
    ),
    el(
      "div.row.end",
      button("Edit rules", "rule", () => editRules(market)),
      button("Cancel all orders", "rule", () => cancelAll(`in ${symbol}`, { symbol })),
      button(market.halted ? "Resume" : "Halt", "rule", () => toggleHalt(market)),
      button("Delist", "rule", () => delist(market)),
    ),
  );
}

function drawRules(market) {
  const rules = {
    Tick: market.priceTick && format(market.priceTick),
    Step: market.qtyStep && format(market.qtyStep),
    Least: market.minQty && format(market.minQty),
    Greatest: market.maxQty && format(market.maxQty),
    Band: market.priceBand && percentage(market.priceBand),
    "Seller's fee in": market[market.sellerFee],
    "At equal prices": market.preferReliable ? "reliable makers first" : "earlier quotes first",
  };
  const given = Object.entries(rules).filter(([, text]) => text);
  fill(byId("rules"), given.map(([name, text]) => el("span", el("span.muted", `${name} `), text)));
}

function drawLadder(market) {
  function shares(level, largest) {
    const label = sharesOf(level).map(([party, qty]) => `${party} ${format(qty)}`).join(", ");
    const piece = ([party, qty]) =>
      el("span", { style: { ...tint(market, party), width: `${percent(qty, largest)}%` } });
    return el("span.shares", { role: "img", "aria-label": label, title: label }, sharesOf(level).map(piece));
  }
  const { base, quote } = market;
  const shape = { base, quote, pricePlaces: places.price, qtyPlaces: places.qty };
  fill(byId("ladder"), ladder(market, { ...shape, extra: { title: "Makers", cell: shares } }));
}

function drawBooks(market) {
  const maker = ({ maker: partner }) => [
    swatch(market, partner),
    el("a", { href: pageAddress("partners", { partner }) }, partner),
  ];
  const state = (book) =>
    el(
      "span.row",
      badge(sentence(book.state), STATE_TONES[book.state]),
      book.reference ? badge("Reference") : !book.routable && badge("Gets no legs", "warn"),
    );
  const columns = [
    { title: "Maker", cell: maker },
    { title: "Best bid", kind: "num wide", cell: (book) => format(book.bestBid, places.price) },
    { title: "Best ask", kind: "num wide", cell: (book) => format(book.bestAsk, places.price) },
    { title: "Age", kind: "num age", cell: (book) => duration(book.ageMs) },
    { title: "State", cell: state },
  ];
  const empty = "No maker has published a book here since the hub started.";
  fill(byId("books"), table({ label: "Books by maker", columns, rows: market.books, empty }));
}

function drawMarket(market) {
  const levels = [...market.asks, ...market.bids];
  places = {
    price: Math.max(places.price, placesOf(market.priceTick, ...levels.map((l) => l.price))),
    qty: Math.max(places.qty, placesOf(...levels.map((l) => l.quantity))),
  };
  drawSummary(market);
  drawRules(market);
  drawLadder(market);
  drawBooks(market);
}

function drawDepth(market) {
  const own = (side, party) =>
    side.flatMap((level) =>
      sharesOf(level)
        .filter(([name]) => name === party)
        .map(([, quantity]) => ({ price: level.price, quantity })),
    );
  const series = [...market.makers, RESTING]
    .map((name) => ({
      name,
      colour: colourOf(market, name),
      bids: own(market.bids, name),
      asks: own(market.asks, name),
    }))
    .filter(({ bids, asks }) => bids.length || asks.length);
  fill(byId("legend"), series.map(({ name }) => el("span", swatch(market, name), name)));
  return depthChart(byId("depth"), series);
}

const ladderOf = (levels) => api.source(path`/api/ladders/${slug(asked.market)}`, { depth: levels });

const list = live(byId("markets"), {
  from: () => api.source("/api/ladders", { search: byId("search").value.trim(), limit: LISTED }),
  draw: drawList,
});
// Apart, so that the ladder neither waits for the chart's script nor fails with it.
const chosen = live(byId("market"), { from: () => ladderOf(10), draw: drawMarket });
const depth = live(byId("depth-frame"), { from: () => ladderOf(50), draw: drawDepth });

byId("chosen").hidden = !asked.market;
byId("search").oninput = list.refresh;
byId("cancel-everything").onclick = () => cancelAll("on the hub", {});
