// A panel that keeps itself up to date, fails alone, and recovers by itself.
//
//   const book = live(body, { from: () => api.source(...), draw: (data) => fill(body, ...) });
//   book.refresh();    // after an action or a change of market: no earlier answer is drawn
//
// `from` may give a list of sources, and `draw` then gets an argument for each.
// `body` is the element that holds the figures, such as a `.panel-body`. While its data fails,
// they are hidden behind "Oops something went wrong", since an old figure would pass for a new one.
// Nothing is watched while it cannot be seen, and its figures then stay hidden until a new answer.
// `forget` is called whenever they are hidden, for any copies that `draw` has put elsewhere.

import { ApiError } from "./api.js";
import { el } from "./dom.js";
import { watch } from "./socket.js";

const RETRY_MS = 1000;
const MESSAGES = { failed: "Oops something went wrong", stale: "Updating…" };
const panels = new Set();

export function live(body, { from, draw, forget }) {
  // A frame around it, so that the message survives whatever `draw` does to the body.
  const message = el("p.oops", { role: "status" });
  const frame = el("div.live", { "data-state": "loading" });
  body.replaceWith(frame);
  frame.append(body, message);
  const isShown = () => frame.getClientRects().length > 0;
  let stops = [];
  // For each source, its latest `{ data, error }`.
  let answers = [];
  let turn = 0;
  let timer;
  // Those who wait for the outcome of `refresh`.
  let waiting = [];

  function enter(state) {
    if (frame.dataset.state === state) return;
    frame.dataset.state = state;
    message.textContent = MESSAGES[state] ?? "";
    if (state !== "ready") forget?.();
  }

  async function show() {
    clearTimeout(timer);
    const mine = ++turn;
    let state = answers.some((answer) => answer?.error) ? "failed" : "ready";
    if (state === "ready" && answers.includes(null)) return;
    try {
      if (state === "ready") await draw(...answers.map(({ data }) => data));
    } catch (error) {
      if (!(error instanceof ApiError)) console.error(error);
      state = "failed";
      if (mine === turn) timer = setTimeout(show, RETRY_MS);
    }
    if (mine !== turn) return;
    enter(state);
    for (const done of waiting.splice(0)) done();
  }

  function refresh() {
    turn++;
    clearTimeout(timer);
    for (const stop of stops.splice(0)) stop();
    if (!isShown()) {
      enter("stale");
      return Promise.resolve();
    }
    const sources = [from()].flat();
    answers = sources.map(() => null);
    stops = sources.map((source, at) =>
      watch(source, (data, error) => {
        const isStale = data === undefined && !error;
        answers[at] = isStale ? null : { data, error };
        if (isStale) enter("stale");
        show();
      }),
    );
    if (!sources.length) queueMicrotask(show);
    return new Promise((done) => waiting.push(done));
  }

  // This is also what starts it, and what wakes it when its tab is opened.
  let wasShown = false;
  new ResizeObserver(() => {
    if (isShown() === wasShown) return;
    wasShown = isShown();
    refresh();
  }).observe(frame);

  const panel = { refresh };
  panels.add(panel);
  return panel;
}

export const refreshAll = () => Promise.all([...panels].map((panel) => panel.refresh()));
