import { api } from "../shared/api.js";
import { fill } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { blockedNames, creditTable, editBlocked, netFacts } from "../shared/backoffice/limits.js";
import { balancesTable } from "../shared/backoffice/money.js";
import { byId, smallButton } from "../shared/backoffice/page.js";
import { percentage } from "../shared/backoffice/words.js";

let netUsed;

function drawLimits({ items: [own] }) {
  // Under a net limit, what is available moves with the marks, which the account's answer does not follow.
  if (netUsed !== undefined && netUsed !== own.netLimit?.used) account.refresh();
  netUsed = own.netLimit?.used;
  fill(byId("net"), netFacts(own));
  fill(byId("credit"), creditTable(own.creditUsed));
  fill(byId("blocked"), blockedNames(own));
  fill(byId("blocked-acts"), smallButton("Edit blocked partners", () => editBlocked(own)));
}

function drawAccount({ balances, makerFee, takerFee }) {
  fill(byId("balances"), balancesTable(balances, "You have no balances yet."));
  fill(byId("fees"), `You pay ${percentage(makerFee)} as a maker and ${percentage(takerFee)} as a taker.`);
}

live(byId("limits"), { from: () => api.source("/api/limits"), draw: drawLimits });
const account = live(byId("account"), { from: () => api.source("/api/account"), draw: drawAccount });
