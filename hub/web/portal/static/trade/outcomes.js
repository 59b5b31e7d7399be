// What the trader is told about an order that has been sent.

import { toast } from "../../shared/controls.js";
import { isPositive } from "../../shared/decimal.js";
import { plainReason, restOf } from "../../shared/endings.js";
import { watch } from "../../shared/socket.js";
import { amount, capital } from "../figures.js";
import { own } from "../member.js";
import { said } from "./remarks.js";

const MOST_FOLLOWED = 50;
// What the panels leave of WATCHES_PER_PAGE in hub/limits.py. Later orders wait their turn.
const MOST_WATCHED = 2;

// By order ID, oldest first: what stops its watch, once it has one.
const followed = new Map();

/** It is open only until its fills are known, and will not rest in the book. */
function isUnderWay(order) {
  if (!order.open || order.status === "SUSPENDED") return false;
  if (order.type === "STOP" && !order.triggered) return false;
  return order.timeInForce !== "GTC" || (order.type !== "LIMIT" && !order.limitPrice);
}

/** `{ text, tone }`, for an order as the hub has answered it. */
export function outcomeOf(order) {
  const [base, quote] = order.symbol.split("/");
  const size = order.quoteQuantity ? amount(order.quoteQuantity, quote, 2) : amount(order.quantity, base);
  const yours = `Your ${order.type === "STOP" ? "stop" : "order"} for ${size}`;
  if (order.status === "SUSPENDED") return said(`${yours} is waiting for funds.`, "warn");
  if (isUnderWay(order)) return said(`${yours} ${order.triggered ? "has fired, and " : ""}is not confirmed yet.`, "info");
  if (order.open) return said(`${yours} is placed.`, "good");
  if (!isPositive(order.filledQuantity)) return said(`Nothing traded: ${plainReason(order.reason)}.`, "warn");
  const traded = `${order.side === "BUY" ? "Bought" : "Sold"} ${amount(order.filledQuantity, base)}`;
  const done = `${traded} at ${amount(order.averagePrice, quote, 2)}.`;
  if (order.status === "FILLED") return said(done, "good");
  return said(`${done} ${capital(restOf(order.reason))}.`, "warn");
}

/** Says how the order stands, and if it is under way, later how it ended. */
export function announce(order) {
  const { text, tone } = outcomeOf(order);
  toast(text, tone);
  follow(order);
}

export function follow(order) {
  if (!isUnderWay(order) || followed.has(order.id)) return;
  if (followed.size >= MOST_FOLLOWED) return toast("Order history will show how this order ends.", "info");
  followed.set(order.id, null);
  watchOldest();
}

function watchOldest() {
  for (const [id, stop] of [...followed].slice(0, MOST_WATCHED)) {
    if (!stop) followed.set(id, watch(own.source("/api/orders", { id }), (found) => hear(found?.items[0])));
  }
}

function hear(order) {
  if (!order || isUnderWay(order)) return;
  followed.get(order.id)();
  followed.delete(order.id);
  announce(order);
  watchOldest();
}
