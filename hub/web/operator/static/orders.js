import { ApiError, api, client, path } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";
import { facts, fill } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { listing } from "../shared/backoffice/lists.js";
import { ORDER_COLUMNS, benchmarkFacts, orderFacts, orderLink } from "../shared/backoffice/orders.js";
import { act, asked, byId, remember } from "../shared/backoffice/page.js";
import { sentence, timeColumn } from "../shared/backoffice/words.js";
import { accountLink, button, pageAddress } from "./common.js";
import { timeline } from "./timeline.js";

const form = byId("find");
let filters = {};
// The order whose timeline is shown.
let chosen;

/** `how` is "get" or "source". */
function find(how, { account, ...query }, page) {
  return (account ? client({ account }) : api)[how]("/api/orders", { ...query, ...page });
}

function show(order) {
  chosen = order && { account: order.account, id: order.id };
  byId("chosen").hidden = !order;
  return life.refresh();
}

function cancel({ account, id }) {
  return act({
    title: "Cancel this order?",
    body: facts({ Account: account, "Order ID": id }),
    action: "Cancel the order",
    danger: true,
    async run() {
      // A browser would read these as folders, and so cancel something else.
      if (/^\.\.?$/.test(id)) throw new ApiError(0, "", "This ID cannot go in an address. Cancel all of the account's orders.");
      const order = await client({ account }).delete(path`/api/orders/${id}`);
      if (order.open) return "It is cancelled once its legs have ended.";
      return `The order has ended: ${sentence(order.status).toLowerCase()}.`;
    },
  });
}

function drawLife(found) {
  const { order } = found;
  const terms = orderFacts(order, { Account: accountLink(order.account) });
  fill(byId("terms"), terms, order.open && button("Cancel this order", "help", () => cancel(order)));
  fill(byId("benchmark"), benchmarkFacts(order));
  fill(byId("timeline"), timeline(found));
}

const idCell = (order) => orderLink(order, pageAddress("orders", { account: order.account, id: order.id }), show);

const life = live(byId("order"), { from: () => api.source("/api/timeline", chosen), draw: drawLife });

const list = listing("orders", {
  from: (page) => find("source", filters, page),
  key: (order) => `${order.account} ${order.id}`,
  empty: "No orders found.",
  columns: [
    timeColumn,
    { title: "Order ID", kind: "wrap", cell: idCell },
    { title: "Account", cell: (order) => accountLink(order.account) },
    ...ORDER_COLUMNS,
  ],
});

async function orderOfLeg(leg) {
  if (!/^\d{16,18}$/.test(leg)) return undefined;
  try {
    return (await api.get("/api/timeline", { leg })).order;
  } catch (error) {
    if (error.code !== "unknown_order") throw error;
    return undefined;
  }
}

onSubmit(form, async (values) => {
  const [id, account, symbol] = ["id", "account", "symbol"].map((name) => values[name].trim());
  const wanted = { id, account, symbol, open: values.open };
  const { items } = await find("get", wanted, { limit: 2 });
  const ofLeg = items.length ? undefined : await orderOfLeg(id);
  filters = ofLeg ? { account: ofLeg.account, id: ofLeg.id } : wanted;
  remember(wanted);
  list.restart();
  show(ofLeg ?? (id && items.length === 1 ? items[0] : undefined));
});

for (const name of ["id", "account", "symbol"]) form.elements[name].value ||= asked[name] ?? "";
form.elements.open.checked = Boolean(asked.open);
if (location.search) form.requestSubmit();
