// Amounts, shares and other values, as the console and the partners' pages write them.

import { format, multiply, placesOf, subtract, truncate } from "../decimal.js";
import { dateTime, duration, el } from "../dom.js";

const SHOWN_PLACES = 8;
const LONG_CHARS = 22;

export const NONE = "–";
export const amount = (text, asset) => `${format(text)} ${asset}`;
export const whole = (number) => format(`${number}`);
export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const sentence = (text) => text[0].toUpperCase() + text.slice(1).toLowerCase().replaceAll("_", " ");
export const sideWord = (side) => el(side === "BUY" ? "span.up" : "span.down", sentence(side));
export const toPercent = (fraction) => multiply(fraction, "100");
export const negated = (text) => subtract("0", text);
export const minute = (ms) => dateTime(ms).slice(0, 16);
export const elapsed = (ms) => (ms === null ? NONE : duration(ms));

/** A fraction, as a percentage with at least that many places. */
export const percentage = (fraction, places = 0) => (fraction === null ? NONE : `${format(toPercent(fraction), places)}%`);

function written(digits, asset, title) {
  return el("span", { title, class: digits.length > LONG_CHARS && "long" }, digits, asset && ` ${asset}`);
}

/** Every digit, for what is to be paid. A long one may run over several lines. */
export const exact = (text, asset) => written(format(text), asset);

/** Cut after eight places, which an ellipsis shows. Hovering gives every digit. */
export function figure(text, asset) {
  if (placesOf(text) <= SHOWN_PLACES) return exact(text, asset);
  const sign = text.startsWith("-") ? "-" : "";
  const kept = format(truncate(text.slice(sign.length), SHOWN_PLACES), SHOWN_PLACES);
  return written(`${sign}${kept}…`, asset, format(text));
}

export const twoLines = (first, second) => el("span", [first], second && el("span.beneath", [second]));
export const stat = (label, value) => el("p.stat", el("span.label", label), el("span.value", [value]));

export const timeColumn = { title: "Time (UTC)", cell: (row) => el("span.muted", dateTime(row.time)) };
export const assetColumn = { title: "Asset", cell: ({ asset }) => el("strong", asset) };
export const figureColumn = (title, name) => ({ title, kind: "num", cell: (row) => figure(row[name]) });
export const countColumn = (title, name) => ({ title, kind: "num", cell: (row) => whole(row[name]) });
export const codeColumn = (title, name) => ({ title, kind: "wrap", cell: (row) => el("code", row[name] ?? NONE) });
