import { api } from "../shared/api.js";
import { dateTime, facts, fill } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { channelsTable, legShare, liveRefusals, partnerStatus, rolesOf } from "../shared/backoffice/health.js";
import { byId } from "../shared/backoffice/page.js";
import { NONE, elapsed, whole } from "../shared/backoffice/words.js";

function makerFacts(own) {
  const { books, legs } = own;
  return {
    "Live books": `${whole(books.live)}${books.stale ? `, and ${whole(books.stale)} stale or expired` : ""}`,
    "Oldest book": elapsed(books.oldestAgeMs),
    "Latest legs": whole(legs.ended),
    "Filled; in part": `${legShare(own, "filled")}; ${legShare(own, "partlyFilled")}`,
    "Rejected; timed out": `${legShare(own, "rejected")}; ${legShare(own, "timedOut")}`,
    "Time to answer": legs.medianMs === null ? NONE : `${elapsed(legs.medianMs)}; 95% within ${elapsed(legs.p95Ms)}`,
  };
}

function draw(own) {
  const general = { Status: partnerStatus(own), Roles: rolesOf(own), "Open orders": whole(own.openOrders) };
  fill(byId("status"), facts({ ...general, ...(own.roles.includes("maker") && makerFacts(own)) }));
  fill(byId("channels"), channelsTable(own));
  fill(byId("since"), ` at ${dateTime(own.since)} UTC`);
}

live(byId("health"), { from: () => api.source("/api/partner"), draw });
liveRefusals("refusals", () => api.source("/api/partner/refusals"));
