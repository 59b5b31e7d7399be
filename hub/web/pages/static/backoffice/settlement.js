// The three tabs of `settlement` in the templates: unpaid payments, runs and positions.

import { api } from "../api.js";
import { tabs } from "../controls.js";
import { el } from "../dom.js";
import { live } from "../live.js";
import { matches, pagedTable } from "./lists.js";
import { asked, byId, remember } from "./page.js";
import { paymentsTable } from "./payments.js";
import { showRuns } from "./runs.js";
import { assetColumn, figure, figureColumn } from "./words.js";

function showUnpaid(buttons) {
  const { search, show } = asked;
  const unpaid = paymentsTable("unpaid", { buttons, search, show, empty: "No payment is waiting." });
  live(byId("unpaid"), { from: () => api.source("/api/payments"), draw: ({ items }) => unpaid.show(items) });
}

function showPositions(first) {
  const box = byId("positions-search");
  const positions = pagedTable(byId("positions"), {
    label: "Positions",
    empty: "Nothing has been traded or deposited yet.",
    keep: ({ account, asset }) => matches(box, account, asset),
    columns: [
      ...first,
      assetColumn,
      figureColumn("Deposited", "deposited"),
      figureColumn("To receive", "toReceive"),
      figureColumn("To pay", "toPay"),
      figureColumn("Unsettled", "unsettled"),
      { title: "Balance", kind: "num", cell: ({ balance }) => el("strong", figure(balance)) },
    ],
  });
  box.oninput = positions.restart;
  live(byId("positions"), { from: () => api.source("/api/positions"), draw: ({ items }) => positions.show(items) });
}

/** `buttons` gives those of one payment, and `first` are the columns that say whose a row is. */
export function showSettlement({ buttons, first = [], ...ofRuns }) {
  const list = byId("views");
  const { select } = tabs(list, (tab) => remember({ tab: tab.dataset.value }));
  const open = (name) => select([...list.children].find((tab) => tab.dataset.value === name) ?? list.children[0]);
  open(asked.tab);
  showUnpaid(buttons);
  showPositions(first);
  const runs = showRuns({ buttons, first, ...ofRuns });
  return {
    openRun(id) {
      open("runs");
      return runs.choose(id);
    },
  };
}
