// A page's state, and asking before an action.

import { withQuery } from "../api.js";
import { confirm, toast } from "../controls.js";
import { el } from "../dom.js";
import { refreshAll } from "../live.js";

const WAITS =
  "Nothing has moved yet. This waits on the Approvals page for a second person, with a staff key of their own.";

export const byId = (id) => document.getElementById(id);

/** The page's state lives in its address, so that it can be reloaded and passed on. */
export const asked = Object.fromEntries(new URLSearchParams(location.search));

export function remember(changes) {
  history.replaceState(null, "", withQuery(location.pathname, Object.assign(asked, changes)));
}

export const smallButton = (text, onclick) => el("button.button.small", { type: "button", onclick }, text);

/** For a click that asks the hub with no form or dialog to show a failure in. */
export const orToast = (run) => () => run().catch((error) => toast(error.message, "bad"));

/** Asks first; then runs, says what `run` returns, and brings every panel up to date. */
export async function act({ run, ...question }) {
  async function runAndTell(values) {
    try {
      toast(await run(values));
    } catch (error) {
      if (error.code !== "awaiting_approval") throw error;
      toast(WAITS, "info");
    }
  }
  const done = await confirm({ ...question, run: runAndTell });
  refreshAll();
  return done;
}
