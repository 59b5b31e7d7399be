// A panel that keeps itself up to date, fails alone, and recovers by itself.
//
//   const book = live(body, { load: () => api.get(...), draw: (data) => fill(body, ...) });
//   book.refresh();    // now, after an action or a change of market; a slower answer is dropped
//
// `body` is the element that holds the figures, such as a `.panel-body`. While its data fails,
// they are hidden behind "Oops something went wrong", since an old figure would pass for a new one.
// Nothing is asked for while it cannot be seen. `draw` runs only when the data has changed.

import { ApiError } from "./api.js";
import { el } from "./dom.js";

const RETRY_MS = 1000;
const panels = new Set();

export function live(body, { load, draw, everyMs = 1000 }) {
  // A frame around it, so that the message survives whatever `draw` does to the body.
  const message = el("p.oops", { role: "status" });
  const frame = el("div.live", { "data-state": "loading" });
  body.replaceWith(frame);
  frame.append(body, message);
  let timer;
  let turn = 0;
  let drawn;

  async function poll() {
    clearTimeout(timer);
    const mine = ++turn;
    if (document.hidden || !frame.getClientRects().length) return;
    let state = "ready";
    try {
      const data = await load();
      if (mine !== turn) return;
      const text = JSON.stringify([data]);
      if (text !== drawn) await draw(data);
      drawn = text;
    } catch (error) {
      if (!(error instanceof ApiError)) console.error(error);
      state = "failed";
      drawn = undefined;
    }
    if (mine !== turn) return;
    if (frame.dataset.state !== state) {
      frame.dataset.state = state;
      message.textContent = state === "failed" ? "Oops something went wrong" : "";
    }
    timer = setTimeout(poll, state === "failed" ? RETRY_MS : everyMs);
  }

  // This is also what starts it, and what wakes it when its tab is opened.
  let shown = false;
  const watcher = new ResizeObserver(() => {
    const was = shown;
    shown = frame.getClientRects().length > 0;
    if (shown && !was) poll();
  });
  watcher.observe(frame);

  const panel = {
    refresh() {
      drawn = undefined;
      return poll();
    },
    stop() {
      turn++;
      clearTimeout(timer);
      watcher.disconnect();
      panels.delete(panel);
    },
  };
  panels.add(panel);
  return panel;
}

export const refreshAll = () => Promise.all([...panels].map((panel) => panel.refresh()));

document.addEventListener("visibilitychange", refreshAll);
