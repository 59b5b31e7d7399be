// Setting a partner's limits, in place of the config's.

import { api, path } from "../shared/api.js";
import { field } from "../shared/controls.js";
import { el } from "../shared/dom.js";
import { act } from "../shared/backoffice/page.js";
import { amountField, linesField, typedAmount, typedPercent, typedTable } from "../shared/backoffice/typed.js";
import { toPercent } from "../shared/backoffice/words.js";

const addressOf = (account) => path`/api/accounts/${account}/limits`;

/** A box to tick, and the fields that count only while it is ticked. */
function optional(label, name, isOn, ...fields) {
  const set = el("fieldset.stack", { disabled: !isOn, hidden: !isOn }, fields);
  const onchange = ({ target }) => (set.disabled = set.hidden = !target.checked);
  return [el("label.check", el("input", { type: "checkbox", name, checked: isOn, onchange }), el("strong", label)), set];
}

function netLimitOf(values) {
  return {
    currency: values.currency.trim(),
    amount: typedAmount(values.amount, "The net limit", { orZero: true }),
    warnAt: typedPercent(values.warnAt, "The warning level"),
    haircut: typedPercent(values.haircut, "The haircut"),
  };
}

export function editLimits({ account, credit, netLimit: net }) {
  const lines = Object.entries(credit ?? {}).map((pair) => pair.join(" "));
  const hint = "An asset and its amount on each line, such as USDT 100000. An asset that is not listed gets no credit.";
  return act({
    title: `Limits of ${account}`,
    body: [
      optional("Limit its credit by asset", "hasCredit", credit !== null, linesField("Credit", { name: "credit", lines, hint })),
      optional(
        "Limit its net debt",
        "hasNet",
        net !== null,
        el(
          "div.grid.two",
          amountField("Net limit", { name: "amount", value: net?.amount, required: true }),
          field("Currency", { name: "currency", value: net?.currency, required: true, maxlength: 20 }),
          amountField("Warning level (%)", { name: "warnAt", value: toPercent(net?.warnAt ?? "0.8"), required: true }),
          amountField("Haircut on cover (%)", { name: "haircut", value: toPercent(net?.haircut ?? "0"), required: true }),
        ),
      ),
      el("p.muted", "With neither ticked, it has no limit at all. These replace both of the config's limits. Lowering one cancels nothing."),
    ],
    action: "Save",
    async run(values) {
      const limits = {
        credit: values.hasCredit ? typedTable(values.credit, { orZero: true }) : null,
        netLimit: values.hasNet ? netLimitOf(values) : null,
      };
      await api.put(addressOf(account), limits);
      return limits.credit || limits.netLimit ? `The limits of ${account} are set.` : `${account} now has no limit at all.`;
    },
  });
}

export function resetLimits({ account }) {
  return act({
    title: `Reset the limits of ${account}?`,
    body: "The config's limits apply again. If the config gives it none, it has no limit at all.",
    action: "Reset",
    run: () => api.delete(addressOf(account)).then(() => `${account} has the config's limits again.`),
  });
}
