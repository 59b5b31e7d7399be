// What the trader is told about an order: before it is sent, and once it has been.

import { path, slug } from "../../shared/api.js";
import { compare, isPositive } from "../../shared/decimal.js";
import { plainReason, restOf } from "../../shared/endings.js";
import { watch } from "../../shared/socket.js";
import { amount, capital } from "../figures.js";
import { own } from "../member.js";

const UNFUNDED = "Insufficient Balance";

const said = (text, tone = "") => ({ text, tone });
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
export function remarkOn(order, preview, best) {
  const waits = order.suspendIfUnfunded && preview.rejection === UNFUNDED;
  if (preview.rejection && !waits) return said(`${capital(plainReason(preview.rejection))}.`, "bad");
  const fires = order.type === "STOP" && reached(order, order.price, best);
  if (waits) {
    const then = order.type === "MARKET" || fires ? "trade at the prices of that moment" : "start by itself";
    return said(`You cannot pay for this yet. It will wait until you can, and then ${then}.`, "warn");
  }
  const warnings = [fires && `This stop would fire at once: ${fires}.`];
  if (fires || isPositive(preview.filledQuantity)) warnings.push(exitWarning(order, best));
  const warning = warnings.filter(Boolean).join(" ");
  return warning ? said(warning, "warn") : said(course(order, preview));
}

function exitWarning({ symbol, side, takeProfit, stopLoss }, best) {
  const fires = stopLoss && reached({ symbol, side: opposite(side) }, stopLoss, best);
  if (fires) return `The stop-loss would fire at once: ${fires}.`;
  return takeProfit && crosses(opposite(side), takeProfit, best) && "The take-profit would trade at once.";
}

function course(order, preview) {
  const [base, quote] = order.symbol.split("/");
  const filled = amount(preview.filledQuantity, base);
  if (order.type === "STOP") {
    const when = order.side === "BUY" ? "ask rises" : "bid falls";
    const then = order.limitPrice ? "a limit order" : "a market order";
    return `When the best ${when} to ${amount(order.price, quote, 2)}, it becomes ${then}.`;
  }
  if (order.quoteQuantity) return "An estimate: the book can move. The fee comes on top of the total.";
  const isWhole = compare(preview.filledQuantity, order.quantity) === 0;
  if (order.type === "MARKET") return isWhole ? "An estimate: the book can move." : `The book has only ${filled} for you now.`;
  if (isWhole) return "All of it can trade now.";
  if (!isPositive(preview.restingQuantity)) return `${filled} can trade now, and the rest would be cancelled.`;
  return `${amount(preview.restingQuantity, base)} will wait in the book at your price.`;
}

/** `{ text, tone }`, for an order as the hub has answered it. */
export function outcomeOf(order) {
  const [base, quote] = order.symbol.split("/");
  const size = order.quoteQuantity ? amount(order.quoteQuantity, quote, 2) : amount(order.quantity, base);
  if (order.status === "SUSPENDED") return said(`Your order for ${size} is waiting for funds.`, "warn");
  if (order.open) return said(`Your ${order.type === "STOP" ? "stop" : "order"} for ${size} is placed.`, "good");
  if (!isPositive(order.filledQuantity)) return said(`Nothing traded: ${plainReason(order.reason)}.`, "warn");
  const traded = `${order.side === "BUY" ? "Bought" : "Sold"} ${amount(order.filledQuantity, base)}`;
  const done = `${traded} at ${amount(order.averagePrice, quote, 2)}.`;
  if (order.status === "FILLED") return said(done, "good");
  return said(`${done} ${capital(restOf(order.reason))}.`, "warn");
}
