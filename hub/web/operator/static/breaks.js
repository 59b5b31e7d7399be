import { api, path } from "../shared/api.js";
import { badge, el, facts } from "../shared/dom.js";
import { filteredListing } from "../shared/backoffice/lists.js";
import { claimOf } from "../shared/backoffice/orders.js";
import { act } from "../shared/backoffice/page.js";
import { sentence, timeColumn } from "../shared/backoffice/words.js";
import { accountLink, button, pageAddress } from "./common.js";

const EFFECTS = {
  book: "The house takes the other side of this fill, with no fee, and is left with the position.",
  dismiss: "Nothing moves, and the maker's fill stays off the hub's books.",
};

// A break with no quantity only warns that figures disagree.
function actions(row) {
  return row.quantity === "0" ? ["dismiss"] : Object.keys(EFFECTS);
}

function resolve(row, action) {
  return act({
    title: `${sentence(action)} this break?`,
    body: [
      facts({ Maker: row.maker, "Its claim": el("strong", claimOf(row)), "Its execution": row.executionId }),
      el("p.muted", `${EFFECTS[action]} A break is resolved only once.`),
    ],
    action: sentence(action),
    async run() {
      const { resolution } = await api.post(path`/api/breaks/${row.id}/resolve`, { action });
      return `The break is ${resolution}.`;
    },
  });
}

filteredListing("breaks", "which", "/api/breaks", "open", {
  empty: "No breaks.",
  columns: [
    timeColumn,
    { title: "Maker", cell: ({ maker }) => accountLink(maker) },
    { title: "Its claim", cell: claimOf },
    { title: "Refused because", kind: "wrap", cell: ({ reason }) => reason },
    { title: "Leg", cell: ({ legId }) => el("a.mono", { href: pageAddress("orders", { id: legId }) }, legId) },
    {
      kind: "actions",
      cell: (row) =>
        row.resolution
          ? badge(sentence(row.resolution))
          : actions(row).map((action) => button(sentence(action), "move money", () => resolve(row, action))),
    },
  ],
});
