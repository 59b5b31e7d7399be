// The size of an order that spends a share of the balance. Everything is cut down, never up.

import { add, compare, divide, max, multiply, placesOf } from "../../shared/decimal.js";

// The hub's own step, where it cuts an order to its funds in a market that has none.
const FINEST_STEP = "0.00000001";

const stepOf = (market) => market.qtyStep ?? FINEST_STEP;

/** As many whole steps as `money` pays for, at `each` for one unit. */
export function quantityFor(market, money, each) {
  const step = stepOf(market);
  return multiply(divide(money, multiply(each, step), 0), step);
}

export const greatestQuantity = (market) => quantityFor(market, market.maxQty, "1");

/** Is that the hub's objection to a total? Only it can tell, since that depends on the whole book. */
export const buysTooMuch = (preview) => /buys is above the market's greatest/.test(preview?.rejection);

/**
 * `{ quantity }`, or for a buy with no `price` to go by, `{ total }`.
 * The hub holds the dearer of the two fees on top of what an order pays, so this allows for that.
 */
export function shareOf(available, percent, { side, price, market, account }) {
  const money = multiply(max([available, "0"]), multiply(percent, "0.01"));
  const paysFee = side === "BUY" || market.sellerFee === "base";
  const withFee = add("1", paysFee ? max([account.makerFee, account.takerFee]) : "0");
  if (side === "BUY" && !price) {
    const places = Math.max(2, placesOf(market.priceTick) + placesOf(stepOf(market)));
    return { total: divide(money, withFee, Math.min(places, placesOf(FINEST_STEP))) };
  }
  const quantity = quantityFor(market, money, side === "BUY" ? multiply(price, withFee) : withFee);
  const isTooMuch = market.maxQty && compare(quantity, market.maxQty) > 0;
  return { quantity: isTooMuch ? greatestQuantity(market) : quantity };
}
