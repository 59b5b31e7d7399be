// The prices that a depth chart covers, so that a stray order far from the mid does not flatten it.
//
//   depthWindow(bids, asks)    // { bids: "99.25", asks: "100.75" }: how far out each side is drawn

import { add, compare, max, multiply, subtract, sum } from "./decimal.js";

// As fractions of the mid: what is always drawn, and what only a book that wide gets beyond.
const NEAREST = "0.001";
const USUAL_FARTHEST = "0.02";

const min = (texts) => texts.reduce((a, b) => (compare(a, b) > 0 ? b : a));
const distanceBetween = (a, b) => subtract(a, b).replace("-", "");

/** Takes levels of `{ price, quantity }`, in any order. Null for an empty book. */
export function depthWindow(bids, asks) {
  const pricesOf = (side) => side.map(({ price }) => price);
  const best = [bids.length && max(pricesOf(bids)), asks.length && min(pricesOf(asks))].filter(Boolean);
  if (!best.length) return null;
  const mid = multiply(add(best[0], best.at(-1)), "0.5");
  const levels = [...bids, ...asks].map(({ price, quantity }) => ({ distance: distanceBetween(price, mid), quantity }));
  levels.sort((a, b) => compare(a.distance, b.distance));
  const total = sum(levels.map(({ quantity }) => quantity));

  /** The distance within which that share of the quantity lies. */
  function holding(share) {
    const wanted = multiply(total, share);
    let within = "0";
    return levels.find(({ quantity }) => compare((within = add(within, quantity)), wanted) >= 0).distance;
  }

  const farthest = max([multiply(mid, USUAL_FARTHEST), multiply(holding("0.5"), "3")]);
  const bulk = multiply(holding("0.95"), "1.5");
  // A bulk that reaches past the farthest has a stray in it, so the levels short of that decide.
  const near = levels.findLast(({ distance }) => compare(distance, farthest) <= 0).distance;
  const reach = max([
    min([bulk, multiply(near, "1.5"), farthest]),
    multiply(mid, NEAREST),
    distanceBetween(best[0], mid),
  ]);
  return { bids: subtract(mid, reach), asks: add(mid, reach) };
}
