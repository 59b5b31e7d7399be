// Reading what was typed into a form. Each throws an ApiError that says what is wanted.

import { field } from "../controls.js";
import { compare, isDecimal, multiply } from "../decimal.js";
import { el } from "../dom.js";
import { mistake, typedAmount } from "../typed.js";

export { mistake, typedAmount };

/** From a percentage to a fraction. */
export function typedPercent(text, name, most = "100") {
  const digits = text.trim().replace(/\s*%$/, "");
  if (!isDecimal(digits) || digits.startsWith("-") || compare(digits, most) > 0) {
    throw mistake(`${name} must be a percentage from 0 to ${most}, such as 0.25.`);
  }
  return multiply(digits, "0.01");
}

/** From lines such as "USDT 100" to an object of amounts by asset. */
export function typedTable(text, options) {
  const amounts = new Map();
  for (const line of text.split("\n").filter((each) => each.trim())) {
    const [name, digits, ...rest] = line.trim().split(/[\s=]+/);
    const asset = name.toUpperCase();
    if (!digits || rest.length) throw mistake(`“${line.trim()}” must be one asset and its amount, such as USDT 100.`);
    if (amounts.has(asset)) throw mistake(`${asset} is listed twice.`);
    amounts.set(asset, typedAmount(digits, `The amount of ${asset}`, options));
  }
  return Object.fromEntries(amounts);
}

export const amountField = (label, attributes) => field(label, { inputmode: "decimal", ...attributes });

export function linesField(label, { hint, lines, ...attributes }) {
  const box = el("textarea", { rows: 4, spellcheck: "false", autocapitalize: "off", ...attributes }, lines.join("\n"));
  return el("label.field", el("span", label), box, el("small", hint));
}
