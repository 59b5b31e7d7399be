// How an order ended, in words that do not repeat its status.
//
//   endingOf({ status: "CANCELLED", reason: "cancelled by the operator" })
//     // { status: "Cancelled", why: "by the operator" }
//   endingOf({ status: "PARTLY_FILLED", reason: "expired" })
//     // { status: "Partly filled", why: "the rest expired" }

const STATUSES = { NEW: "New", FILLED: "Filled", PARTLY_FILLED: "Partly filled", CANCELLED: "Cancelled", REJECTED: "Rejected", SUSPENDED: "Suspended" };

const CANCELLED = /^cancelled:? /;

// The hub's reasons name fields as programs do.
const PLAIN_WORDS = [
  [/^postOnly: the order could trade on arrival$/, "a post-only order must wait in the book, and this one would trade at once"],
  [/^no liquidity within the order's bounds$/, "nothing more is on offer at a price that it can take"],
  [/^self-trade: .*/, "it would trade with another order of the same account"],
  [/^cancelled by an amend .*/, "cancelled by an amend to no more than had traded"],
  [/^FOK: .*/, "a fill-or-kill order must trade in full, and too little is firmly on offer"],
  [/^Insufficient Balance$/, "insufficient balance"],
  [/\bexpireTime\b/g, "the expiry time"],
  [/\blimitPrice\b/g, "the limit price"],
  [/\btakeProfit\b/g, "the take-profit"],
  [/\bstopLoss\b/g, "the stop-loss"],
  [/\b(quoteQuantity|quoteOrderQty)\b/g, "the total"],
  [/^(quantity|orderQty)\b/, "the amount"],
];

export const plainReason = (reason) => PLAIN_WORDS.reduce((text, change) => text.replace(...change), reason);

/** What became of the part that did not fill. */
export function restOf(reason) {
  if (reason === "expired") return "the rest expired";
  const words = plainReason(reason);
  return CANCELLED.test(words) ? `the rest was ${words}` : `the rest was cancelled: ${words}`;
}

/** `why` goes after the status, and is empty if the status says it all. */
export function endingOf({ status: code, reason }) {
  const status = STATUSES[code];
  if (!reason) return { status, why: "" };
  if (code === "PARTLY_FILLED") return { status, why: restOf(reason) };
  if (reason === "expired") return { status: "Expired", why: "" };
  return { status, why: plainReason(reason).replace(CANCELLED, "") };
}
