// Tables that are shown a page at a time.

import { api } from "../api.js";
import { choices } from "../controls.js";
import { el, fill, table } from "../dom.js";
import { live } from "../live.js";
import { byId } from "./page.js";
import { whole } from "./words.js";

const PAGE_ROWS = 25;

const turnButton = (text, onclick) => el("button.button.small", { type: "button", disabled: !onclick, onclick }, text);
const pager = (back, on, note) => el("div.row.end.pager", note, turnButton("Previous", back), turnButton("Next", on));

/** A live table over one of the API's lists. `from` gets the page's `before` and `limit`. */
export function listing(id, { from, key = (row) => row.id, limit = PAGE_ROWS, onRows, ...shape }) {
  const body = byId(id);
  const label = byId(`${id}-title`).textContent;
  let trail = [];

  function turnTo(newTrail) {
    trail = newTrail;
    return panel.refresh();
  }

  function draw({ items, next }) {
    onRows?.(items);
    const here = [...trail];
    const back = here.length > 0 && (() => turnTo(here.slice(0, -1)));
    const on = next && (() => turnTo([...here, next]));
    fill(body, table({ ...shape, label, key, rows: items }), (back || on) && pager(back, on));
  }

  const panel = live(body, { from: () => from({ before: trail.at(-1), limit }), draw });
  return { restart: () => turnTo([]), refresh: panel.refresh };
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

/**
 * A table of rows that the page has all of. Give them to `show` whenever they change.
 * `keep` leaves some out; call `restart` when it would leave out others.
 */
export function pagedTable(body, { keep = () => true, pageRows = PAGE_ROWS, ...shape }) {
  let all = [];
  let wanted = 0;

  function turnTo(start) {
    const kept = all.filter(keep);
    const lastStart = Math.max(0, Math.ceil(kept.length / pageRows) - 1) * pageRows;
    const first = Math.min(start, lastStart);
    const rows = kept.slice(first, first + pageRows);
    wanted = first;
    const note = el("span.muted.small", `${whole(first + 1)} to ${whole(first + rows.length)} of ${whole(kept.length)}`);
    const back = first > 0 && (() => turnTo(first - pageRows));
    const on = first < lastStart && (() => turnTo(first + pageRows));
    const empty = all.length ? "None of them matches." : shape.empty;
    fill(body, table({ ...shape, rows, empty }), lastStart > 0 && pager(back, on, note));
  }

  function show(rows) {
    all = rows;
    turnTo(wanted);
  }

  return { show, restart: () => turnTo(0) };
}

/** Whether each word in a search box is found in one of the texts. */
export function matches(box, ...texts) {
  const all = texts.join(" ").toLowerCase();
  return box.value.toLowerCase().split(/\s+/).every((word) => all.includes(word));
}
