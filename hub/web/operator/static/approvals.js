import { api, path } from "../shared/api.js";
import { el, facts } from "../shared/dom.js";
import { accountLink, act, amount, button, listing, me, sentence, timeColumn } from "./common.js";

const REQUESTS = {
  "deposit recorded": "Record a deposit",
  "settlement in recorded": "Record a partner's payment",
  "settlement out recorded": "Record a payment to a partner",
  "withdrawal approved": "Approve a withdrawal",
  "break booked": "Book a break",
};
const EFFECTS = {
  approve: "The money moves now, and that cannot be taken back.",
  refuse: "The request is dropped. A withdrawal stays pending, and a break stays open.",
};

const subject = ({ details }) => details.reference ?? details.withdrawal ?? details.id;
const decisions = ({ askedBy }) => (askedBy === me.name ? ["refuse"] : ["approve", "refuse"]);
const moves = ({ details }) => details.moves.split(" for ").map((sum) => amount(...sum.split(" "))).join(" for ");

function decide(row, decision) {
  const particulars = {
    Request: REQUESTS[row.action],
    Account: row.details.account,
    Amount: el("strong", moves(row)),
    Destination: row.destination && el("code", row.destination),
    "Reference or ID": el("code", subject(row)),
    "Asked by": row.askedBy,
  };
  return act({
    title: `${sentence(decision)} this request?`,
    body: [facts(particulars), el("p.muted", EFFECTS[decision])],
    action: sentence(decision),
    danger: decision === "refuse",
    async run() {
      await api.post(path`/api/approvals/${row.id}/${decision}`);
      return `The request is ${decision}d.`;
    },
  });
}

listing("requests", {
  from: (page) => api.source("/api/approvals", page),
  empty: "Nothing is waiting.",
  columns: [
    timeColumn,
    { title: "Asked by", cell: ({ askedBy }) => askedBy },
    { title: "Request", cell: ({ action }) => REQUESTS[action] },
    { title: "Account", cell: ({ details }) => accountLink(details.account) },
    { title: "Amount", kind: "num", cell: moves },
    { title: "Reference or ID", kind: "wrap", cell: (row) => el("code", subject(row)) },
    { kind: "actions", cell: (row) => decisions(row).map((word) => button(sentence(word), "move money", () => decide(row, word))) },
  ],
});
