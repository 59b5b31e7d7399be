// Reading an amount as it was typed. It may be written as the pages print it.
//
//   typedAmount("5,000,000", "The price") === "5000000"      // also "5,000.50" and "50,00,000"
//   typedAmount("5,000", "The price")                        // throws: to some people that is 5
//
// What cannot be read throws an ApiError that says what is wanted.

import { ApiError } from "./api.js";
import { add, format, isDecimal, isPositive } from "./decimal.js";

// Far more than any amount that the hub takes.
const LONGEST_NUMBER = 96;
// In thousands, or in lakhs and crores.
const GROUPED = /^[1-9](\d{0,2}(,\d{3})+|\d?(,\d\d)+,\d{3})(\.\d*)?$/;
// With one comma and no point, the comma may be either mark.
const EITHER_WAY = /^\d+,\d{3}$/;

export const mistake = (text) => new ApiError(0, "", text);

/** For putting in a field: with commas, and in a form that `typedAmount` reads. */
export const asTyped = (text) => format(text, EITHER_WAY.test(format(text)) ? 2 : 0);

/** `unit` is an asset whose name may follow the number. */
export function typedAmount(text, name, { orZero = false, unit } = {}) {
  let digits = text.trim();
  if (unit && digits.endsWith(unit) && /\s$/.test(digits.slice(0, -unit.length))) {
    digits = digits.slice(0, -unit.length).trim();
  }
  if (digits.length > LONGEST_NUMBER) throw mistake(`${name} is too long.`);
  if (GROUPED.test(digits)) {
    if (EITHER_WAY.test(digits)) {
      const [whole, fraction] = ["", "."].map((mark) => add(digits.replace(",", mark), "0"));
      throw mistake(`${name} could mean ${whole} or ${fraction}. Write it without the comma.`);
    }
    digits = digits.replaceAll(",", "");
  }
  if (isPositive(digits) || (orZero && isDecimal(digits) && !digits.startsWith("-"))) return add(digits, "0");
  if (/^[\d.]*,[\d.,]*$/.test(digits)) {
    throw mistake(`${name} has a comma that does not mark thousands. Use a point for decimals, as in 9000.50.`);
  }
  throw mistake(`${name} must be a number ${orZero ? "of zero or more" : "above zero"}, such as 9000.50.`);
}
