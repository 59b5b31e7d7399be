// Making a settlement run: its terms, then a preview, then the run itself.

import { api } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";
import { compare } from "../shared/decimal.js";
import { el, facts } from "../shared/dom.js";
import { pagedTable } from "../shared/backoffice/lists.js";
import { act, byId } from "../shared/backoffice/page.js";
import { PAYMENT_TERMS } from "../shared/backoffice/payments.js";
import { MODES, carriedTable, isCarried } from "../shared/backoffice/runs.js";
import { mistake, typedTable } from "../shared/backoffice/typed.js";
import { assetColumn, count, figure, minute, percentage, twoLines } from "../shared/backoffice/words.js";
import { partnerColumn } from "./common.js";

const PREVIEWED_ROWS = 8;

export function nettingTable(body, pageRows = 10) {
  const inPayments = (title, name, payments) => ({
    title,
    kind: "num",
    cell: (row) => twoLines(figure(row[name]), `in ${count(row[payments], "payment")}`),
  });
  const saved = (row) => twoLines(el("strong", figure(row.saved)), percentage(row.savedShare, 2));
  const columns = [
    assetColumn,
    inPayments("Fill by fill", "gross", "grossPayments"),
    inPayments("Netted", "net", "payments"),
    { title: "Saved", kind: "num", cell: saved },
  ];
  return pagedTable(body, { label: "Netting by asset", columns, pageRows, empty: "Nothing was traded since the last cut-off." });
}

function previewOf(run) {
  const [payments, netting, carried] = [1, 2, 3].map(() => el("div.panel.cards"));
  const shape = { label: "Payments", columns: PAYMENT_TERMS, pageRows: PREVIEWED_ROWS, empty: "Nobody has anything to pay." };
  pagedTable(payments, shape).show(run.payments);
  nettingTable(netting, PREVIEWED_ROWS).show(run.netting);
  carriedTable(carried, [partnerColumn], { pageRows: PREVIEWED_ROWS }).show(run.positions.filter(isCarried));
  return [
    // With the focus here, a long preview opens at its top.
    el("p.muted", { tabindex: -1, autofocus: true }, "This is the run as it would be now. Trading goes on, so the real one has whatever is traded until you make it. No balance changes before a payment is confirmed."),
    facts({ "Payments go": MODES[run.mode], "Due (UTC)": minute(run.dueTime) }),
    [el("h3", count(run.payments.length, "payment")), payments],
    [el("h3", "What netting saves"), netting],
    run.positions.some(isCarried) && [el("h3", "Carried forward"), carried],
  ];
}

function termsOf({ reference, mode, due, units }) {
  const table = typedTable(units);
  return {
    reference: reference.trim(),
    mode: mode || undefined,
    dueTime: due ? Date.parse(`${due}Z`) : undefined,
    units: Object.keys(table).length ? table : undefined,
  };
}

export function offerNewRun(openRun) {
  const [opener, panel, form] = ["start-run", "new-run", "run-terms"].map(byId);

  function show(isShown) {
    panel.hidden = !isShown;
    opener.setAttribute("aria-expanded", isShown);
    if (!isShown) return;
    form.elements.reference.value = `run-${minute(Date.now()).replace(" ", "T")}Z`;
    form.elements.reference.focus();
  }

  opener.onclick = () => show(panel.hidden);
  onSubmit(form, async (values) => {
    const terms = termsOf(values);
    const preview = await api.post("/api/settlement-runs/preview", terms);
    let made;
    const isMade = await act({
      title: `Make “${terms.reference}”?`,
      body: previewOf(preview),
      action: "Make the run",
      wide: true,
      async run() {
        made = await api.post("/api/settlement-runs", terms);
        // IDs only rise, and the hub answers a reference that it knows with that earlier run.
        if (compare(made.id, preview.id) < 0) throw mistake("An earlier run has this reference, so nothing was made. Go back and give another.");
        return `${made.reference} is made, with ${count(made.payments.length, "payment")}.`;
      },
    });
    if (!isMade) return;
    form.reset();
    show(false);
    openRun(made.id);
  });
}
