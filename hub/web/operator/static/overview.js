import { api } from "../shared/api.js";
import { compare, max } from "../shared/decimal.js";
import { el, fill } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { chooseDays, chosenDays, dayRange } from "../shared/backoffice/days.js";
import { creditMeter, netMeter, netState, usedPercent } from "../shared/backoffice/limits.js";
import { pagedTable } from "../shared/backoffice/lists.js";
import { byId } from "../shared/backoffice/page.js";
import { partyName } from "../shared/backoffice/payment_acts.js";
import { NONE, assetColumn, count, figure, figureColumn, sentence, stat, twoLines, whole } from "../shared/backoffice/words.js";
import { pageAddress, partnerColumn } from "./common.js";

// For each kind of item: its tone, the page that deals with it, and what to open there.
const ATTENTION = {
  overdue: ["bad", "settlement", ({ subject }) => ({ show: "overdue", search: partyName(subject) })],
  limit: ["warn", "partners", ({ subject }) => ({ partner: subject })],
  to_confirm: ["info", "settlement", () => ({ show: "sent", search: "operator" })],
  to_send: ["info", "settlement", () => ({ show: "send", search: "operator" })],
  break: ["warn", "breaks"],
  approval: ["info", "approvals"],
  withdrawal: ["info", "transfers"],
  house: ["warn", "transfers"],
  maker: ["warn", "partners", ({ subject }) => ({ partner: subject })],
  last_look: ["warn", "reports", ({ subject }) => ({ ...chosenDays(), search: subject })],
  market: ["warn", "markets", ({ subject }) => ({ market: subject })],
  // It is dealt with in the hub's own files.
  notice: ["bad"],
};

function attentionItem(item) {
  const [tone, page, query] = ATTENTION[item.kind];
  const link = page && el("a", { href: pageAddress(page, query?.(item)) }, el("span", item.text), el("span.place", sentence(page)));
  return el("li", { class: tone }, link || el("p", item.text));
}

function fullestCredit({ credit, creditUsed }) {
  if (!credit) return el("span.muted", "No limit");
  const used = creditUsed.filter((each) => each.used !== "0");
  if (!used.length) return el("span.muted", "None used");
  const fullest = used.reduce((a, b) => (compare(usedPercent(a), usedPercent(b)) < 0 ? b : a));
  return twoLines(creditMeter(usedPercent(fullest)), [figure(fullest.used), " of ", figure(fullest.limit, fullest.asset)]);
}

function netDebt({ netLimit: net }) {
  if (!net) return el("span.muted", "No limit");
  return twoLines(netMeter(net), [figure(max([net.used, "0"])), " of ", figure(net.amount, net.currency)]);
}

/** The highest percentage that it uses of any limit. One with no limit comes after all that have one. */
function fullness({ netLimit: net, creditUsed }) {
  const limits = [...creditUsed, ...(net ? [{ used: max([net.used, "0"]), limit: net.amount }] : [])];
  return max(["-1", ...limits.filter(({ limit }) => limit !== null).map(usedPercent)]);
}

function owes({ creditUsed }) {
  const assets = creditUsed.filter(({ used }) => used !== "0").map(({ asset }) => asset);
  return assets.length > 3 ? count(assets.length, "asset") : assets.join(", ") || NONE;
}

const turnover = pagedTable(byId("turnover"), {
  label: "Volume and fees by asset",
  pageRows: 8,
  empty: "Nothing was traded on these days.",
  columns: [assetColumn, figureColumn("Volume", "volume"), figureColumn("Fees earned", "fees")],
});
const exposure = pagedTable(byId("exposure"), {
  label: "Exposure by partner",
  empty: "No partners yet. Add one with: hub partner add NAME",
  columns: [
    partnerColumn,
    { title: "In debt in", cell: owes },
    { title: "Net limit used", kind: "gauge", cell: netDebt },
    { title: "Credit used, where highest", kind: "gauge", cell: fullestCredit },
    { title: "Net debt", cell: ({ netLimit }) => (netLimit ? netState(netLimit) : NONE) },
  ],
});

function draw(overview) {
  const { attention } = overview;
  fill(byId("totals"), stat("Trades", whole(overview.trades)), stat("Days (UTC)", dayRange(overview)));
  turnover.show(overview.turnover);
  exposure.show(overview.exposure.toSorted((a, b) => compare(fullness(b), fullness(a))));
  fill(byId("attention"), attention.length ? el("ul.attention", attention.map(attentionItem)) : el("p.empty", "Nothing needs attention."));
}

const panel = live(byId("overview"), { from: () => api.source("/api/overview", chosenDays()), draw });
chooseDays(panel.refresh);
