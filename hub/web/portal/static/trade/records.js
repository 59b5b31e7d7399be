// The account's own orders, trades and transfers, in every market.

import { path } from "../../shared/api.js";
import { tabs, toast } from "../../shared/controls.js";
import { format } from "../../shared/decimal.js";
import { dateTime, el, fill, table } from "../../shared/dom.js";
import { endingOf } from "../../shared/endings.js";
import { live, refreshAll } from "../../shared/live.js";
import { watch } from "../../shared/socket.js";
import { amount, side, state, words } from "../figures.js";
import { own } from "../member.js";
import { amend } from "./amend.js";
import { beneath, exitsCell, filledCell, kindCell, priceCell, sizeCell, statusCell } from "./order_cells.js";

const PAGE_ROWS = 10;

const time = { title: "Time (UTC)", kind: "muted", cell: (row) => dateTime(row.time) };
const what = { title: "Order", kind: "what", cell: (row) => el("strong", side(row.side), ` ${row.symbol}`) };
const number = (title, name, places) => ({
  title,
  kind: "num",
  cell: (row) => format(row[name], places),
});
const order = [
  { ...time, cell: (row) => el("span", time.cell(row), beneath(el("span.mono.clipped", { title: `Order ${row.id}` }, row.id))) },
  what,
  { title: "Type", kind: "kind", cell: kindCell },
  { title: "Price", kind: "num", cell: priceCell },
  { title: "TP / SL", kind: "num", cell: exitsCell },
  { title: "Amount", kind: "num", cell: sizeCell },
  { title: "Filled", kind: "num", cell: filledCell },
];

async function cancel(row) {
  try {
    const after = await own.delete(path`/api/orders/${row.id}`);
    if (after.open) toast("Cancelling. A part is with a partner, and may still fill.", "info");
    else if (after.status === "CANCELLED") toast("The order is cancelled.");
    else toast(`The order had already ended. It is ${endingOf(after).status.toLowerCase()}.`, "warn");
  } catch (error) {
    toast(`The order may still be open. ${error.message}`, "bad");
  }
  refreshAll();
}

function actions(row) {
  // The second of a double click could land on the row that has taken this one's place.
  const button = (label, act) =>
    el("button.button.small", { type: "button", "data-key": label, onclick: ({ detail }) => detail > 1 || act(row) }, label);
  return !row.cancelPending && [row.amendable && button("Amend", amend), button("Cancel", cancel)];
}

const LISTS = {
  open: {
    address: "/api/orders",
    query: { open: true },
    label: "Your open orders",
    empty: "No open orders.",
    columns: [...order, { title: "Status", cell: statusCell }, { title: "", kind: "actions", cell: actions }],
  },
  orders: {
    address: "/api/orders",
    label: "Your orders",
    empty: "No orders yet.",
    columns: [...order, { title: "Status", kind: "wrap", cell: statusCell }],
  },
  fills: {
    address: "/api/fills",
    label: "Your fills",
    empty: "No transactions yet.",
    columns: [
      time,
      what,
      number("Price", "price", 2),
      number("Amount", "quantity"),
      number("Total", "total", 2),
      { title: "Fee", kind: "num", cell: (row) => amount(row.fee, row.feeAsset) },
    ],
  },
  transfers: {
    address: "/api/transfers",
    label: "Your deposits and withdrawals",
    empty: "No deposits or withdrawals yet.",
    columns: [
      time,
      { title: "Type", cell: (row) => words(row.kind) },
      { title: "Amount", kind: "num", cell: (row) => amount(row.amount, row.asset) },
      { title: "To", kind: "wrap", cell: (row) => row.destination ?? "–" },
      { title: "Status", cell: (row) => state(row.status) },
    ],
  },
};

function show(body, { address, query, ...look }) {
  // Where each page that has been turned to begins.
  const starts = [];
  const turner = (label, turn) =>
    el("button.button.small", { type: "button", onclick: () => (turn(), panel.refresh()) }, label);
  const panel = live(body, {
    from: () => own.source(address, { ...query, limit: PAGE_ROWS, before: starts.at(-1) }),
    draw({ items, next }) {
      const newer = starts.length > 0 && turner("Newer", () => starts.pop());
      const older = next && turner("Older", () => starts.includes(next) || starts.push(next));
      const rows = table({ ...look, rows: items, key: (row) => `${row.side} ${row.id}` });
      fill(body, rows, (newer || older) && el("div.row.end.pager", newer, older));
    },
  });
}

/** On the tabs that lead to them, where it shows even while their list does not. */
function countOpenOrders() {
  watch(own.source("/api/orders", { open: true, limit: PAGE_ROWS }), (page) => {
    const count = page?.items.length ? `${page.items.length}${page.next ? "+" : ""}` : "";
    for (const each of document.querySelectorAll(".open-count")) each.textContent = count;
  });
}

export function showRecords() {
  countOpenOrders();
  tabs(document.querySelector("#mine [role=tablist]"));
  for (const [name, list] of Object.entries(LISTS)) {
    show(document.getElementById(name).firstElementChild, list);
  }
}
