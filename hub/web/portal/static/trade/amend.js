// The dialog that amends an open order. The order goes on trading meanwhile, so the dialog shows
// it as it is now, and sends only what the trader has changed.

import { ApiError, path } from "../../shared/api.js";
import { confirm, field, toast } from "../../shared/controls.js";
import { compare, isPositive, subtract } from "../../shared/decimal.js";
import { el, facts, fill } from "../../shared/dom.js";
import { endingOf, plainReason } from "../../shared/endings.js";
import { refreshAll } from "../../shared/live.js";
import { watch } from "../../shared/socket.js";
import { asTyped, mistake, typedAmount } from "../../shared/typed.js";
import { amount, side } from "../figures.js";
import { own } from "../member.js";
import { kindOf, priceCell, statusCell, takesProfit } from "./order_cells.js";
import { announce, follow } from "./outcomes.js";
import { crosses, reached, watchBest } from "./remarks.js";
import { isUnanswered } from "./sending.js";

const UNSURE = "We could not tell if your change arrived. It is safe to send it again.";
const QUEUE = "A smaller amount keeps the order's place in the queue. Any other change sends it to the back.";

const awaitsTrigger = (order) => order.type === "STOP" && !order.triggered;
const hasEnded = (order) => `This order has ended, and cannot be changed. It is ${endingOf(order).status.toLowerCase()}.`;

/** By REST's name for it: what each field that can be changed is called. */
function labelsOf(order) {
  if (order.parentId) return { price: takesProfit(order) ? "Take-profit" : "Stop-loss", quantity: "Amount" };
  if (order.type !== "STOP") return { price: "Price", quantity: "Amount" };
  return {
    ...(awaitsTrigger(order) && { price: "Trigger" }),
    ...(order.limitPrice && { limitPrice: "Limit price" }),
    quantity: "Amount",
  };
}

/** What the trader should know before the changes are sent, or nothing. */
function warningOf(order, changes, best) {
  const base = order.symbol.split("/")[0];
  if (!order.open) return hasEnded(order);
  if (changes.quantity && compare(changes.quantity, order.filledQuantity) <= 0) {
    return `${amount(order.filledQuantity, base)} has filled already, so this cancels the rest.`;
  }
  if (awaitsTrigger(order)) {
    const fires = changes.price && reached(order, changes.price, best);
    return fires && `This stop would fire at once: ${fires}.`;
  }
  const limit = order.type === "LIMIT" ? changes.price : changes.limitPrice;
  if (!limit || !crosses(order.side, limit, best)) return null;
  return order.postOnly ? "At this price it would trade at once, which a post-only order may not." : "At this price it would trade at once.";
}

export async function amend(row) {
  const [base, quote] = row.symbol.split("/");
  const unitOf = (name) => (name === "quantity" ? base : quote);
  const labels = labelsOf(row);
  // Once typed in, a field is the trader's. Until then it follows the order.
  const typedIn = new Set();
  const oninput = ({ target }) => (typedIn.add(target), draw());
  const fields = Object.entries(labels).map(([name, label]) => {
    const hint = name === "quantity" && "The whole order, with what has filled.";
    return field(`${label} (${unitOf(name)})`, { name, inputmode: "decimal", required: true, hint, oninput });
  });
  const inputs = fields.map((each) => each.querySelector("input"));
  const [present, verdict] = [el("div"), el("p.verdict.small", { role: "status" })];
  // What went out and got no answer may have been taken, and so must go again even if it is put back.
  const unsure = new Set();
  let [order, best] = [row, {}];

  function changes() {
    const read = ({ name, value }) => [name, typedAmount(value, `The ${labels[name].toLowerCase()}`, { unit: unitOf(name) })];
    const isNew = ([name, value]) => unsure.has(name) || compare(value, order[name]) !== 0;
    return Object.fromEntries([...typedIn].map(read).filter(isNew));
  }

  function draw() {
    for (const input of inputs) {
      const now = asTyped(order[input.name]);
      if (!typedIn.has(input) && input.value !== now) input.value = now;
    }
    fill(
      present,
      facts({
        Order: [side(order.side), ` ${order.symbol}, ${kindOf(order).toLowerCase()}`],
        Price: priceCell(order),
        Filled: `${amount(order.filledQuantity, base)} of ${amount(order.quantity, base)}`,
        Status: statusCell(order),
      }),
    );
    let warning;
    try {
      warning = warningOf(order, changes(), best);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
    }
    verdict.dataset.tone = warning ? "warn" : "";
    if (verdict.textContent !== (warning || QUEUE)) verdict.textContent = warning || QUEUE;
  }

  async function run() {
    const wanted = changes();
    if (!Object.keys(wanted).length) throw mistake(order.open ? "Nothing has been changed." : hasEnded(order));
    for (const input of inputs) input.readOnly = true;
    try {
      order = await own.patch(path`/api/orders/${row.id}`, wanted);
    } catch (error) {
      if (!isUnanswered(error)) throw mistake(`Nothing was changed: ${plainReason(error.message)}.`);
      for (const name of Object.keys(wanted)) unsure.add(name);
      throw mistake(UNSURE);
    } finally {
      for (const input of inputs) input.readOnly = false;
    }
    if (order.open && !order.cancelPending) {
      const left = amount(subtract(order.quantity, order.filledQuantity), base);
      toast(`The order is amended${isPositive(order.filledQuantity) ? `, with ${left} left to fill` : ""}.`);
    } else if (order.open) toast("Cancelling the rest. A part is with a partner, and may still fill.", "info");
    else announce(order);
    follow(order);
  }

  const stops = [
    watch(own.source("/api/orders", { id: row.id }), (found) => ((order = found?.items[0] ?? order), draw())),
    watchBest(row.symbol, (prices) => ((best = prices ?? {}), draw())),
  ];
  draw();
  await confirm({ title: "Amend the order", action: "Amend", body: [present, fields, verdict], run });
  for (const stop of stops) stop();
  refreshAll();
}
