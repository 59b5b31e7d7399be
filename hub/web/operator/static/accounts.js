import { api, path } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";
import { format } from "../shared/decimal.js";
import { badge, el, facts, fill } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { filteredListing } from "../shared/backoffice/lists.js";
import { balancesTable } from "../shared/backoffice/money.js";
import { act, asked, byId, remember } from "../shared/backoffice/page.js";
import { offerStatements } from "../shared/backoffice/statements.js";
import { amount, figure, percentage, sentence } from "../shared/backoffice/words.js";
import { accountActs, accountLink, button } from "./common.js";

const SHOWN_BALANCES = 3;
const form = byId("find");

const load = (id) => api.get(path`/api/accounts/${id}`);
const status = ({ closed, suspended }) =>
  closed ? badge("Closed") : suspended ? badge("Suspended", "bad") : badge("Active", "good");

function removal(text, question, address, done) {
  const run = () => api.delete(address).then(() => done);
  return button(text, "help", () => act({ ...question, action: text, danger: true, run }));
}

function personalActs({ id, closed }) {
  const totp = {
    title: `Remove two-step login from ${id}?`,
    body: "The password alone will then log in. First make sure who is asking.",
  };
  const sessions = { title: `Log out ${id} everywhere?`, body: "Its password and its keys go on working." };
  return [
    !closed && removal("Log out everywhere", sessions, path`/api/accounts/${id}/sessions`, "It is logged out."),
    !closed && removal("Remove two-step login", totp, path`/api/accounts/${id}/totp`, "Two-step login is off."),
    button("Erase personal data", "rule", () => erase(id)),
  ];
}

async function erase(id) {
  // A portal user's real account goes with the paper one.
  const real = await load(id.replace(/^paper:/, "trader:")).catch(() => null);
  const left = (real?.balances ?? []).filter(({ total }) => total !== "0");
  const money = left.map(({ total, asset }) => amount(total, asset)).join(", ");
  await act({
    title: `Erase the personal data of ${id}?`,
    body: [
      el("p", "It is closed for good, with a portal user's other account, and its orders are cancelled. Its name, login, keys, documents and withdrawal destinations go. Its balances and trades stay."),
      money && el("p.notice.warn", `${real.id} still has ${money}. Pay that out first: afterwards you will not know whose it is.`),
    ],
    action: "Erase personal data",
    danger: true,
    run: () => api.delete(path`/api/accounts/${id}/personal-data`).then(() => "It is erased."),
  });
}

function draw(account) {
  const person = ["trader", "paper"].includes(account.kind);
  fill(byId("name"), account.id);
  fill(
    byId("acts"),
    account.kind !== "hub" && accountActs(account.id, account.suspended),
    person && personalActs(account),
  );
  const about = {
    Name: account.name,
    Kind: sentence(account.kind),
    Status: status(account),
    "Maker fee": percentage(account.makerFee),
    "Taker fee": percentage(account.takerFee),
    "Open orders": format(`${account.openOrders}`),
  };
  fill(byId("about"), facts(about));
  fill(byId("balances"), balancesTable(account.balances, "It has no balances."));
}

function holdings({ balances }) {
  const held = balances.filter(({ total }) => total !== "0");
  const shown = held.slice(0, SHOWN_BALANCES).map(({ total, asset }) => figure(total, asset));
  if (held.length > SHOWN_BALANCES) shown.push(`${held.length - SHOWN_BALANCES} more`);
  return shown.length ? el("span.particulars", shown.map((text) => el("span", text))) : "–";
}

const chosen = live(byId("account"), { from: () => api.source(path`/api/accounts/${asked.account}`), draw });

filteredListing("accounts", "kind", "/api/accounts", "kind", {
  empty: "No accounts of this kind.",
  columns: [
    { title: "Account", cell: ({ id }) => accountLink(id) },
    { title: "Name", kind: "wrap", cell: ({ name }) => name ?? "–" },
    { title: "Status", cell: status },
    { title: "Open orders", kind: "num", cell: ({ openOrders }) => format(`${openOrders}`) },
    { title: "Balances", kind: "wrap", cell: holdings },
  ],
});

onSubmit(form, async ({ account }) => {
  remember({ account: (await load(account.trim())).id });
  byId("chosen").hidden = false;
  chosen.refresh();
});

offerStatements(() => asked.account);
form.elements.account.value ||= asked.account ?? "";
if (asked.account) form.requestSubmit();
