// Undoing a transfer, by a new entry.

import { api, path } from "../shared/api.js";
import { field } from "../shared/controls.js";
import { subtract } from "../shared/decimal.js";
import { el, facts } from "../shared/dom.js";
import { changeOf, transferKind } from "../shared/backoffice/money.js";
import { act } from "../shared/backoffice/page.js";
import { mistake } from "../shared/backoffice/typed.js";
import { amount } from "../shared/backoffice/words.js";

const REVERSIBLE = ["deposit", "settlement_in", "settlement_out", "write_off", "seizure"];

export const isReversible = ({ kind, reversedBy }) => REVERSIBLE.includes(kind) && !reversedBy;
export const reasonField = () => field("Reason", { name: "reason", required: true, maxlength: 128, hint: "Only staff see it." });
export const leftWith = ({ account, balance, asset }) => `The balance of ${account} is now ${amount(balance, asset)}.`;

/** Returns what to say. */
export async function reverse(id, reason) {
  if (!reason.trim()) throw mistake("Give a reason.");
  const entry = await api.post(path`/api/transfers/${id}/reverse`, { reason });
  return `${amount(entry.amount, entry.asset)} is reversed. ${leftWith(entry)}`;
}

export async function askToReverse(transfer) {
  const { account, asset } = transfer;
  const { balances } = await api.get(path`/api/accounts/${account}`);
  const now = balances.find((each) => each.asset === asset)?.total ?? "0";
  const particulars = {
    Kind: transferKind(transfer.kind),
    Account: account,
    Amount: el("strong", amount(transfer.amount, asset)),
    Reference: el("code", transfer.reference),
    "Balance now": amount(now, asset),
    "Balance after": el("strong", amount(subtract(now, changeOf(transfer)), asset)),
  };
  const effect = transfer.runId
    ? "This undoes the confirmation for both parties. The payment is expected again, unless its run is closed."
    : "A new entry undoes it, once. Its reference stays used, so record the right figures under a new one.";
  return act({
    title: "Reverse this transfer?",
    body: [facts(particulars), reasonField(), el("p.muted", effect)],
    action: "Reverse",
    danger: true,
    run: ({ reason }) => reverse(transfer.id, reason),
  });
}
