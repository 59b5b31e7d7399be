// What every page does: logging out, warning of trouble, and marking the pages where work waits.

import { api } from "../shared/api.js";
import { el, fill } from "../shared/dom.js";
import { watch } from "../shared/socket.js";
import { markWaiting, startFrame } from "../shared/backoffice/frame.js";
import { byId } from "../shared/backoffice/page.js";
import { amount } from "../shared/backoffice/words.js";

const me = byId("who").dataset.name;
const warnings = { suspended: null, limit: null };

function warn(name, tone, text) {
  warnings[name] = text && { tone, text };
  const given = Object.values(warnings).filter(Boolean);
  fill(byId("notices"), given.map((each) => el("p.notice", { class: each.tone }, each.text)));
}

function limitWarning(net) {
  if (!net || net.state === "ok") return null;
  if (net.unvalued.length) return `You owe ${net.unvalued.join(", ")}, which has no mark. You can spend nothing else until that is settled.`;
  return `You are ${net.state === "over" ? "over" : "near"} your net limit of ${amount(net.amount, net.currency)}.`;
}

const isOurTurn = ({ from, status, sendable }) => (from === me ? sendable !== "0" : status === "sent");

startFrame("/partner");
markWaiting("payments", api.source("/api/payments"), isOurTurn);
markWaiting("breaks", api.source("/api/partner/breaks", { open: true, limit: 1 }));

watch(api.source("/api/account"), (account) => {
  if (account) warn("suspended", "bad", account.suspended && "The operator has suspended your account. It cannot trade or withdraw.");
});
watch(api.source("/api/limits"), (limits) => {
  const net = limits?.items[0].netLimit;
  if (limits) warn("limit", net?.state === "over" ? "bad" : "warn", limitWarning(net));
});
