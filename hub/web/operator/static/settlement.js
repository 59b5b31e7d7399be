import { api, path } from "../shared/api.js";
import { confirm, field } from "../shared/controls.js";
import { add } from "../shared/decimal.js";
import { dateTime, el } from "../shared/dom.js";
import { act, byId, orToast, smallButton } from "../shared/backoffice/page.js";
import { paymentButtons, paymentFacts } from "../shared/backoffice/payment_acts.js";
import { downloadInstructions } from "../shared/backoffice/runs.js";
import { showSettlement } from "../shared/backoffice/settlement.js";
import { amount, count } from "../shared/backoffice/words.js";
import { button, may, partnerColumn } from "./common.js";
import { nettingTable, offerNewRun } from "./new_run.js";
import { reasonField, reverse } from "./reversal.js";

async function undoConfirmation(payment) {
  // A list of one that starts just after a transfer is that transfer.
  const find = (id) => api.get("/api/transfers", { before: add(id, "1"), limit: 1 });
  const parts = (await Promise.all(payment.transfers.map(find))).map(({ items }) => items[0]).reverse();
  const options = parts.map((part) => [part.id, `${amount(part.amount, part.asset)}, ${dateTime(part.time)} UTC`]);
  return act({
    title: "Reverse a confirmation?",
    body: [
      paymentFacts(payment),
      field("Confirmation", { name: "id", options }),
      reasonField(),
      el("p.muted", "Both parties' balances go back, by new entries. The money is expected again, unless its run is closed."),
    ],
    action: "Reverse",
    danger: true,
    run: ({ id, reason }) => reverse(id, reason),
  });
}

function buttons(payment) {
  if (!may("move money")) return [];
  const undo = payment.transfers.length > 0 && smallButton("Reverse", orToast(() => undoConfirmation(payment)));
  return [paymentButtons(payment), undo];
}

function closeRun(run) {
  const unpaid = run.payments.filter(({ remaining }) => remaining !== "0");
  return act({
    title: `Close ${run.reference}?`,
    body: `That cancels ${count(unpaid.length, "unpaid payment")}. The money stays owed, and the next run nets it. A closed run cannot be opened again.`,
    action: "Close the run",
    danger: true,
    run: () => api.post(path`/api/settlement-runs/${run.id}/close`).then(() => `${run.reference} is closed.`),
  });
}

function instructions(run) {
  const partners = [...new Set(run.positions.map(({ account }) => account))];
  const whose = [["", "Everyone's"], ...partners.map((name) => [name, name])];
  const hint = "Send a partner only its own: everyone's has all members' figures.";
  return confirm({
    title: `Instructions for ${run.reference}`,
    body: [
      field("Whose", { name: "account", options: whose, hint }),
      field("Format", { name: "ending", options: [["csv", "CSV"], ["json", "JSON"]] }),
    ],
    action: "Download",
    run: ({ account, ending }) => downloadInstructions(run, ending, account),
  });
}

const netting = nettingTable(byId("netting"));
const { openRun } = showSettlement({
  buttons,
  first: [partnerColumn],
  runButtons: (run) => [
    smallButton("Download instructions", () => instructions(run)),
    run.status === "open" && button("Close the run", "move money", () => closeRun(run)),
  ],
  onRun: (run) => netting.show(run.netting),
});
offerNewRun(openRun);
