import { api } from "../shared/api.js";
import { compare, format, max, percent } from "../shared/decimal.js";
import { badge, dateTime, duration, el, fill, table } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { accountActs, asked, byId, linkButton, pageAddress, remember, sentence, timeColumn } from "./common.js";

const ROUTING = {
  routable: ["Gets legs", "good"],
  paused: ["Paused after failures", "bad"],
  behind: ["No legs: hub behind", "bad"],
  disconnected: ["Gets no legs", "warn"],
};
const NONE = "–";

const connected = (partner) => Object.values(partner.connections).filter(Boolean).length;
const time = (ms) => (ms === null ? NONE : duration(ms));

function status(partner) {
  if (partner.suspended) return badge("Suspended", "bad");
  if (!connected(partner)) return badge("Offline");
  return badge(...(ROUTING[partner.routing] ?? ["Connected", "good"]));
}

function rate(title, part) {
  const cell = ({ legs }) =>
    legs.ended ? `${format(percent(`${part(legs)}`, `${legs.ended}`), 1)}%` : NONE;
  return { title, kind: "num", cell };
}

/** With a limit of nothing, whatever is owed is all of it. */
const share = ({ used, limit }) => (limit === "0" && used !== "0" ? "100" : percent(used, limit));

function meter(usedPercent) {
  const tone = compare(usedPercent, "90") >= 0 ? "bad" : "info";
  const bar = el("span.meter", { class: tone, style: { "--share": `${usedPercent}%` } });
  return el("span.used", bar, el("span.num", `${format(usedPercent, 1)}%`));
}

function mostCredit({ credit }) {
  const limited = credit.filter(({ limit }) => limit !== null);
  if (limited.length) return meter(max(limited.map(share)));
  return el("span.muted", credit.length ? "No limit" : "None used");
}

function choose(name) {
  remember({ partner: name });
  byId("name").textContent = name;
  byId("chosen").hidden = false;
  return Promise.all([overview, details, refusals].map((panel) => panel.refresh()));
}

function nameCell({ name, roles, execution }) {
  async function onclick(event) {
    event.preventDefault();
    await choose(name);
    byId("name").focus();
  }
  const href = pageAddress("partners", { partner: name });
  const kinds = roles.map((role) => (role === "maker" ? `${execution} maker` : role));
  return el(
    "span",
    el("a.name", { href, onclick, "aria-current": name === asked.partner }, name),
    el("span.beneath", kinds.join(", ")),
  );
}

function bookAge({ books }) {
  const beneath = books.stale ? el("strong.warn", `${books.stale} stale`) : `${books.live} live`;
  if (!books.live && !books.stale) return NONE;
  return el("span", time(books.oldestAgeMs), el("span.beneath", beneath));
}

function response({ legs }) {
  if (legs.medianMs === null) return NONE;
  return el("span", time(legs.medianMs), el("span.beneath", `95%: ${time(legs.p95Ms)}`));
}

const COLUMNS = [
  { title: "Partner", cell: nameCell },
  { title: "Status", cell: status },
  { title: "Channels", kind: "num", cell: (p) => `${connected(p)} of ${Object.keys(p.connections).length}` },
  { title: "Oldest book", kind: "num", cell: bookAge },
  { title: "Legs", kind: "num", cell: ({ legs }) => format(`${legs.ended}`) },
  rate("Filled", (legs) => legs.filled),
  rate("In part", (legs) => legs.partlyFilled),
  rate("Rejected", (legs) => legs.rejected),
  rate("Timed out", (legs) => legs.timedOut),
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
  const state = ([, open]) => (open ? badge(`${open} connected`, "good") : badge("Not connected"));
  const channels = [
    { title: "Channel", cell: ([channel]) => el("code", channel) },
    { title: "Connections", kind: "num", cell: state },
  ];
  const rows = Object.entries(partner.connections);
  fill(byId("channels"), table({ label: "Connections by channel", columns: channels, rows }));
  const credit = [
    { title: "Asset", cell: ({ asset }) => asset },
    { title: "Used", kind: "num", cell: ({ used }) => format(used) },
    { title: "Limit", kind: "num", cell: ({ limit }) => (limit === null ? "None" : format(limit)) },
    { title: "Share", kind: "num wide", cell: (row) => (row.limit === null ? NONE : meter(share(row))) },
  ];
  const empty = "It owes nothing.";
  fill(byId("credit"), table({ label: "Credit by asset", columns: credit, rows: partner.credit, empty }));
}

function refusalsOf(id, query) {
  const what = ({ what: kind, channel }) =>
    el("span", sentence(kind), channel && el("code.beneath", channel));
  const why = ({ reason, code }) => el("span", reason, code && el("code.beneath", code));
  const columns = [
    timeColumn,
    { title: "Refused", cell: what },
    { title: "Reason", kind: "wrap", cell: why },
    { title: "Message, order or address", kind: "wrap", cell: ({ detail }) => el("code", detail) },
    { title: "Times", kind: "num", cell: ({ times }) => format(`${times}`) },
  ];
  const shape = { label: byId(`${id}-title`).textContent, columns, empty: "Nothing has been refused." };
  return live(byId(id), {
    from: () => api.source("/api/refusals", query()),
    draw: (rows) => fill(byId(id), table({ ...shape, rows })),
  });
}

const from = () => api.source("/api/partners");
const overview = live(byId("partners"), { from, draw: drawOverview });
const details = live(byId("details"), {
  from,
  draw: ({ items }) => drawDetails(items.find(({ name }) => name === asked.partner)),
});
const refusals = refusalsOf("refusals", () => ({ partner: asked.partner }));
refusalsOf("strangers", () => ({}));
if (asked.partner) choose(asked.partner);
