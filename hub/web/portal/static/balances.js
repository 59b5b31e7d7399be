// The balances panel, with the ways for money to come and go.

import { newId } from "../shared/api.js";
import { confirm, field, toast } from "../shared/controls.js";
import { compare, format } from "../shared/decimal.js";
import { el, fill, table } from "../shared/dom.js";
import { live, refreshAll } from "../shared/live.js";
import { typedAmount } from "../shared/typed.js";
import { amount, coin } from "./figures.js";
import { account, home, own, proofFields } from "./member.js";

const NOTHING = { total: "0", held: "0", available: "0" };
const amountField = (value) =>
  field("Amount", { name: "amount", inputmode: "decimal", required: true, value });
const withAmount = (values) => ({ ...values, amount: typedAmount(values.amount, "The amount", { unit: values.asset }) });

/** `wanted` are assets to list even at zero, the one that pays for the others first. */
export function showBalances(wanted = [], onChange = () => {}) {
  const body = document.querySelector("#balances .panel-body");
  let rows = [];
  live(body, {
    forget: () => onChange?.({}),
    from: () => own.source("/api/balances"),
    draw(balances) {
      const assets = new Set([...wanted, home, ...balances.map((each) => each.asset)]);
      rows = [...assets].map((asset) => balances.find((b) => b.asset === asset) ?? { asset, ...NOTHING });
      const figure = (name) => (row) => format(row[name], row.asset === home ? 2 : 0);
      const columns = [
        { title: "Asset", cell: (row) => coin(row.asset) },
        { title: "Available", kind: "num wrap", cell: figure("available") },
        { title: "On hold", kind: "num wrap muted", cell: figure("held") },
      ];
      fill(body, table({ label: "Your balances", rows, key: (row) => row.asset, columns }));
      onChange(Object.fromEntries(rows.map((row) => [row.asset, row.available])));
    },
  });
  const on = (id, act) => document.getElementById(id)?.addEventListener("click", act);
  on("deposit", () => document.getElementById("deposit-help").showModal());
  on("withdraw", () => withdraw(rows.filter((row) => compare(row.available, "0") > 0)));
  on("fund", () => fund(wanted[0] ?? home));
}

async function withdraw(funded) {
  if (!funded.length) return toast("You have nothing available to withdraw.", "info");
  const options = funded.map((row) => [row.asset, `${amount(row.available, row.asset)} available`]);
  // One for the dialog, so that sending again after a lost answer cannot ask twice.
  const reference = newId();
  const sent = await confirm({
    title: "Request a withdrawal",
    action: "Request",
    body: [
      field("Asset", { name: "asset", options }),
      amountField(),
      field("Bank account or wallet address", { name: "destination", required: true }),
      proofFields(),
      el("p.muted", "The amount is on hold until we approve or refuse it."),
    ],
    run: (values) => own.post("/api/withdrawals", { ...withAmount(values), reference }),
  });
  if (sent) toast("Your withdrawal is waiting for approval.");
  await refreshAll();
}

async function fund(asset) {
  const reference = newId();
  await confirm({
    title: "Add play money",
    action: "Add",
    body: [field("Asset", { name: "asset", required: true, value: asset }), amountField("1000000")],
    run: (values) => own.post("/api/deposits", { ...withAmount(values), account, reference }),
  });
  await refreshAll();
}
