import { api } from "../shared/api.js";
import { badge, duration, el } from "../shared/dom.js";
import { listing } from "../shared/backoffice/lists.js";
import { NONE, count, figureColumn, sideWord, timeColumn, twoLines } from "../shared/backoffice/words.js";

const OUTCOMES = {
  filled: ["Filled", "good"],
  closed: ["Closed short", "warn"],
  rejected: ["Rejected", "bad"],
  cancelled: ["Cancelled", "bad"],
  expired: ["Timed out", "bad"],
};

function outcomeCell({ outcome, breaks }) {
  const link = breaks > 0 && el("a", { href: "/partner/breaks" }, count(breaks, "break"));
  return twoLines(badge(...(OUTCOMES[outcome] ?? ["Waits for your answer", "info"])), link);
}

function answerTime({ firm, outcome, time, endTime }) {
  if (firm) return el("span.muted", "Firm");
  return outcome && outcome !== "expired" ? duration(endTime - time) : NONE;
}

listing("legs", {
  from: (page) => api.source("/api/partner/legs", page),
  empty: "No leg has been routed to you yet.",
  columns: [
    timeColumn,
    { title: "Leg ID", cell: ({ id }) => el("code", id) },
    { title: "Market", cell: ({ symbol }) => symbol },
    { title: "Your side", cell: ({ takerSide }) => sideWord(takerSide === "BUY" ? "SELL" : "BUY") },
    figureColumn("Price", "price"),
    figureColumn("Quantity", "quantity"),
    figureColumn("Filled", "filledQuantity"),
    { title: "Answered in", kind: "num", cell: answerTime },
    { title: "Outcome", cell: outcomeCell },
  ],
});
