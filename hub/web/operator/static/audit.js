import { api } from "../shared/api.js";
import { el } from "../shared/dom.js";
import { listing, timeColumn } from "./common.js";

function particulars({ details }) {
  // An entry for the config holds all of it, and names the tables that changed.
  const changed = details.changed?.split(", ");
  const pairs = changed ? changed.map((name) => [name, details[name] ?? "removed"]) : Object.entries(details);
  const pair = ([name, value]) => el("span", el("span.muted", `${name} `), value);
  return el("span.particulars", pairs.length ? pairs.map(pair) : "–");
}

listing("entries", {
  load: (page) => api.get("/api/audit", page),
  empty: "Nothing has been done yet.",
  columns: [
    timeColumn,
    { title: "Who", cell: ({ actor }) => actor },
    { title: "Action", cell: ({ action }) => el("strong", action) },
    { title: "Details", kind: "wrap", cell: particulars },
  ],
});
