import { api } from "../shared/api.js";
import { format, max } from "../shared/decimal.js";
import { badge, dateTime, el, fill, table } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { channelsTable, connectedChannels, legShare, liveRefusals, partnerStatus, rolesOf } from "../shared/backoffice/health.js";
import { blockedNames, creditMeter, creditTable, editBlocked, netFacts, usedPercent } from "../shared/backoffice/limits.js";
import { asked, byId, remember } from "../shared/backoffice/page.js";
import { NONE, elapsed } from "../shared/backoffice/words.js";
import { accountActs, button, linkButton, pageAddress } from "./common.js";
import { editLimits, resetLimits } from "./edit_limits.js";

const rate = (title, name) => ({ title, kind: "num", cell: (partner) => legShare(partner, name) });

function mostCredit({ credit }) {
  const limited = credit.filter(({ limit }) => limit !== null);
  if (limited.length) return creditMeter(max(limited.map(usedPercent)));
  return el("span.muted", credit.length ? "No asset limits" : "None used");
}

function choose(name) {
  remember({ partner: name });
  byId("name").textContent = name;
  byId("chosen").hidden = false;
  return Promise.all([overview, details, limits, refusals].map((panel) => panel.refresh()));
}

function nameCell(partner) {
  const { name } = partner;
  async function onclick(event) {
    event.preventDefault();
    await choose(name);
    byId("name").focus();
  }
  const href = pageAddress("partners", { partner: name });
  return el(
    "span",
    el("a.name", { href, onclick, "aria-current": name === asked.partner }, name),
    el("span.beneath", rolesOf(partner)),
  );
}

function bookAge({ books }) {
  const beneath = books.stale ? el("strong.warn", `${books.stale} stale`) : `${books.live} live`;
  if (!books.live && !books.stale) return NONE;
  return el("span", elapsed(books.oldestAgeMs), el("span.beneath", beneath));
}

function response({ legs }) {
  if (legs.medianMs === null) return NONE;
  return el("span", elapsed(legs.medianMs), el("span.beneath", `95%: ${elapsed(legs.p95Ms)}`));
}

const COLUMNS = [
  { title: "Partner", cell: nameCell },
  { title: "Status", cell: partnerStatus },
  { title: "Channels", kind: "num", cell: (p) => `${connectedChannels(p)} of ${Object.keys(p.connections).length}` },
  { title: "Oldest book", kind: "num", cell: bookAge },
  { title: "Legs", kind: "num", cell: ({ legs }) => format(`${legs.ended}`) },
  rate("Filled", "filled"),
  rate("In part", "partlyFilled"),
  rate("Rejected", "rejected"),
  rate("Timed out", "timedOut"),
  { title: "Response", kind: "num", cell: response },
  { title: "Credit used", kind: "num", cell: mostCredit },
  { title: "Last refusal", kind: "num", cell: (p) => (p.lastRefusal ? dateTime(p.lastRefusal).slice(5) : NONE) },
];

function drawOverview({ since, items }) {
  if (items.length && !items.some(({ name }) => name === asked.partner)) choose(items[0].name);
  const empty = "No partners yet. Add one with: hub partner add NAME";
  const key = (partner) => partner.name;
  fill(byId("partners"), table({ label: "Partners", columns: COLUMNS, rows: items, key, empty }));
  fill(byId("since"), ` at ${dateTime(since)} UTC`);
}

function drawDetails(partner) {
  if (!partner) return;
  const { name } = partner;
  const statements = linkButton("Balances and statements", pageAddress("accounts", { account: name }));
  fill(byId("acts"), statements, accountActs(name, partner.suspended));
  fill(byId("channels"), channelsTable(partner));
}

function drawLimits(own) {
  if (!own) return;
  const isOverridden = own.source === "operator";
  fill(byId("net"), netFacts(own));
  fill(byId("credit"), creditTable(own.creditUsed));
  fill(byId("blocked"), blockedNames(own));
  fill(byId("blocked-acts"), button("Edit blocked partners", "rule", () => editBlocked(own)));
  fill(
    byId("limit-acts"),
    isOverridden && [badge("Not the config's", "info"), button("Reset limits", "rule", () => resetLimits(own))],
    button("Edit limits", "rule", () => editLimits(own)),
  );
}

const from = () => api.source("/api/partners");
const overview = live(byId("partners"), { from, draw: drawOverview });
const details = live(byId("details"), {
  from,
  draw: ({ items }) => drawDetails(items.find(({ name }) => name === asked.partner)),
});
const limits = live(byId("limits"), {
  from: () => api.source("/api/limits"),
  draw: ({ items }) => drawLimits(items.find(({ account }) => account === asked.partner)),
});
const refusals = liveRefusals("refusals", () => api.source("/api/refusals", { partner: asked.partner }));
liveRefusals("strangers", () => api.source("/api/refusals"));
if (asked.partner) choose(asked.partner);
