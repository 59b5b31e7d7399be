// A partner's limits, as /api/limits gives them, and how much of them it uses.

import { client } from "../api.js";
import { compare, format, max, percent } from "../decimal.js";
import { badge, el, facts, table } from "../dom.js";
import { act } from "./page.js";
import { linesField } from "./typed.js";
import { NONE, assetColumn, count, exact, figure, figureColumn, percentage, toPercent } from "./words.js";

// DEFAULT_WARNING in hub/engine/rules.py, which is where the overview warns of an asset's credit.
const CREDIT_WARNING = "80";
const NET_STATES = { ok: ["Within its limit", "good"], warning: ["Near its limit", "warn"], over: ["Over its limit", "bad"] };

/** With a limit of nothing, whatever is owed is all of it. */
export const usedPercent = ({ used, limit }) => (limit === "0" && used !== "0" ? "100" : percent(used, limit));

function meter(used, warnAt, tone) {
  const bar = el("span.meter", {
    class: tone,
    title: `The line is the warning level, ${format(warnAt)}%`,
    style: { "--share": `${used}%`, "--level": `${warnAt}%` },
  });
  return el("span.used", bar, el("span.num", `${format(used, 1)}%`));
}

export function creditMeter(used) {
  const tone = compare(used, "100") >= 0 ? "bad" : compare(used, CREDIT_WARNING) >= 0 ? "warn" : "info";
  return meter(used, CREDIT_WARNING, tone);
}

export function netMeter(net) {
  const used = usedPercent({ used: max([net.used, "0"]), limit: net.amount });
  return meter(used, toPercent(net.warnAt), net.state === "ok" ? "info" : NET_STATES[net.state][1]);
}

export const netState = (net) => badge(...NET_STATES[net.state]);

export function netFacts({ netLimit: net, credit }) {
  if (!net) return el("p.empty", credit ? "There is no net limit, only credit by asset." : "There is no limit of either kind.");
  return facts({
    State: netState(net),
    Limit: exact(net.amount, net.currency),
    "Net debt at the marks": figure(net.netDebt, net.currency),
    "With what is held": figure(net.used, net.currency),
    Used: netMeter(net),
    "Warning level": percentage(net.warnAt),
    "Haircut on cover": percentage(net.haircut),
    "Owed with no mark": net.unvalued.join(", ") || null,
  });
}

export function creditTable(rows) {
  const columns = [
    assetColumn,
    figureColumn("Owed or held", "used"),
    { title: "Limit", kind: "num", cell: ({ limit }) => (limit === null ? "None" : figure(limit)) },
    { title: "Used", kind: "num", cell: (row) => (row.limit === null ? NONE : creditMeter(usedPercent(row))) },
  ];
  return table({ label: "Credit by asset", columns, rows, empty: "Nothing is owed." });
}

export function blockedNames({ blocked, blockedInConfig }) {
  const names = [...blocked, ...blockedInConfig.map((name) => `${name} (by the config)`)];
  return names.length ? el("p.row", names.map((name) => badge(name))) : el("p.muted", "Nobody is blocked.");
}

export function editBlocked({ account, blocked, blockedInConfig }) {
  const hint = "One name to a line. They are not told. Legs that are out may still fill.";
  return act({
    title: `Partners that ${account} will not trade with`,
    body: [
      linesField("Blocked partners", { name: "names", lines: blocked, hint }),
      blockedInConfig.length > 0 && el("p.muted", `The config also blocks ${blockedInConfig.join(", ")}.`),
    ],
    action: "Save",
    async run({ names }) {
      const saved = await client({ account }).put("/api/blocked", { partners: names.split(/[\s,]+/).filter(Boolean) });
      return `The list now has ${count(saved.blocked.length, "partner")}.`;
    },
  });
}
