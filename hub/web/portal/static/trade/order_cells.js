// An order in a table: its kind, its prices and how it stands.

import { format, isPositive } from "../../shared/decimal.js";
import { badge, dateTime, el } from "../../shared/dom.js";
import { endingOf } from "../../shared/endings.js";
import { amount } from "../figures.js";

const TONES = { FILLED: "good", REJECTED: "bad" };

export const beneath = (...content) => el("span.beneath", ...content);
const lines = (...each) => each.some(Boolean) && el("span.lined", each);
const named = (name, text, sign = "") => text && el("span", el("span.muted", `${name} `), `${sign}${format(text, 2)}`);
const towards = (side) => (side === "BUY" ? "≥ " : "≤ ");

/** An exit that rests at its take-profit. */
export const takesProfit = (order) => Boolean(order.parentId) && order.type === "LIMIT";

export function kindOf(order) {
  if (takesProfit(order)) return order.stopLoss ? "Take-profit / stop-loss" : "Take-profit";
  if (order.parentId) return "Stop-loss";
  if (order.type === "STOP") return order.limitPrice ? "Stop-limit" : "Stop";
  return order.type === "MARKET" ? "Market" : "Limit";
}

export function kindCell(order) {
  const isUsual = order.timeInForce === "GTC" || (order.type === "MARKET" && order.timeInForce === "IOC");
  const options = [!isUsual && order.timeInForce, order.postOnly && "Post-only"].filter(Boolean).join(", ");
  const until = order.expireTime && `Until ${dateTime(order.expireTime).slice(0, 16)}`;
  return el("span", kindOf(order), options && beneath(options), until && beneath(until));
}

export function priceCell(order) {
  const { side, price, limitPrice, stopLoss } = order;
  if (order.parentId) {
    return lines(takesProfit(order) && named("Take-profit", price), named("Stop-loss", stopLoss, towards(side)));
  }
  if (order.type !== "STOP") return order.type === "LIMIT" ? format(price, 2) : "Market";
  return lines(named("Trigger", price, towards(side)), named("Limit", limitPrice) ?? el("span.muted", "then at market"));
}

/** The exits that its fills will get. */
export const exitsCell = (order) => !order.parentId && lines(named("TP", order.takeProfit), named("SL", order.stopLoss));

export const sizeCell = (order) =>
  order.quoteQuantity ? amount(order.quoteQuantity, order.symbol.split("/")[1], 2) : format(order.quantity);

export const filledCell = (order) =>
  el("span", format(order.filledQuantity), order.averagePrice && beneath(`at ${format(order.averagePrice, 2)}`));

export function statusCell(order) {
  if (!order.open) {
    const { status, why } = endingOf(order);
    return el("span", badge(status, TONES[order.status]), " ", why && beneath(why.replace(/^(.*)by the trader$/, "$1by you")));
  }
  if (order.cancelPending) return badge("Cancelling", "warn");
  if (order.status === "SUSPENDED") return badge("Waiting for funds", "warn");
  if (order.type === "STOP") return order.triggered ? badge("Triggered", "warn") : badge("Not triggered", "info");
  return badge(isPositive(order.filledQuantity) ? "Partly filled" : "Open", "info");
}
