// Placing orders so that no lost answer can lead to two.
//
// An ID is kept until the trader knows that an order has it. After a lost answer, the next send
// first looks for the earlier order. If that did arrive, nothing goes until the trader has said so.

import { ApiError, newId } from "../../shared/api.js";
import { confirm } from "../../shared/controls.js";
import { el } from "../../shared/dom.js";
import { plainReason } from "../../shared/endings.js";
import { own } from "../member.js";
import { follow, outcomeOf } from "./outcomes.js";

const UNSURE = "We could not tell if your order arrived. Send it again: it cannot trade twice.";
const ARRIVED = "Your earlier order did arrive, so no new one was placed.";

export const isUnanswered = (error) => error.status === 0 || error.status >= 500;

/** `onAcknowledged` is called once the trader has taken note of an earlier order. */
export function sender(onAcknowledged) {
  let id = newId();
  // The latest draft that got no clear answer.
  let unsure;

  function startAfresh() {
    id = newId();
    unsure = undefined;
  }

  async function acknowledge(earlier) {
    // The text takes the focus, so that one Enter too many presses no button.
    const news = el("p", { tabindex: -1, autofocus: true, style: { outline: "none" } }, outcomeOf(earlier).text);
    const body = [news, el("p", "No new order was placed. Check your orders before you send another.")];
    if (!(await confirm({ title: "Your earlier order did arrive", body, action: "I understand" }))) return;
    startAfresh();
    follow(earlier);
    onAcknowledged();
  }

  async function stopIfArrived() {
    const [earlier] = (await own.get("/api/orders", { id })).items;
    if (!earlier) return;
    acknowledge(earlier);
    throw new ApiError(409, "arrived", ARRIVED);
  }

  async function send(draft) {
    const expiry = draft.lastsMs && { expireTime: new Date(Date.now() + draft.lastsMs).toISOString() };
    try {
      if (unsure) await stopIfArrived();
      const order = await own.post("/api/orders", { ...draft.order, ...expiry, id }).catch(async (error) => {
        // The earlier one may have come in since it was looked for.
        if (error.code === "duplicate_order") await stopIfArrived();
        throw error;
      });
      startAfresh();
      return order;
    } catch (error) {
      if (!isUnanswered(error)) throw new ApiError(error.status, error.code, plainReason(error.message));
      unsure = JSON.stringify(draft);
      throw new ApiError(0, error.code, UNSURE);
    }
  }

  return { send, isRetry: (draft) => Boolean(unsure) && unsure === JSON.stringify(draft) };
}
