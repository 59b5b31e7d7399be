// The execution report and the makers' scores, in the panels that `reports` in the templates makes.

import { api } from "../api.js";
import { choices } from "../controls.js";
import { format, round } from "../decimal.js";
import { badge } from "../dom.js";
import { live } from "../live.js";
import { chooseDays, chosenDays } from "./days.js";
import { pagedTable } from "./lists.js";
import { byId } from "./page.js";
import { count, countColumn, elapsed, figure, percentage, twoLines, whole } from "./words.js";

const VERDICTS = {
  follows_price: ["Refusals follow the price", "bad", "That is a reason to ask whether its last look is used as a free option, and not proof."],
  no_sign: ["No sign of following the price", "good", ""],
  too_few_legs: ["Too few legs to tell", undefined, ""],
};

function inMoneyAndPoints(title, name) {
  const points = (text) => text && `${format(round(text, 2), 2)} basis points`;
  return { title, kind: "num", cell: (row) => twoLines(figure(row[name], row.asset), points(row[`${name}Bps`])) };
}

const shareColumn = (title, name) => ({ title, kind: "num", cell: (row) => percentage(row[name], 2) });

function lastLookCell({ lastLook }) {
  const [verdict, tone, caution] = VERDICTS[lastLook.verdict];
  const { against, refusedAgainst, otherwise, refusedOtherwise } = lastLook;
  const evidence = `Refused ${whole(refusedAgainst)} of ${count(against, "leg")} when the price moved against it, and ${whole(refusedOtherwise)} of ${whole(otherwise)} otherwise. ${caution}`;
  return twoLines(badge(verdict, tone), against + otherwise > 0 && evidence);
}

const EXECUTION = [
  { title: "Markets", cell: ({ symbol, asset }) => symbol ?? `All in ${asset}` },
  countColumn("Orders", "orders"),
  { title: "Value filled", kind: "num", cell: (row) => figure(row.value, row.asset) },
  inMoneyAndPoints("Price improvement", "improvement"),
  inMoneyAndPoints("Slippage", "slippage"),
  shareColumn("Fill rate", "fillRate"),
];
const SCORES = [
  { title: "Markets", cell: ({ symbol }) => symbol ?? "All" },
  countColumn("Legs", "legs"),
  shareColumn("Quantity filled", "filledShare"),
  { title: "Time to answer", kind: "num", cell: ({ meanAnswerMs }) => elapsed(meanAnswerMs) },
  countColumn("Timed out", "timedOut"),
  shareColumn("Time quoting", "quotingShare"),
  shareColumn("Time at best", "atBestShare"),
  { title: "Last look", kind: "wrap verdict", cell: lastLookCell },
];

function report(id, { columns, totalsOf, empty }, { first, keep }) {
  const label = byId(`${id}-title`).textContent;
  const shown = pagedTable(byId(id), { label, columns: [...first, ...columns], empty, keep });
  let isByMarket = false;
  const rowsOf = (item) => (isByMarket ? item.markets : totalsOf(item)).map((row) => ({ ...row, account: item.account }));
  const panel = live(byId(id), {
    from: () => api.source(`/api/reports/${id}`, chosenDays()),
    draw: ({ items }) => shown.show(items.flatMap(rowsOf)),
  });
  choices(byId(`${id}-detail`), (value) => {
    isByMarket = Boolean(value);
    panel.refresh();
  });
  return { refresh: panel.refresh, restart: shown.restart };
}

/** `first` are columns to put in front. Returns what to call when `keep` would keep other rows. */
export function showReports({ first = [], keep } = {}) {
  const execution = { columns: EXECUTION, totalsOf: (item) => item.totals, empty: "No order was measured on these days." };
  const makers = { columns: SCORES, totalsOf: (item) => [item], empty: "There were no quotes and no legs on these days." };
  const reports = Object.entries({ execution, makers }).map(([id, shape]) => report(id, shape, { first, keep }));
  chooseDays(() => reports.forEach((each) => each.refresh()));
  return () => reports.forEach((each) => each.restart());
}
