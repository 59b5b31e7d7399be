import { ApiError, api, path } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";
import { isPositive } from "../shared/decimal.js";
import { badge, el, facts } from "../shared/dom.js";
import { accountLink, act, amount, asked, button, byId, listing, sentence, timeColumn } from "./common.js";

const KINDS = {
  deposit: { address: "/api/deposits" },
  settlement_in: { address: "/api/settlements", direction: "in" },
  settlement_out: { address: "/api/settlements", direction: "out" },
};
const TONES = { done: "good", pending: "warn", refused: "bad" };
const form = byId("record");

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

const accountColumn = { title: "Account", cell: ({ account }) => accountLink(account) };
const amountColumn = { title: "Amount", kind: "num", cell: (row) => amount(row.amount, row.asset) };
const code = (title, name) => ({ title, kind: "wrap", cell: (row) => el("code", row[name] ?? "–") });

listing("pending", {
  from: (page) => api.source("/api/transfers", { ...page, pending: true }),
  empty: "No withdrawal is waiting.",
  columns: [
    timeColumn,
    accountColumn,
    amountColumn,
    code("Destination", "destination"),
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
    timeColumn,
    { title: "Kind", cell: ({ kind }) => sentence(kind) },
    accountColumn,
    amountColumn,
    code("Reference", "reference"),
    code("Destination", "destination"),
    { title: "Status", cell: ({ status }) => badge(sentence(status), TONES[status]) },
  ],
});

onSubmit(form, async ({ kind, ...typed }) => {
  const payment = Object.fromEntries(Object.entries(typed).map(([name, text]) => [name, text.trim()]));
  if (!isPositive(payment.amount)) {
    throw new ApiError(0, "", "The amount must be a number above zero, such as 9000.50, with no separators.");
  }
  const { id, name } = await api.get(path`/api/accounts/${payment.account}`);
  const { address, direction } = KINDS[kind];
  const particulars = {
    Kind: form.elements.kind.selectedOptions[0].text,
    Account: id,
    Name: name,
    Amount: el("strong", amount(payment.amount, payment.asset.toUpperCase())),
    Reference: el("code", payment.reference),
  };
  const recorded = await act({
    title: `Record this ${direction ? "settlement" : "deposit"}?`,
    body: [facts(particulars), el("p.muted", "It cannot be taken back. A reference counts once, however often it is sent.")],
    action: "Record",
    async run() {
      const transfer = await api.post(address, { ...payment, direction });
      return `On record as transfer ${transfer.id}: ${amount(transfer.amount, transfer.asset)}.`;
    },
  });
  if (recorded) form.reset();
});

form.elements.account.value ||= asked.account ?? "";
