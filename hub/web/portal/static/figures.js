// How the portal writes prices, amounts and states.

import { compare, format, percent, placesOf, subtract } from "../shared/decimal.js";
import { badge, el } from "../shared/dom.js";

const COLOURS = 8;
const TONES = { filled: "good", done: "good", rejected: "bad", refused: "bad", pending: "warn" };

/** The same number of places from one second to the next, so that a figure keeps its width. */
export const pricePlaces = (market) => (market.priceTick ? placesOf(market.priceTick) : 2);

export const amount = (text, asset, places = 0) =>
  text === null || text === undefined ? "–" : `${format(text, places)} ${asset}`;

export const price = (market, text) => amount(text, market.quote, pricePlaces(market));

/** What one unit costs now. */
export const cost = (market) => market.bestAsk ?? market.lastPrice;

/** Over the last 24 hours, as a percentage. Given `places`, the difference itself comes first. */
export function change({ lastPrice, priceDayAgo }, places) {
  if (!priceDayAgo) return el("span.muted", "–");
  const difference = subtract(lastPrice, priceDayAgo);
  const [tone, sign] = [["down", "-"], ["muted", ""], ["up", "+"]][compare(difference, "0") + 1];
  const size = difference.replace("-", "");
  const share = `${sign}${format(percent(size, priceDayAgo, 2), 2)}%`;
  return el("span", { class: tone }, places === undefined ? share : `${sign}${format(size, places)} (${share})`);
}

export function coin(asset) {
  const series = [...asset].reduce((sum, letter) => (sum * 7 + letter.charCodeAt()) % 101, 0) % COLOURS;
  const style = { "--tone": `var(--series-${series})` };
  return el("span.asset", el("span.coin", { style, "aria-hidden": true }, asset[0]), asset);
}

export const stat = (label, value) => el("div.stat", el("span.label", label), el("span.value", value));

export const capital = (text) => text.replace(/^./, (letter) => letter.toUpperCase());
export const words = (code) => code[0].toUpperCase() + code.slice(1).toLowerCase().replaceAll("_", " ");
export const side = (word) => el("span", { class: word === "BUY" ? "up" : "down" }, words(word));
export const state = (code) => badge(words(code), TONES[code.toLowerCase()]);

/** A column of amounts that line up at the point. */
export function column(title, rows, name, least = 0) {
  const places = Math.max(least, placesOf(...rows.map((row) => row[name])));
  return { title, kind: "num", cell: (row) => format(row[name], places) };
}
