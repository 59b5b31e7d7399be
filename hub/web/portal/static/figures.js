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

/** From the last trade of a day ago to the last trade now. */
export function change({ lastPrice, priceDayAgo }) {
  if (!lastPrice || !priceDayAgo) return el("span.muted", "–");
  const share = percent(subtract(lastPrice, priceDayAgo), priceDayAgo, 2);
  const [tone, sign] = [["down", ""], ["muted", ""], ["up", "+"]][compare(share, "0") + 1];
  return el("span", { class: tone }, `${sign}${format(share, 2)}%`);
}

export function coin(asset) {
  const series = [...asset].reduce((sum, letter) => (sum * 7 + letter.charCodeAt()) % 101, 0) % COLOURS;
  const style = { "--tone": `var(--series-${series})` };
  return el("span.asset", el("span.coin", { style, "aria-hidden": true }, asset[0]), asset);
}

export const stat = (label, value) => el("div.stat", el("span.label", label), el("span.value", value));

export const words = (code) => code[0].toUpperCase() + code.slice(1).toLowerCase().replaceAll("_", " ");
export const side = (word) => el("span", { class: word === "BUY" ? "up" : "down" }, words(word));
export const state = (code) => badge(words(code), TONES[code.toLowerCase()]);

/** A column of amounts that line up at the point. */
export function column(title, rows, name, least = 0) {
  const places = Math.max(least, placesOf(...rows.map((row) => row[name])));
  return { title, kind: "num", cell: (row) => format(row[name], places) };
}
