import { api, path } from "../shared/api.js";
import { el, facts } from "../shared/dom.js";
import { listing } from "../shared/backoffice/lists.js";
import { act } from "../shared/backoffice/page.js";
import { partyName } from "../shared/backoffice/payment_acts.js";
import { amount, sentence, timeColumn, twoLines } from "../shared/backoffice/words.js";
import { accountLink, button, me } from "./common.js";

const REQUESTS = {
  "deposit recorded": "Record a deposit",
  "settlement in recorded": "Record a payment to the hub",
  "settlement out recorded": "Record a payment by the hub",
  "write off recorded": "Write off a debt",
  "seizure recorded": "Seize a partner's money",
  "reversal recorded": "Reverse a transfer",
  "payment confirmed": "Confirm a run's payment",
  "withdrawal approved": "Approve a withdrawal",
  "break booked": "Book a break",
};
const EFFECTS = {
  approve: "The balances change now.",
  refuse: "The request is dropped. A withdrawal stays pending, a break open, and a run's payment unconfirmed.",
};

const subject = ({ details }) => details.reference ?? details.withdrawal ?? details.payment ?? details.id;
const decisions = ({ askedBy }) => (askedBy === me.name ? ["refuse"] : ["approve", "refuse"]);
const moves = ({ details }) => details.moves.split(" for ").map((sum) => amount(...sum.split(" "))).join(" for ");

function explanation({ details }) {
  if (details.transfer) return `Undoes ${details.transfer}: ${details.reason}`;
  if (!details.payment) return null;
  const part = details.total === details.amount ? "the whole payment" : `the total so far, of ${amount(details.amount, details.asset)}`;
  return `${partyName(details.from)} → ${partyName(details.to)}: ${part}`;
}

function decide(row, decision) {
  const particulars = {
    Request: REQUESTS[row.action],
    Details: explanation(row),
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
    { title: "Request", kind: "wrap", cell: (row) => twoLines(REQUESTS[row.action], explanation(row)) },
    { title: "Account", cell: ({ details }) => accountLink(details.account) },
    { title: "Amount", kind: "num", cell: moves },
    { title: "Reference or ID", kind: "wrap", cell: (row) => el("code", subject(row)) },
    { kind: "actions", cell: (row) => decisions(row).map((word) => button(sentence(word), "move money", () => decide(row, word))) },
  ],
});
