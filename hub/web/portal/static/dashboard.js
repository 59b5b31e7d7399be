import { api, path, slug, withQuery } from "../shared/api.js";
import { lineChart } from "../shared/charts.js";
import { choices, tabs } from "../shared/controls.js";
import { dateTime, el, fill, table } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { showBalances } from "./balances.js";
import { amount, change, coin, price, side, stat, state, words } from "./figures.js";
import { isPaper, own } from "./member.js";

const HOUR_MS = 3_600_000;
// The candles' interval, how many of them, and the hours that they span.
const RANGES = {
  "1H": ["1m", 60, 1],
  "1D": ["15m", 96, 24],
  "1W": ["1h", 168, 168],
  "1M": ["4h", 180, 720],
  "1Y": ["1d", 365, 8760],
};
const ACTIVITY_ROWS = 10;

const list = document.querySelector("#history [role=tablist]");
const quote = document.getElementById("quote");
const chart = document.querySelector("#history .chart");
let symbol;
let range = "1D";

const history = live(chart, {
  from() {
    const [interval, limit] = RANGES[range];
    return symbol ? own.source(path`/api/markets/${slug(symbol)}/candles`, { interval, limit }) : [];
  },
  draw(candles = []) {
    const [, limit, hours] = RANGES[range];
    const sinceMs = Date.now() - hours * HOUR_MS * (1 + 1 / limit);
    const points = candles.filter(({ time }) => time >= sinceMs).map(({ time, close }) => ({ time, value: close }));
    return lineChart(chart, points, { empty: "No trades in this period." });
  },
});

function tab(market) {
  const chosen = market.symbol === symbol;
  const marks = { role: "tab", "aria-selected": String(chosen), tabindex: chosen ? 0 : -1 };
  return el("button", { type: "button", "data-key": market.symbol, ...marks }, coin(market.base));
}

const prices = live(quote, {
  from: () => api.source("/portal/prices"),
  draw({ markets }) {
    const market = markets.find((each) => each.symbol === symbol) ?? markets[0];
    if (market?.symbol !== symbol) {
      symbol = market?.symbol;
      history.refresh();
    }
    list.hidden = !market;
    fill(list, markets.map(tab));
    if (!market) return fill(quote, el("p.empty", "No market is open yet."));
    const href = withQuery("/trade", { market: slug(symbol), mode: isPaper ? "paper" : "" });
    fill(
      quote,
      el(
        "div.stats",
        stat(market.halted ? "Last price (halted)" : "Last price", price(market, market.lastPrice)),
        stat("24 h change", change(market)),
        stat("Buy at", price(market, market.bestAsk)),
        stat("Sell at", price(market, market.bestBid)),
        el("a.button.primary", { href }, `Trade ${market.base}`),
      ),
    );
  },
});

tabs(list, (chosen) => {
  symbol = chosen.dataset.key;
  prices.refresh();
  history.refresh();
});
choices(document.getElementById("range"), (chosen) => {
  range = chosen;
  history.refresh();
});

function fillRow(each) {
  const [base, quoted] = each.symbol.split("/");
  return {
    ...each,
    what: side(each.side),
    amount: amount(each.quantity, base),
    details: `at ${amount(each.price, quoted, 2)}, fee ${amount(each.fee, each.feeAsset)}`,
    status: "filled",
  };
}

const transferRow = (each) => ({
  ...each,
  what: words(each.kind),
  amount: amount(each.amount, each.asset),
  details: each.destination ? `to ${each.destination}` : `reference ${each.reference}`,
});

const activity = document.querySelector("#activity .panel-body");
activity.classList.add("cards");
live(activity, {
  from: () => ["/api/fills", "/api/transfers"].map((to) => own.source(to, { limit: ACTIVITY_ROWS })),
  draw(fills, transfers) {
    const all = [...fills.items.map(fillRow), ...transfers.items.map(transferRow)];
    const columns = [
      { title: "Time (UTC)", kind: "muted", cell: (row) => dateTime(row.time) },
      { title: "Type", cell: (row) => row.what },
      { title: "Amount", kind: "num", cell: (row) => row.amount },
      { title: "Details", kind: "wrap", cell: (row) => row.details },
      { title: "Status", kind: "num", cell: (row) => state(row.status) },
    ];
    const rows = all.sort((a, b) => b.time - a.time).slice(0, ACTIVITY_ROWS);
    fill(activity, table({ label: "Your activity", rows, columns, empty: "No transactions yet." }));
  },
});

showBalances();
