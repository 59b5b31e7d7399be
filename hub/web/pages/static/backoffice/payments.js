// A table of settlement runs' payments, with a search box and a choice of which to show.

import { add } from "../decimal.js";
import { badge, el } from "../dom.js";
import { matches, pagedTable } from "./lists.js";
import { byId } from "./page.js";
import { isHeldBack, partyName } from "./payment_acts.js";
import { codeColumn, exact, minute, sentence } from "./words.js";

const PAYMENT_STATES = { due: "info", sent: "warn", part_paid: "warn", paid: "good", cancelled: undefined };
const SHOWN = {
  "": () => true,
  unpaid: ({ remaining }) => remaining !== "0",
  send: ({ sendable }) => sendable !== null && sendable !== "0",
  sent: ({ status }) => status === "sent",
  overdue: ({ overdue }) => overdue,
};

function progress(payment) {
  const { sent, paid, sendable, status } = payment;
  const isPartlySendable = SHOWN.send(payment) && add(sent, sendable) !== payment.amount;
  const notes = [
    paid !== "0" && status !== "paid" && [exact(paid), " confirmed"],
    status === "sent" && sent !== payment.amount && [exact(sent), " sent in all"],
    isPartlySendable && [exact(sendable), " may be sent now"],
    isHeldBack(payment) && "Waits for payments to the operator",
  ];
  const badges = [badge(sentence(status), PAYMENT_STATES[status]), payment.overdue && [" ", badge("Overdue", "bad")]];
  return el("span", badges, notes.filter(Boolean).map((note) => el("span.beneath", note)));
}

export const PAYMENT_TERMS = [
  { title: "From", kind: "party", cell: ({ from }) => partyName(from) },
  { title: "To", kind: "party", cell: ({ to }) => partyName(to) },
  { title: "Amount", kind: "num", cell: (row) => el("strong", exact(row.amount, row.asset)) },
];

/** For what `payments` in the templates makes. `buttons` gives those of one payment. */
export function paymentsTable(id, { buttons, empty, search = "", show = "" }) {
  const [box, which] = [byId(`${id}-search`), byId(`${id}-which`)];
  box.value = search;
  which.value = [...which.options].some(({ value }) => value === show) ? show : "";
  const shown = pagedTable(byId(id), {
    label: byId(`${id}-title`).textContent,
    key: (row) => `${row.runId} ${row.id}`,
    empty,
    keep: (row) => SHOWN[which.value](row) && matches(box, partyName(row.from), partyName(row.to), row.asset, row.reference, row.id),
    columns: [
      ...PAYMENT_TERMS,
      { title: "Status", cell: progress },
      { title: "Due (UTC)", cell: ({ dueTime }) => el("span.muted", minute(dueTime)) },
      codeColumn("Payer's reference", "reference"),
      { kind: "actions", cell: buttons },
    ],
  });
  box.oninput = which.onchange = shown.restart;
  return shown;
}
