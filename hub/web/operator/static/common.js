// What the console's pages have in common.

import { api, path, withQuery } from "../shared/api.js";
import { el } from "../shared/dom.js";
import { act, byId, orToast, smallButton } from "../shared/backoffice/page.js";
import { count } from "../shared/backoffice/words.js";
import { editFees } from "./edit_fees.js";

export const pageAddress = (page, query) => withQuery(`/operator/${page}`, query);
export const accountLink = (id) => el("a", { href: pageAddress("accounts", { account: id }) }, id);
export const me = byId("who").dataset;
export const may = (duty) => me.duties.split(",").includes(duty);
/** It is left out for a role without the duty, which the hub would refuse. */
export const button = (text, duty, onclick) => may(duty) && smallButton(text, onclick);
export const linkButton = (text, href) => el("a.button.small", { href }, text);

function partnerLink(name) {
  if (name === "trader:") return "All traders";
  return name.includes(":") ? accountLink(name) : el("a.name", { href: pageAddress("partners", { partner: name }) }, name);
}

export const partnerColumn = { title: "Partner", kind: "party", cell: ({ account }) => partnerLink(account) };

export function cancelAll(whose, query) {
  return act({
    title: `Cancel all orders ${whose}?`,
    body: "Every order that is open now is cancelled. Legs that are out with makers may still fill.",
    action: "Cancel the orders",
    danger: true,
    async run() {
      const { cancelled } = await api.post(withQuery("/api/cancel-all", query));
      return `${count(cancelled, "order")} cancelled.`;
    },
  });
}

export function accountActs(account, suspended) {
  const [verb, done] = suspended ? ["Reinstate", "reinstated"] : ["Suspend", "suspended"];
  const toggle = () =>
    act({
      title: `${verb} ${account}?`,
      body: suspended
        ? "Its orders go back into the book, and may trade at once."
        : "It can no longer trade or withdraw. Its books are withdrawn, and its orders leave the book but stay open.",
      action: verb,
      danger: !suspended,
      async run() {
        await api.post(path`/api/accounts/${account}/${verb.toLowerCase()}`);
        return `${account} is ${done}.`;
      },
    });
  return [
    linkButton("Orders", pageAddress("orders", { account })),
    may("move money") && linkButton("Record a transfer", pageAddress("transfers", { account })),
    button("Edit fees", "rule", orToast(() => editFees(account))),
    button("Cancel all orders", "help", () => cancelAll(`of ${account}`, { account })),
    button(verb, suspended ? "rule" : "help", toggle),
  ];
}
