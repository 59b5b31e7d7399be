// Balances and transfers, as columns of a table.

import { badge, el, table } from "../dom.js";
import { assetColumn, exact, figure, figureColumn, negated, sentence, timeColumn, twoLines } from "./words.js";

const TRANSFER_TONES = { done: "good", pending: "warn", refused: "bad" };
const INCOMING = ["deposit", "settlement_in", "write_off", "reversal_in"];

const limited = (name) => ({
  title: sentence(name),
  kind: "num",
  cell: (row) => (row[name] === null ? "No limit" : figure(row[name])),
});

export function balancesTable(rows, empty) {
  const columns = [assetColumn, ...["total", "held", "credit", "available"].map(limited)];
  return table({ label: "Balances by asset", columns, rows, empty });
}

export const transferKind = (kind) => (kind === "write_off" ? "Write-off" : sentence(kind));

/** What it does to the balance: below zero for money that leaves. */
export const changeOf = (transfer) => (INCOMING.includes(transfer.kind) ? transfer.amount : negated(transfer.amount));

function kindCell({ kind, id, reverses }) {
  return twoLines(reverses ? "Reversal" : transferKind(kind), el("span.mono", id));
}

function referenceCell({ reference, reverses, reason, runId, destination }) {
  const beneath = (text) => el("span.beneath", text);
  return el(
    "span",
    el("code", reference),
    runId && beneath("A settlement run's payment"),
    reverses && beneath(`Undoes ${reverses}${reason ? `: ${reason}` : ""}`),
    destination && beneath(["To ", el("code", destination)]),
  );
}

function statusCell({ status, reversedBy }) {
  if (reversedBy) return twoLines(badge("Reversed", "warn"), `by ${reversedBy}`);
  return badge(sentence(status), TRANSFER_TONES[status]);
}

/** `more` go after the kind. */
export const transferColumns = (...more) => [
  timeColumn,
  { title: "Kind", cell: kindCell },
  ...more,
  { title: "Amount", kind: "num", cell: (row) => exact(changeOf(row), row.asset) },
  figureColumn("Balance after", "balance"),
  { title: "Reference", kind: "wrap", cell: referenceCell },
  { title: "Status", cell: statusCell },
];
