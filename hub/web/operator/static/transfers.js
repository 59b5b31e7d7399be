import { api, path } from "../shared/api.js";
import { el, facts } from "../shared/dom.js";
import { listing } from "../shared/backoffice/lists.js";
import { transferColumns } from "../shared/backoffice/money.js";
import { act, orToast } from "../shared/backoffice/page.js";
import { offerStatements } from "../shared/backoffice/statements.js";
import { amount, codeColumn, exact, sentence, timeColumn } from "../shared/backoffice/words.js";
import { accountLink, button } from "./common.js";
import { showOwnMoney } from "./house.js";
import { offerRecording } from "./record.js";
import { askToReverse, isReversible } from "./reversal.js";

function decide(withdrawal, decision) {
  const verb = sentence(decision);
  const particulars = {
    Account: withdrawal.account,
    Amount: el("strong", amount(withdrawal.amount, withdrawal.asset)),
    Destination: el("code", withdrawal.destination ?? "–"),
  };
  const effect =
    decision === "approve"
      ? "The amount leaves the account for good. Paying it out is up to you."
      : "The amount is free for the account to use again.";
  return act({
    title: `${verb} this withdrawal?`,
    body: [facts(particulars), el("p.muted", effect)],
    action: verb,
    danger: decision === "refuse",
    async run() {
      await api.post(path`/api/withdrawals/${withdrawal.id}/${decision}`);
      return `The withdrawal is ${decision}d.`;
    },
  });
}

const accountColumn = { title: "Account", kind: "party", cell: ({ account }) => accountLink(account) };
const amountColumn = { title: "Amount", kind: "num", cell: (row) => exact(row.amount, row.asset) };

listing("pending", {
  from: (page) => api.source("/api/transfers", { ...page, pending: true }),
  empty: "No withdrawal is waiting.",
  columns: [
    timeColumn,
    accountColumn,
    amountColumn,
    codeColumn("Destination", "destination"),
    {
      kind: "actions",
      cell: (row) => ["approve", "refuse"].map((word) => button(sentence(word), "move money", () => decide(row, word))),
    },
  ],
});

listing("transfers", {
  from: (page) => api.source("/api/transfers", page),
  empty: "No transfers yet.",
  columns: [
    ...transferColumns(accountColumn),
    { kind: "actions", cell: (row) => isReversible(row) && button("Reverse", "move money", orToast(() => askToReverse(row))) },
  ],
});

offerRecording();
showOwnMoney();
offerStatements(({ account }) => account.trim());
