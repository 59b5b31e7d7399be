// Placing orders so that no lost answer can lead to two.
//
// An ID is kept until the hub has said that an order has it. So after a lost answer, the same
// order is answered as it stands, and a changed one is refused if the first did arrive.

import { ApiError, newId } from "../../shared/api.js";
import { plainReason } from "../../shared/endings.js";
import { own } from "../member.js";

const UNSURE = "We could not tell if your order arrived. Send it again: it cannot trade twice.";
const ARRIVED = "Your earlier order did arrive, so this one was not placed. Check your orders before you send another.";

export const isUnanswered = (error) => error.status === 0 || error.status >= 500;

export function sender() {
  let id = newId();
  // A draft that got no clear answer, and what was sent for it.
  let unsure;
  const isRetry = (draft) => Boolean(unsure) && unsure.draft === JSON.stringify(draft);

  function startAfresh() {
    id = newId();
    unsure = undefined;
  }

  async function send(draft) {
    const expiry = draft.lastsMs && { expireTime: new Date(Date.now() + draft.lastsMs).toISOString() };
    const body = isRetry(draft) ? unsure.body : { ...draft.order, ...expiry, id };
    try {
      const order = await own.post("/api/orders", body);
      startAfresh();
      return order;
    } catch (error) {
      if (error.code === "duplicate_order") {
        startAfresh();
        throw new ApiError(error.status, error.code, ARRIVED);
      }
      if (!isUnanswered(error)) throw new ApiError(error.status, error.code, plainReason(error.message));
      unsure = { draft: JSON.stringify(draft), body };
      throw new ApiError(0, error.code, UNSURE);
    }
  }

  return { send, isRetry };
}
