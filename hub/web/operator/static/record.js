// Recording a transfer by hand, after a look at the balance that it would leave.

import { api, path } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";
import { compare } from "../shared/decimal.js";
import { el, facts } from "../shared/dom.js";
import { act, asked, byId } from "../shared/backoffice/page.js";
import { mistake, typedAmount } from "../shared/backoffice/typed.js";
import { amount } from "../shared/backoffice/words.js";
import { leftWith } from "./reversal.js";

const KINDS = {
  deposit: { noun: "deposit", address: "/api/deposits" },
  settlement_in: { noun: "settlement", address: "/api/settlements", direction: "in" },
  settlement_out: { noun: "settlement", address: "/api/settlements", direction: "out" },
  write_off: { noun: "write-off", address: "/api/write-offs" },
  seizure: { noun: "seizure", address: "/api/seizures" },
};
const form = byId("record");

function doubtFields(doubts) {
  const sure = el("input", { type: "checkbox", name: "sure", required: true });
  return [
    doubts.map((doubt) => el("p.notice.warn", doubt)),
    el("label.check", sure, "I have checked, and it is right as typed"),
  ];
}

/** The hub answers a reference that it knows with that earlier transfer, whose ID is lower. */
function outcome(transfer, newest) {
  const sum = amount(transfer.amount, transfer.asset);
  if (!newest || compare(transfer.id, newest.id) > 0) return `On record as transfer ${transfer.id}: ${sum}. ${leftWith(transfer)}`;
  const since = transfer.reversedBy ? ", and has been reversed since. To record it anew, give another reference" : "";
  throw mistake(`Nothing has moved: ${sum} under this reference is already on record as transfer ${transfer.id}${since}.`);
}

async function review({ kind, ...typed }) {
  const [account, asset, reference] = ["account", "asset", "reference"].map((name) => typed[name].trim());
  const payment = { account, asset, amount: typedAmount(typed.amount, "The amount") };
  const { id, name } = await api.get(path`/api/accounts/${account}`);
  const { items: [newest] } = await api.get("/api/transfers", { limit: 1 });
  const preview = await api.post("/api/transfers/preview", { kind, ...payment });
  const { noun, address, direction } = KINDS[kind];
  const particulars = {
    Kind: form.elements.kind.selectedOptions[0].text,
    Account: id,
    Name: name,
    Amount: el("strong", amount(payment.amount, preview.asset)),
    Reference: el("code", reference),
    "Balance now": amount(preview.before, preview.asset),
    "Balance after": el("strong", amount(preview.balance, preview.asset)),
  };
  const isDoubtful = preview.doubts.length > 0;
  const recorded = await act({
    title: `Record this ${noun}?`,
    body: [
      facts(particulars),
      isDoubtful && doubtFields(preview.doubts),
      el("p.muted", "A reference counts once, however often it is sent. A slip can be reversed."),
    ],
    action: "Record",
    danger: isDoubtful,
    run: async () => outcome(await api.post(address, { ...payment, reference, direction }), newest),
  });
  if (recorded) form.reset();
}

/** Fills in the form, and leaves the reference to be typed. */
export function propose(values) {
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  form.elements.reference.focus();
}

export function offerRecording() {
  onSubmit(form, review);
  form.elements.account.value ||= asked.account ?? "";
}
