// The account's own orders, trades and transfers, in every market.

import { path } from "../shared/api.js";
import { tabs, toast } from "../shared/controls.js";
import { format } from "../shared/decimal.js";
import { dateTime, el, fill, table } from "../shared/dom.js";
import { live, refreshAll } from "../shared/live.js";
import { amount, side, state, words } from "./figures.js";
import { own } from "./member.js";

const PAGE_ROWS = 10;

const time = { title: "Time (UTC)", kind: "muted", cell: (row) => dateTime(row.time) };
const what = { title: "Order", cell: (row) => [side(row.side), ` ${row.symbol}`] };
const number = (title, name, places) => ({
  title,
  kind: "num",
  cell: (row) => format(row[name], places),
});
const id = (title, name) => ({
  title,
  cell: (row) => el("span.mono.clipped", { title: row[name] }, row[name]),
});
const order = [
  time,
  what,
  { title: "Price", kind: "num", cell: (row) => (row.price ? format(row.price, 2) : "Market") },
  number("Amount", "quantity"),
  number("Filled", "filledQuantity"),
  id("ID", "id"),
];

async function cancel(row) {
  try {
    const after = await own.delete(path`/api/orders/${row.id}`);
    if (after.open) toast("Cancelling. A part is with a partner, and may still fill.", "info");
    else toast(`The order is ${words(after.status).toLowerCase()}.`);
  } catch (error) {
    toast(`The order may still be open. ${error.message}`, "bad");
  }
  await refreshAll();
}

const cancelButton = (row) =>
  row.cancelPending
    ? state("cancelling")
    : el("button.button.small", { type: "button", onclick: () => cancel(row) }, "Cancel");

const LISTS = {
  open: {
    address: "/api/orders",
    query: { open: true },
    label: "Your open orders",
    empty: "No open orders.",
    columns: [...order, { title: "", kind: "actions", cell: cancelButton }],
  },
  orders: {
    address: "/api/orders",
    label: "Your orders",
    empty: "No orders yet.",
    columns: [
      ...order,
      { title: "Status", kind: "wrap", cell: (row) => [state(row.status), " ", row.reason] },
    ],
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

export function showRecords() {
  tabs(document.querySelector("#mine [role=tablist]"));
  for (const [name, list] of Object.entries(LISTS)) {
    show(document.getElementById(name).firstElementChild, list);
  }
}
