// Marking a settlement run's payment as sent, taking that mark off, and confirming it.

import { api, path } from "../api.js";
import { field } from "../controls.js";
import { add, compare, format, subtract } from "../decimal.js";
import { el, facts, fill } from "../dom.js";
import { act, smallButton } from "./page.js";
import { amountField, mistake, typedAmount } from "./typed.js";
import { amount } from "./words.js";

const OPERATOR = "hub:operator";

export const partyName = (account) => (account === OPERATOR ? "The operator" : account);
const addressOf = ({ runId, id }, step) => path`/api/settlement-runs/${runId}/payments/${id}/${step}`;
const isMarked = ({ status }) => status === "sent";
const maySend = ({ sendable }) => sendable !== null && sendable !== "0";

/** The operator pays out only what has come in. Only staff are told how much that is. */
export const isHeldBack = (payment) => payment.sendable === "0" && payment.remaining !== "0" && !isMarked(payment);

export function paymentFacts(payment, more = {}) {
  const { from, to, asset } = payment;
  return facts({
    "Payment ID": el("code", payment.id),
    From: partyName(from),
    To: partyName(to),
    "Whole payment": el("strong", amount(payment.amount, asset)),
    ...more,
  });
}

/** The hub takes a total, and not a part, so the field says as it is typed what that total adds. */
function totalField(label, payment, before, value) {
  const { asset } = payment;

  function read(text) {
    const total = typedAmount(text, "The total");
    if (compare(total, payment.amount) > 0) throw mistake(`The total is more than the whole payment, ${amount(payment.amount, asset)}.`);
    if (compare(total, before) > 0) return total;
    const example = compare(add(before, total), payment.amount) > 0 ? "" : ` For another ${format(total)}, type ${add(before, total)}.`;
    throw mistake(`The total includes the ${amount(before, asset)} from before, so it must be more than that.${example}`);
  }

  function effect(text) {
    try {
      const total = read(text);
      const left = subtract(payment.amount, total);
      const rest = left === "0" ? "completes the payment" : `leaves ${amount(left, asset)} to come`;
      return [`This adds `, el("strong", amount(subtract(total, before), asset)), before !== "0" && ` to the ${format(before)} from before`, `, and ${rest}.`];
    } catch (error) {
      return error.message;
    }
  }

  const line = el("p.notice.info", { role: "status" }, effect(value));
  const hint = "For a part payment, lower it. It is a running total: earlier parts are included.";
  const oninput = ({ target }) => fill(line, effect(target.value));
  return { read, nodes: [amountField(label, { name: "total", value, required: true, hint, oninput }), line] };
}

function markSent(payment) {
  const { sent, asset } = payment;
  const total = totalField("Total sent so far", payment, sent, add(sent, payment.sendable));
  const hint = "Such as a transaction's hash. The payee sees it.";
  return act({
    title: "Mark this payment as sent?",
    body: [
      paymentFacts(payment, { "Sent before": sent === "0" ? null : amount(sent, asset) }),
      total.nodes,
      field("Reference (optional)", { name: "reference", maxlength: 128, hint }),
      el("p.muted", "No balance changes until it is confirmed."),
    ],
    action: "Mark as sent",
    async run(values) {
      const body = { total: total.read(values.total), reference: values.reference.trim(), sentBefore: sent };
      const marked = await api.post(addressOf(payment, "sent"), body);
      return `${format(marked.sent)} of ${amount(marked.amount, asset)} is marked as sent.`;
    },
  });
}

function unmark(payment) {
  const unconfirmed = amount(subtract(payment.sent, payment.paid), payment.asset);
  return act({
    title: "Take the mark off?",
    body: [
      paymentFacts(payment, { "Sent, not confirmed": unconfirmed }),
      el("p.muted", "Do this if the money never left, or came back. It is then due again."),
    ],
    action: "Take the mark off",
    danger: true,
    run: () => api.delete(addressOf(payment, "sent")).then(() => `${unconfirmed} is due again.`),
  });
}

function confirmArrival(payment) {
  const { sent, paid, asset, sendable } = payment;
  const expected = isMarked(payment) ? sent : sendable === null ? payment.amount : add(sent, sendable);
  const total = totalField("Total that has arrived so far", payment, paid, expected);
  const known = {
    "Marked as sent": isMarked(payment) ? amount(sent, asset) : "No",
    "Payer's reference": payment.reference && el("code", payment.reference),
    "Confirmed before": paid === "0" ? null : amount(paid, asset),
  };
  return act({
    title: "Confirm that this has arrived?",
    body: [
      paymentFacts(payment, known),
      total.nodes,
      el("p.muted", "The balances change now, so first see the money in the bank or on the chain."),
    ],
    action: "Confirm",
    async run(values) {
      const confirmed = await api.post(addressOf(payment, "confirm"), { total: total.read(values.total) });
      return `${format(confirmed.paid)} of ${amount(confirmed.amount, asset)} is confirmed.`;
    },
  });
}

/** `partner` is whose page this is. Staff, with none, act for both parties. */
export function paymentButtons(payment, partner) {
  if (payment.remaining === "0") return [];
  const [isPayer, isPayee] = [payment.from, payment.to].map((party) => !partner || party === partner);
  return [
    isPayer && maySend(payment) && smallButton("Mark as sent", () => markSent(payment)),
    isPayer && isMarked(payment) && smallButton("Take the mark off", () => unmark(payment)),
    isPayee && !isHeldBack(payment) && smallButton("Confirm", () => confirmArrival(payment)),
  ];
}
