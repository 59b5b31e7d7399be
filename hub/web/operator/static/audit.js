import { api } from "../shared/api.js";
import { el } from "../shared/dom.js";
import { listing } from "../shared/backoffice/lists.js";
import { timeColumn } from "../shared/backoffice/words.js";

const pair = ([name, value]) => el("span", el("span.muted", `${name} `), value);

function particulars({ details }) {
  // An entry for the config holds all of it, and names the tables that changed.
  const change = (name) => {
    const sides = [["before", details[`${name} before`]], ["after", details[name] ?? "removed"]];
    return el("span.change", el("strong", name), sides.filter(([, text]) => text).map(pair));
  };
  const parts = details.changed?.split(", ").map(change) ?? Object.entries(details).map(pair);
  return el("span.particulars", parts.length ? parts : "–");
}

listing("entries", {
  from: (page) => api.source("/api/audit", page),
  empty: "Nothing has been done yet.",
  columns: [
    timeColumn,
    { title: "Who", cell: ({ actor }) => actor },
    { title: "Action", cell: ({ action }) => el("strong", action) },
    { title: "Details", kind: "wrap", cell: particulars },
  ],
});
