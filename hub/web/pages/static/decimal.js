// Exact arithmetic on decimal strings. Amounts go in as strings and come out as strings.
//
//   add("0.1", "0.2") === "0.3"      format("1234.5", 2) === "1,234.50"
//   round("2.345", 2) === "2.35"     divide("1", "3", 4) === "0.3333"
//
// `format` pads but never rounds; to shorten a figure, say so with `round` or `truncate`.

const DECIMAL = /^(-?)(?=\.?\d)(\d*)(?:\.(\d*))?$/;

export const isDecimal = (text) => typeof text === "string" && DECIMAL.test(text);
export const isPositive = (text) => isDecimal(text) && compare(text, "0") > 0;

function parse(text) {
  if (!isDecimal(text)) throw new TypeError(`not a decimal string: ${text}`);
  const [, sign, whole, fraction = ""] = DECIMAL.exec(text);
  return { units: BigInt(sign + (whole + fraction)), scale: fraction.length };
}

const power = (exponent) => 10n ** BigInt(exponent);

function write(units, scale) {
  const digits = (units < 0n ? -units : units).toString().padStart(scale + 1, "0");
  const point = digits.length - scale;
  const fraction = digits.slice(point).replace(/0+$/, "");
  return (units < 0n ? "-" : "") + digits.slice(0, point) + (fraction && `.${fraction}`);
}

function aligned(...texts) {
  const [a, b] = texts.map(parse);
  const scale = Math.max(a.scale, b.scale);
  return [a.units * power(scale - a.scale), b.units * power(scale - b.scale), scale];
}

export function add(a, b) {
  const [x, y, scale] = aligned(a, b);
  return write(x + y, scale);
}

export function subtract(a, b) {
  const [x, y, scale] = aligned(a, b);
  return write(x - y, scale);
}

export const sum = (texts) => texts.reduce(add, "0");

export function multiply(a, b) {
  const [x, y, scale] = aligned(a, b);
  return write(x * y, 2 * scale);
}

/** Cut toward zero at that many places. */
export function divide(a, b, places) {
  const [x, y] = aligned(a, b);
  return write((x * power(places)) / y, places);
}

/** -1, 0 or 1. */
export function compare(a, b) {
  const [x, y] = aligned(a, b);
  return x < y ? -1 : x > y ? 1 : 0;
}

export const max = (texts) => texts.reduce((a, b) => (compare(a, b) < 0 ? b : a));
export const truncate = (text, places) => divide(text, "1", places);

/** Halves go away from zero. */
export function round(text, places) {
  return truncate(add(text, write(text.startsWith("-") ? -5n : 5n, places + 1)), places);
}

/** The most decimal places that any of them has. Nulls are passed over. */
export function placesOf(...texts) {
  return Math.max(0, ...texts.map((text) => text?.split(".")[1]?.length ?? 0));
}

/** With thousands separators and at least that many places. A missing amount is a dash. */
export function format(text, places = 0) {
  if (text === null || text === undefined) return "–";
  const { units, scale } = parse(text);
  const [whole, fraction = ""] = write(units, scale).split(".");
  const padded = fraction.padEnd(places, "0");
  return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (padded && `.${padded}`);
}

/** `part` as a percentage of `whole`, rounded, without the sign "%". Of nothing, it is "0". */
export function percent(part, whole, places = 1) {
  if (compare(whole, "0") === 0) return "0";
  return round(divide(multiply(part, "100"), whole, places + 1), places);
}
