// The list of settlement runs, and the one that is chosen from it.

import { api, client, path, withQuery } from "../api.js";
import { badge, dateTime, el, fill } from "../dom.js";
import { live } from "../live.js";
import { listing, pagedTable } from "./lists.js";
import { asked, byId, remember } from "./page.js";
import { paymentsTable } from "./payments.js";
import { assetColumn, figureColumn, minute, sentence, stat, whole } from "./words.js";

const RUN_TONES = { open: "info", settled: "good" };
const LISTED_RUNS = 5;
export const MODES = { operator: "Through the operator", direct: "Directly between members" };

const runStatus = ({ status }) => badge(sentence(status), RUN_TONES[status]);
export const isCarried = ({ carried }) => carried !== "0";

/** `first` are columns to put in front. */
export function carriedTable(body, first, more) {
  const columns = [...first, assetColumn, figureColumn("Net at the cut-off", "net"), figureColumn("Carried forward", "carried")];
  return pagedTable(body, { label: "Carried forward", columns, empty: "Nothing is carried forward.", ...more });
}

/** With an `account`, only that partner's. */
export function downloadInstructions(run, ending, account) {
  const fileName = `${account || "all"}-run-${run.id}.${ending}`;
  const own = account ? client({ account }) : api;
  return own.download(path`/api/settlement-runs/${run.id}/instructions`, { format: ending }, fileName);
}

function runStats(run) {
  const paid = run.payments.filter(({ status }) => status === "paid");
  return [
    stat("Cut-off (UTC)", dateTime(run.cutOff)),
    stat("Due (UTC)", minute(run.dueTime)),
    stat("Payments go", MODES[run.mode].toLowerCase()),
    stat("Payments confirmed", `${whole(paid.length)} of ${whole(run.payments.length)}`),
  ];
}

/** `runButtons` gives those of the chosen run, and `onRun` draws what else the page shows of it. */
export function showRuns({ buttons, first, runButtons, onRun }) {
  const payments = paymentsTable("payments", { buttons, empty: "This run has no payments." });
  const carried = carriedTable(byId("carried"), first, { pageRows: 10 });

  function draw(run) {
    fill(byId("run-name"), run.reference, " ", runStatus(run));
    fill(byId("run-acts"), runButtons(run));
    fill(byId("run-stats"), runStats(run));
    payments.show(run.payments);
    carried.show(run.positions.filter(isCarried));
    onRun?.(run);
  }

  function choose(id) {
    remember({ run: id });
    byId("chosen").hidden = false;
    payments.restart();
    return Promise.all([list.refresh(), chosen.refresh()]);
  }

  function nameCell({ id, reference }) {
    async function onclick(event) {
      event.preventDefault();
      await choose(id);
      byId("run-name").focus();
    }
    const href = withQuery(location.pathname, { tab: "runs", run: id });
    return el("a.name", { href, onclick, "aria-current": id === asked.run }, reference);
  }

  const chosen = live(byId("run"), { from: () => api.source(path`/api/settlement-runs/${asked.run}`), draw });
  const list = listing("runs", {
    from: (page) => api.source("/api/run-summaries", page),
    limit: LISTED_RUNS,
    onRows: ([newest]) => !asked.run && newest && choose(newest.id),
    empty: "There has been no settlement run yet.",
    columns: [
      { title: "Reference", kind: "wrap", cell: nameCell },
      { title: "Cut-off (UTC)", cell: ({ cutOff }) => el("span.muted", dateTime(cutOff)) },
      { title: "Payments go", kind: "wide", cell: ({ mode }) => MODES[mode] },
      { title: "Confirmed", kind: "num", cell: (row) => `${whole(row.paid)} of ${whole(row.payments)}` },
      { title: "Status", cell: (row) => el("span", runStatus(row), row.overdue > 0 && [" ", badge(`${whole(row.overdue)} overdue`, "bad")]) },
    ],
  });
  byId("chosen").hidden = !asked.run;
  return { choose: (id) => Promise.all([choose(id), list.restart()]) };
}
