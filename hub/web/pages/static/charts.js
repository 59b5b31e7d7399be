// Charts, in the page's colours. Each takes a <div class="chart" role="img" aria-label="...">,
// and is called again with new data. Plotly is fetched when the first one is drawn,
// once the rest of the page has been painted.
//
//   await candleChart(node, candles, { spanMs, slots });     // as /api/markets/SYMBOL/candles gives them
//   await lineChart(node, candles.map((c) => ({ time: c.time, value: c.close })));
//   await depthChart(node, [{ name: "Bids", colour: "--up", bids }, { name: "Asks", ... asks }]);
//
// Each also takes `{ empty: "No trades yet." }`. Amounts become floats only to be placed on the
// screen: the figures shown on hovering are the exact strings.

import { ApiError } from "./api.js";
import { add, compare, format } from "./decimal.js";
import { depthWindow } from "./depth_window.js";
import { dateTime, el } from "./dom.js";

const PAINT_PATIENCE_MS = 2000;
const DIGIT_PIXELS = 6;

const drawings = new Map();
let loading;

/** Plotly is megabytes to fetch and to compile, which would hold up the other panels' figures. */
async function othersPainted() {
  const nextFrame = () => new Promise(requestAnimationFrame);
  const isAwaited = (panel) => panel.getClientRects().length && !panel.querySelector(".chart");
  const until = performance.now() + PAINT_PATIENCE_MS;
  do await nextFrame();
  while (performance.now() < until && [...document.querySelectorAll(".live[data-state=loading]")].some(isAwaited));
  await nextFrame();
}

const plotly = () => (loading ??= othersPainted().then(fetchPlotly));

function fetchPlotly() {
  return new Promise((resolve, reject) => {
    const script = el("script", {
      src: document.querySelector("meta[name=plotly]").content,
      fetchpriority: "low",
      onload: () => resolve(window.Plotly),
      onerror() {
        loading = undefined;
        script.remove();
        reject(new ApiError(0, "no_answer", "The charts could not be loaded."));
      },
    });
    document.head.append(script);
  });
}

/** A custom property, as the theme resolves it. */
function colour(name, opacity = 1) {
  const probe = el("span", { hidden: true, style: { color: `var(${name})` } });
  document.body.append(probe);
  const [red, green, blue] = getComputedStyle(probe).color.match(/[\d.]+/g);
  probe.remove();
  return `rgba(${red},${green},${blue},${opacity})`;
}

// Plotly reads a few tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function layout({ xaxis, yaxis, ...more }) {
  const axis = {
    gridcolor: colour("--line", 0.6),
    zeroline: false,
    fixedrange: true,
    automargin: true,
    separatethousands: true,
    exponentformat: "none",
  };
  return {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("--muted") },
    margin: { t: 8, r: 64, b: 28, l: 8 },
    showlegend: false,
    dragmode: false,
    hoverlabel: {
      bgcolor: colour("--raised"),
      bordercolor: colour("--line-strong"),
      font: { color: colour("--text"), size: 12 },
    },
    xaxis: { ...axis, nticks: 6, tickangle: 0, ...xaxis },
    yaxis: { ...axis, side: "right", nticks: 7, ticklabelstandoff: 6, ...yaxis },
    ...more,
  };
}

/** Plotly gives a lone price an axis of 1 to either side, however small the price is. */
function aroundLone(prices) {
  const [price] = prices;
  return price > 0 && prices.every((each) => each === price) && { range: [0.99 * price, 1.01 * price] };
}

const resized = new ResizeObserver((entries) => {
  for (const { target } of entries) drawings.get(target)?.();
});

async function draw(node, emptyText, build) {
  const Plotly = await plotly();
  node.dataset.note = emptyText;
  function again() {
    if (!node.isConnected) drawings.delete(node);
    if (!node.clientWidth) return undefined;
    const { traces, ...settings } = build();
    const size = { width: node.clientWidth, height: node.clientHeight };
    const options = { displayModeBar: false };
    return Plotly.react(node, traces, { ...layout(settings), ...size }, options);
  }
  if (!drawings.has(node)) resized.observe(node);
  drawings.set(node, again);
  await again();
}

document.addEventListener("themechange", () => drawings.forEach((again) => again()));

/** A line across the chart at the latest price, with that price on the axis. */
function priceMark({ open, close }, places) {
  const [y, tone] = [Number(close), compare(close, open) < 0 ? "--sell" : "--buy"];
  const line = { color: colour(tone), width: 1, dash: "dot" };
  const tag = { text: format(close, places), bgcolor: colour(tone), font: { color: "#fff" }, borderpad: 2 };
  return {
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line }],
    annotations: [{ ...tag, xref: "paper", x: 1, xanchor: "left", y, showarrow: false }],
  };
}

/** It has room for `slots` candles of `spanMs` at least. `latest` is the candle whose close it marks. */
export function candleChart(node, candles, { spanMs, slots, latest, places = 0, empty = "No trades yet." }) {
  const lastMs = candles.at(-1)?.time ?? 0;
  const firstMs = Math.min(candles[0]?.time ?? 0, lastMs - (slots - 1) * spanMs);
  const x = candles.map((candle) => dateTime(candle.time));
  const column = (name) => candles.map((candle) => Number(candle[name]));
  const look = (name) => ({ line: { color: colour(name), width: 1 }, fillcolor: colour(name) });
  const label = (candle) =>
    [
      `${dateTime(candle.time).slice(0, 16)} UTC`,
      ...["Open", "High", "Low", "Close", "Volume"].map(
        (name) => `${name} ${format(candle[name.toLowerCase()])}`,
      ),
    ].join("<br>");
  return draw(node, candles.length ? "" : empty, () => {
    const [up, down] = [colour("--up", 0.35), colour("--down", 0.35)];
    return {
      traces: [
        {
          type: "candlestick",
          // Plotly sizes candles by the least gap between them, so an empty one follows the last.
          x: [...x, dateTime(lastMs + spanMs)],
          ...Object.fromEntries(["open", "high", "low", "close"].map((n) => [n, [...column(n), null]])),
          increasing: look("--up"),
          decreasing: look("--down"),
          text: candles.map(label),
          hoverinfo: "text",
        },
        {
          type: "bar",
          x,
          y: column("volume"),
          width: 0.7 * spanMs,
          yaxis: "y2",
          marker: { color: candles.map((c) => (compare(c.close, c.open) < 0 ? down : up)) },
          hoverinfo: "skip",
        },
      ],
      margin: { t: 8, r: Math.max(64, 16 + DIGIT_PIXELS * format(candles.at(-1)?.close, places).length), b: 36, l: 8 },
      hovermode: "x",
      ...(latest && priceMark(latest, places)),
      xaxis: {
        type: "date",
        anchor: "y2",
        range: [firstMs - spanMs, lastMs + spanMs].map(dateTime),
        rangeslider: { visible: false },
        nticks: node.clientWidth < 480 ? 4 : 8,
      },
      yaxis: { domain: [0.18, 1], ...aroundLone([...column("low"), ...column("high")]) },
      yaxis2: { domain: [0, 0.16], visible: false, fixedrange: true },
    };
  });
}

export function lineChart(node, points, { empty = "No trades yet." } = {}) {
  return draw(node, points.length ? "" : empty, () => ({
    traces: [
      {
        type: "scatter",
        mode: points.length > 1 ? "lines" : "markers",
        x: points.map((point) => dateTime(point.time)),
        y: points.map((point) => Number(point.value)),
        line: { color: colour("--accent-text"), width: 2 },
        text: points.map((p) => `${dateTime(p.time).slice(0, 16)} UTC<br>${format(p.value)}`),
        hoverinfo: "text",
      },
    ],
    hovermode: "x",
    xaxis: { type: "date", showgrid: false },
    yaxis: { ...aroundLone(points.map((point) => Number(point.value))) },
  }));
}

/** Each series has `bids`, `asks` or both, best first. They are stacked, the first lowest. */
export function depthChart(node, series, { empty = "The book is empty." } = {}) {
  const levelsOf = (name) => series.flatMap((each) => each[name] ?? []);
  const edges = depthWindow(levelsOf("bids"), levelsOf("asks"));
  const outward = (name) => (a, b) => (name === "bids" ? compare(b, a) : compare(a, b));
  const pricesOf = (name) => [...new Set(levelsOf(name).map((level) => level.price))].sort(outward(name));
  const isFar = (name) => (price) => outward(name)(price, edges[name]) > 0;

  function side(name) {
    const present = series.filter((each) => each[name]?.some(({ price }) => !isFar(name)(price)));
    const prices = pricesOf(name).filter((price) => !isFar(name)(price));
    // A side that goes on beyond the chart is drawn up to the edge.
    if (pricesOf(name).some(isFar(name)) && !prices.includes(edges[name])) prices.push(edges[name]);
    const stacked = prices.map(() => "0");
    return present.map((each, index) => {
      const sizes = new Map(each[name].map((level) => [level.price, level.quantity]));
      let total = "0";
      const totals = prices.map((price) => (total = add(total, sizes.get(price) ?? "0")));
      totals.forEach((own, at) => (stacked[at] = add(stacked[at], own)));
      const text = prices.map(
        (price, at) => `${plain(each.name)}: ${format(totals[at])} up to ${format(price)}`,
      );
      // Each side starts from nothing at its best price.
      return {
        type: "scatter",
        mode: "lines",
        x: [prices[0], ...prices].map(Number),
        y: ["0", ...stacked].map(Number),
        line: { shape: "hv", width: 1.5, color: colour(each.colour) },
        fill: index ? "tonexty" : "tozeroy",
        fillcolor: colour(each.colour, 0.3),
        text: [text[0], ...text],
        hoverinfo: "text",
      };
    });
  }
  const leftOut = ["bids", "asks"].flatMap((name) => pricesOf(name).filter(isFar(name))).length;
  const note = {
    text: `${leftOut} far level${leftOut === 1 ? " is" : "s are"} not drawn`,
    showarrow: false,
    ...{ xref: "paper", x: 0.5, yref: "paper", y: 1 },
  };
  const shownPrices = ["bids", "asks"].flatMap(pricesOf).map(Number);
  const any = series.some((each) => each.bids?.length || each.asks?.length);
  return draw(node, any ? "" : empty, () => ({
    traces: [...side("bids"), ...side("asks")],
    xaxis: { type: "linear", nticks: node.clientWidth < 480 ? 4 : 7, ...aroundLone(shownPrices) },
    yaxis: { rangemode: "tozero" },
    annotations: leftOut ? [note] : [],
  }));
}
