import { api, path, withQuery } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";
import { el, fill } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { listing, pagedTable } from "../shared/backoffice/lists.js";
import { ORDER_COLUMNS, benchmarkFacts, orderFacts, orderLink } from "../shared/backoffice/orders.js";
import { asked, byId, remember } from "../shared/backoffice/page.js";
import { NONE, figure, figureColumn, timeColumn } from "../shared/backoffice/words.js";

const form = byId("find");
let filters = {};
// The ID of the order that is shown in full.
let chosen;

const fills = pagedTable(byId("fills"), {
  label: "The order's fills",
  pageRows: 10,
  empty: "It has no fills.",
  columns: [
    timeColumn,
    { title: "Execution ID", cell: ({ id }) => el("code", id) },
    figureColumn("Price", "price"),
    figureColumn("Quantity", "quantity"),
    { title: "Fee", kind: "num", cell: ({ fee, feeAsset }) => figure(fee, feeAsset) },
  ],
});

async function draw({ items: [order] }) {
  // A browser would read an ID of one or two dots as a folder. Statements have those fills.
  const hasAddress = !/^\.\.?$/.test(order.id);
  const inFull = hasAddress ? await api.get(path`/api/orders/${order.id}`) : order;
  if (order.id !== chosen) return;
  fill(byId("terms"), orderFacts(inFull));
  fill(byId("benchmark"), benchmarkFacts(inFull));
  if (hasAddress) fills.show(inFull.fills);
  else fill(byId("fills"), el("p.empty", "This ID cannot go in an address. Your statement has its fills."));
}

function show(order) {
  chosen = order?.id;
  byId("chosen").hidden = !order;
  return details.refresh();
}

const improvement = ({ benchmark, symbol }) => (benchmark ? figure(benchmark.improvement, symbol.split("/")[1]) : NONE);
const details = live(byId("order"), { from: () => api.source("/api/orders", { id: chosen }), draw });
const list = listing("orders", {
  from: (page) => api.source("/api/orders", { ...filters, ...page }),
  empty: "No orders found.",
  columns: [
    timeColumn,
    { title: "Order ID", kind: "wrap", cell: (order) => orderLink(order, withQuery(location.pathname, { id: order.id }), show) },
    ...ORDER_COLUMNS,
    { title: "Improvement", kind: "num", cell: improvement },
  ],
});

onSubmit(form, async ({ id, symbol, open }) => {
  const wanted = { id: id.trim(), symbol: symbol.trim(), open };
  const { items } = await api.get("/api/orders", { ...wanted, limit: 1 });
  filters = wanted;
  remember(wanted);
  list.restart();
  show(wanted.id ? items[0] : undefined);
});

for (const name of ["id", "symbol"]) form.elements[name].value ||= asked[name] ?? "";
form.elements.open.checked = Boolean(asked.open);
if (location.search) form.requestSubmit();
