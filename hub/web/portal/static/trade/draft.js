// The order that the form describes. The form's choices decide which of its fields apply, and a
// field that does not is hidden and disabled, so that it is in no `FormData`.

import { compare } from "../../shared/decimal.js";
import { mistake, typedAmount } from "../../shared/typed.js";

const HOUR_MS = 3_600_000;
const TYPES = { limit: "LIMIT", market: "MARKET", stop: "STOP", "stop-limit": "STOP" };
const NAMES = {
  trigger: "The trigger",
  price: "The price",
  quantity: "The amount",
  total: "The total",
  takeProfit: "The take-profit",
  stopLoss: "The stop-loss",
};

/** Shows the fields that go with what is chosen, and no others. `byAmount`: the amount was typed. */
export function arrange(form, { byAmount }) {
  const { side, type, timeInForce, expiry, suspendIfUnfunded, exits } = form.elements;
  const [isMarket, isStop] = [type.value === "market", type.value.startsWith("stop")];
  const hasLimit = type.value.endsWith("limit");
  const rests = type.value === "limit" && timeInForce.value === "GTC";
  const isMarketBuy = isMarket && side.value === "BUY";
  const mayAwaitFunds = byAmount || !isMarketBuy;
  const canWait = rests || isStop || (mayAwaitFunds && suspendIfUnfunded.checked);
  const applies = {
    trigger: isStop,
    price: hasLimit,
    total: hasLimit || isMarketBuy,
    timeInForce: !isMarket,
    fillOrKill: isMarket,
    postOnly: rests,
    suspendIfUnfunded: mayAwaitFunds,
    expiry: canWait,
    expiresAt: canWait && expiry.value === "at",
    takeProfit: exits.checked,
    stopLoss: exits.checked,
  };
  for (const [name, isShown] of Object.entries(applies)) {
    const control = form.elements[name];
    control.disabled = control.closest(".entry, .check").hidden = !isShown;
  }
  form.dataset.side = side.value;
}

/** What is in one of the form's number fields, or undefined if it is empty or does not apply. */
export function numberIn(form, name) {
  const { disabled, value, dataset } = form.elements[name];
  return disabled || !value.trim() ? undefined : typedAmount(value, NAMES[name], { unit: dataset.unit });
}

/**
 * `{ order, lastsMs }`, or null while something that it needs is empty. A mistake is thrown.
 * `order` is as REST takes it, but for an expiry that counts from when it is sent: `lastsMs`.
 */
export function draftOf(form, symbol) {
  const chosen = Object.fromEntries(new FormData(form));
  const typed = Object.fromEntries(Object.keys(NAMES).map((name) => [name, numberIn(form, name)]));
  const { trigger, price, quantity, total, takeProfit, stopLoss } = typed;
  // With a limit, the total is only a way to work out the amount.
  const quoteQuantity = chosen.type === "market" && !quantity ? total : undefined;
  const isMissing = (name) => name in chosen && !(typed[name] ?? chosen[name].trim());
  if (!(quantity ?? quoteQuantity) || ["trigger", "price"].some(isMissing)) return null;
  if (isMissing("expiresAt")) throw mistake("Choose the day and the time at which it expires.");
  if (chosen.exits && !takeProfit && !stopLoss) throw mistake("Give a take-profit, a stop-loss or both.");
  checkExits(chosen.side, typed);
  const order = {
    symbol,
    side: chosen.side,
    type: TYPES[chosen.type],
    quantity,
    quoteQuantity,
    price: trigger ?? price,
    limitPrice: trigger && price,
    timeInForce: chosen.fillOrKill ? "FOK" : chosen.timeInForce,
    postOnly: chosen.postOnly && true,
    expireTime: chosen.expiresAt && timeOf(chosen.expiresAt),
    suspendIfUnfunded: chosen.suspendIfUnfunded && true,
    takeProfit,
    stopLoss,
  };
  return { order, lastsMs: Number(chosen.expiry) * HOUR_MS || undefined };
}

function timeOf(text) {
  const timeMs = Date.parse(`${text}Z`);
  if (Number.isNaN(timeMs)) throw mistake("The expiry time is too far away.");
  return new Date(timeMs).toISOString();
}

function checkExits(side, { trigger, price, takeProfit, stopLoss }) {
  const [gain, loss, sign] = side === "BUY" ? ["above", "below", 1] : ["below", "above", -1];
  const [entry, name] = trigger ? [trigger, "trigger"] : [price, "price"];
  const check = (beyond, short, text) => {
    if (beyond && short && compare(beyond, short) !== sign) throw mistake(`For a ${side.toLowerCase()}, the ${text}.`);
  };
  check(takeProfit, entry, `take-profit must be ${gain} the ${name}`);
  check(entry, stopLoss, `stop-loss must be ${loss} the ${name}`);
  check(takeProfit, stopLoss, `take-profit must be ${gain} the stop-loss`);
}
