// Setting an account's own fees, in place of the config's.

import { api, path } from "../shared/api.js";
import { el } from "../shared/dom.js";
import { act } from "../shared/backoffice/page.js";
import { amountField, typedPercent } from "../shared/backoffice/typed.js";
import { percentage, toPercent } from "../shared/backoffice/words.js";

const MOST_PERCENT = "50";

export async function editFees(account) {
  const { makerFee, takerFee } = await api.get(path`/api/accounts/${account}`);
  const address = path`/api/accounts/${account}/fees`;
  const onchange = ({ target }) => (target.form.elements.rates.disabled = target.checked);
  const rate = (label, name, fraction) => amountField(label, { name, value: toPercent(fraction), required: true });
  return act({
    title: `Fees of ${account}`,
    body: [
      el("fieldset.grid.two", { name: "rates" }, rate("Maker fee (%)", "maker", makerFee), rate("Taker fee (%)", "taker", takerFee)),
      el("label.check", el("input", { type: "checkbox", name: "usual", onchange }), "Go back to the config's rates"),
      el("p.muted", "Rates that are set here replace the config's, tiers included. Open orders keep the rates that they came with."),
    ],
    action: "Save",
    async run({ usual, maker, taker }) {
      const typed = () => ({ maker: typedPercent(maker, "The maker fee", MOST_PERCENT), taker: typedPercent(taker, "The taker fee", MOST_PERCENT) });
      const saved = await (usual ? api.delete(address) : api.put(address, typed()));
      return `${account} pays ${percentage(saved.makerFee)} as a maker and ${percentage(saved.takerFee)} as a taker.`;
    },
  });
}
