// What the console's pages have in common.

import { api, path, withQuery } from "../shared/api.js";
import { choices, confirm, toast } from "../shared/controls.js";
import { format } from "../shared/decimal.js";
import { dateTime, el, fill, table } from "../shared/dom.js";
import { live, refreshAll } from "../shared/live.js";

const PAGE_ROWS = 25;

export const byId = (id) => document.getElementById(id);

/** The page's state lives in its address, so that it can be reloaded and passed on. */
export const asked = Object.fromEntries(new URLSearchParams(location.search));

export function remember(changes) {
  history.replaceState(null, "", withQuery(location.pathname, Object.assign(asked, changes)));
}

export const pageAddress = (page, query) => withQuery(`/operator/${page}`, query);
export const accountLink = (id) => el("a", { href: pageAddress("accounts", { account: id }) }, id);
export const amount = (text, asset) => `${format(text)} ${asset}`;
export const count = (number, noun) => `${format(`${number}`)} ${noun}${number === 1 ? "" : "s"}`;
export const sentence = (text) => text[0].toUpperCase() + text.slice(1).toLowerCase().replaceAll("_", " ");
export const sideWord = (side) => el(side === "BUY" ? "span.up" : "span.down", sentence(side));
export const me = byId("who").dataset;
const may = (duty) => me.duties.split(",").includes(duty);
/** It is left out for a role without the duty, which the hub would refuse. */
export const button = (text, duty, onclick) => may(duty) && el("button.button.small", { type: "button", onclick }, text);
export const linkButton = (text, href) => el("a.button.small", { href }, text);

export const timeColumn = {
  title: "Time (UTC)",
  cell: (row) => el("span.muted", dateTime(row.time)),
};

/** Asks first; then runs, says what `run` returns, and brings every panel up to date. */
export async function act({ run, ...question }) {
  async function runAndTell(values) {
    try {
      toast(await run(values));
    } catch (error) {
      if (error.code !== "awaiting_approval") throw error;
      toast("Nothing has moved yet. This waits on the Approvals page for a second person, with a staff key of their own.", "info");
    }
  }
  const done = await confirm({ ...question, run: runAndTell });
  refreshAll();
  return done;
}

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
    button("Cancel all orders", "help", () => cancelAll(`of ${account}`, { account })),
    button(verb, suspended ? "rule" : "help", toggle),
  ];
}

/** A live table over one of the API's lists. `from` gets the page's `before` and `limit`. */
export function listing(id, { from, key = (row) => row.id, ...shape }) {
  const body = byId(id);
  const label = byId(`${id}-title`).textContent;
  let trail = [];

  function turnTo(newTrail) {
    trail = newTrail;
    return panel.refresh();
  }

  function pager(next) {
    const turn = (text, to) =>
      el("button.button.small", { type: "button", disabled: !to, onclick: () => turnTo(to) }, text);
    const here = [...trail];
    return el(
      "div.row.end.pager",
      turn("Previous", here.length > 0 && here.slice(0, -1)),
      turn("Next", next && [...here, next]),
    );
  }

  const panel = live(body, {
    from: () => from({ before: trail.at(-1), limit: PAGE_ROWS }),
    draw: ({ items, next }) =>
      fill(body, table({ ...shape, label, key, rows: items }), (next || trail.length > 0) && pager(next)),
  });
  return { restart: () => turnTo([]) };
}

/** A listing whose query has one parameter that a `.segmented` group chooses. */
export function filteredListing(id, groupId, address, parameter, shape) {
  let chosen = byId(groupId).querySelector("button").value;
  const from = (page) => api.source(address, { ...page, [parameter]: chosen });
  const list = listing(id, { ...shape, from });
  choices(byId(groupId), (value) => {
    chosen = value;
    list.restart();
  });
}
