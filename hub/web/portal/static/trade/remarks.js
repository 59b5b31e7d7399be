// What the trader is told about an order before it is sent.

import { path, slug } from "../../shared/api.js";
import { compare, isPositive, multiply, subtract, sum } from "../../shared/decimal.js";
import { plainReason } from "../../shared/endings.js";
import { watch } from "../../shared/socket.js";
import { amount, capital } from "../figures.js";
import { own } from "../member.js";
import { quantityFor } from "./sizing.js";

const UNFUNDED = "Insufficient Balance";

export const said = (text, tone = "") => ({ text, tone });
const opposite = (side) => (side === "BUY" ? "SELL" : "BUY");

/** Calls back with the best price at which each side can trade, `{ BUY, SELL }`, or with nothing. */
export function watchBest(symbol, onChange) {
  const source = own.source(path`/api/markets/${slug(symbol)}/book`, { depth: 1 });
  return watch(source, (book) => onChange(book && { BUY: book.asks[0]?.price, SELL: book.bids[0]?.price }));
}

/** If the market has reached a stop's trigger already, the words that show it. */
export function reached({ symbol, side }, trigger, best) {
  const price = best[side];
  if (!price || compare(price, trigger) === (side === "BUY" ? -1 : 1)) return null;
  const [name, way] = side === "BUY" ? ["ask", "above"] : ["bid", "below"];
  return `the best ${name}, ${amount(price, symbol.split("/")[1], 2)}, is already at or ${way} it`;
}

/** Would a limit at that price trade with the best price on the other side? */
export const crosses = (side, limit, best) => Boolean(best[side]) && compare(best[side], limit) !== (side === "BUY" ? 1 : -1);

export const needsBest = (order) => Boolean(order.type === "STOP" || order.stopLoss || order.takeProfit);

/** `{ text, tone }`. With the tone "bad", the hub would refuse it. */
export function remarkOn(order, preview, best, market) {
  const waits = order.suspendIfUnfunded && preview.rejection === UNFUNDED;
  if (preview.rejection && !waits) return said(`${capital(plainReason(preview.rejection))}.`, "bad");
  const fires = order.type === "STOP" && reached(order, order.price, best);
  const isAtMarket = order.type === "MARKET" || (fires && !order.limitPrice);
  const then = isAtMarket ? "trade at the prices of that moment" : "start by itself";
  const warnings = [
    waits && `You cannot pay for this yet. It will wait until you can, and then ${then}.`,
    fires && `This stop would fire at once: ${fires}.`,
    (fires || isAtMarket || isPositive(preview.filledQuantity)) && exitWarning(order, best),
  ].filter(Boolean);
  const sentences = waits || fires ? warnings : [...warnings, course(order, preview, market)];
  return said(sentences.join(" "), warnings.length ? "warn" : "");
}

function exitWarning({ symbol, side, takeProfit, stopLoss }, best) {
  const fires = stopLoss && reached({ symbol, side: opposite(side) }, stopLoss, best);
  if (fires) return `The stop-loss would fire at once: ${fires}.`;
  return takeProfit && crosses(opposite(side), takeProfit, best) && "The take-profit would trade at once.";
}

/** What the book leaves of a total, unless that is only change, too little for one more piece. */
function unspentOf({ quoteQuantity }, { route }, market) {
  const left = subtract(quoteQuantity, sum(route.map(({ price, quantity }) => multiply(price, quantity))));
  const more = route.length ? quantityFor(market, left, route.at(-1).price) : "0";
  return isPositive(more) && compare(more, market.minQty ?? "0") >= 0 && left;
}

function course(order, preview, market = {}) {
  const [base, quote] = order.symbol.split("/");
  const filled = amount(preview.filledQuantity, base);
  if (order.type === "STOP") {
    const when = order.side === "BUY" ? "ask rises" : "bid falls";
    const then = order.limitPrice ? "a limit order" : "a market order";
    return `When the best ${when} to ${amount(order.price, quote, 2)}, it becomes ${then}.`;
  }
  if (order.quoteQuantity) {
    const unspent = unspentOf(order, preview, market);
    if (unspent) return `The book has only ${filled} for you now, so ${amount(unspent, quote, 2)} would not be spent.`;
    return "An estimate: the book can move. The fee comes on top of the total.";
  }
  const isWhole = compare(preview.filledQuantity, order.quantity) === 0;
  if (order.type === "MARKET") return isWhole ? "An estimate: the book can move." : `The book has only ${filled} for you now.`;
  if (isWhole) return "All of it can trade now.";
  if (!isPositive(preview.restingQuantity)) return `${filled} can trade now, and the rest would be cancelled.`;
  return `${amount(preview.restingQuantity, base)} will wait in the book at your price.`;
}
