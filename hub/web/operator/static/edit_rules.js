// Setting a market's rules.

import { api, path, slug } from "../shared/api.js";
import { field } from "../shared/controls.js";
import { multiply } from "../shared/decimal.js";
import { el } from "../shared/dom.js";
import { act } from "../shared/backoffice/page.js";
import { amountField, typedAmount } from "../shared/backoffice/typed.js";
import { toPercent } from "../shared/backoffice/words.js";

const SIZES = { priceTick: "Price tick", qtyStep: "Quantity step", minQty: "Least quantity", maxQty: "Greatest quantity" };

/** As the hub takes them, with zero for no rule. */
function rulesOf(values) {
  const size = ([name, label]) => [name, typedAmount(values[name].trim() || "0", label, { orZero: true })];
  return {
    ...Object.fromEntries(Object.entries(SIZES).map(size)),
    priceBand: multiply(typedAmount(values.priceBand.trim() || "0", "The price band", { orZero: true }), "0.01"),
    sellerFee: values.sellerFee,
    preferReliable: Boolean(values.preferReliable),
  };
}

export function editRules(market) {
  const { symbol, base, quote, priceBand } = market;
  const size = ([name, label]) => amountField(label, { name, value: market[name], placeholder: "No rule" });
  const reliable = el("input", { type: "checkbox", name: "preferReliable", checked: market.preferReliable });
  return act({
    title: `Rules of ${symbol}`,
    body: [
      el(
        "div.grid.two",
        Object.entries(SIZES).map(size),
        amountField("Price band (% of the mark)", { name: "priceBand", value: priceBand && toPercent(priceBand), placeholder: "No rule" }),
        field("Sellers pay their fee in", { name: "sellerFee", value: market.sellerFee, options: [["quote", quote], ["base", base]] }),
      ),
      el("label.check", reliable, "At equal prices, prefer reliable makers"),
      el("p.muted", "A rule that you change here replaces the config's from now on. The others stay as they are."),
    ],
    action: "Save",
    async run(values) {
      const changed = Object.entries(rulesOf(values)).filter(([name, value]) => value !== (market[name] ?? "0"));
      if (!changed.length) return "Nothing was changed.";
      await api.patch(path`/api/markets/${slug(symbol)}`, Object.fromEntries(changed));
      return `The rules of ${symbol} are set.`;
    },
  });
}
