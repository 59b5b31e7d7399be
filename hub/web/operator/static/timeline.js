// An order's steps, in words.

import { format } from "../shared/decimal.js";
import { dateTime, el } from "../shared/dom.js";
import { endingOf } from "../shared/endings.js";
import { STATUS_TONES } from "../shared/backoffice/orders.js";
import { amount, count, sentence } from "../shared/backoffice/words.js";

const LEG_ENDS = {
  rejected: (maker) => `${maker} rejected the leg`,
  cancelled: (maker) => `${maker} cancelled the leg`,
  closed: (maker) => `${maker} closed the leg short`,
  expired: (maker) => `The leg to ${maker} timed out`,
};

function fillHeading({ party, legId, firm }) {
  if (!legId) return `Filled against ${party}`;
  return firm ? `Filled on ${party}'s firm quote` : `${party} reported a fill`;
}

/** Its tone, its heading and its particulars. */
function describe(step, order) {
  const [base] = order.symbol.split("/");
  const size = step.price && `${amount(step.quantity, base)} at ${format(step.price)}`;
  const limit = step.limitPrice && `limit ${format(step.limitPrice)}`;
  switch (step.kind) {
    case "received":
      return ["info", `Received from ${order.account}`, `${sentence(order.side)} ${size || amount(step.quantity, base)}`, limit];
    case "amended":
      return ["info", step.amends > 1 ? `Amended, for the last of ${step.amends} times` : "Amended", size, limit];
    case "triggered":
      return ["info", "Its stop was triggered"];
    case "funded":
      return ["info", "Its account became able to pay"];
    case "leg":
      return ["info", `Leg sent to ${step.party}`, size];
    case "reroute":
      return ["warn", `Rerouted to ${step.party}`, size];
    case "fill":
      return ["good", fillHeading(step), size, `fee ${amount(step.fee, step.feeAsset)}`];
    case "legEnded":
      return ["bad", LEG_ENDS[step.outcome](step.party), `${amount(step.quantity, base)} came back`];
    case "break":
      return ["bad", `Break: a fill from ${step.party} was refused`, size, step.reason, step.outcome ?? "not resolved"];
    default: {
      const { status, why } = endingOf({ status: step.outcome, reason: step.reason });
      return [STATUS_TONES[step.outcome], `Ended: ${status.toLowerCase()}`, why];
    }
  }
}

function ids({ legId, executionId, makerExecutionId }) {
  const named = { leg: legId, execution: executionId, "maker's execution": makerExecutionId };
  const given = Object.entries(named).filter(([, id]) => id);
  return el("p.particulars.ids", given.map(([name, id]) => el("span", `${name} `, el("code", id))));
}

export function timeline({ order, steps, omitted }) {
  const items = steps.map((step) => {
    const [tone, heading, ...particulars] = describe(step, order);
    const exact = `${dateTime(step.time)}.${`${step.time % 1000}`.padStart(3, "0")} UTC`;
    return el(
      "li",
      { class: tone },
      el("strong", heading),
      el("time.muted.small", { title: exact }, `+${format(`${step.time - order.time}`)} ms`),
      el("p", particulars.filter(Boolean).join(" · ")),
      ids(step),
    );
  });
  if (omitted) items.splice(items.length / 2, 0, el("li", `${count(omitted, "step")} left out`));
  return el("ol.timeline", items);
}
