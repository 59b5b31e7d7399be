// The page's one WebSocket, over which the hub sends an answer again whenever it changes.
//
//   const stop = watch(api.source("/api/balances"), (data, error) => ...);
//
// The function gets an ApiError in place of the data if the hub refuses, or cannot be reached.
// The socket reconnects by itself, and is closed while the page is hidden. The function then gets
// neither data nor an error: what it had is out of date, and the next answer is yet to come.
// hub/web/push/__init__.py describes the messages.

import { ApiError, NO_ANSWER, csrfToken } from "./api.js";

const SESSION_ENDED = 4401;
// The hub sends something every few seconds.
const PATIENCE_MS = 12_000;
// PAGE_MESSAGE_BYTES in hub/limits.py. The hub closes the socket at a longer message.
const MESSAGE_BYTES = 4096;
const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 5000;

const watches = new Map();
let lastId = 0;
let socket;
let timer;
let retryMs = FIRST_RETRY_MS;
let token = csrfToken;
let isLoggingOut = false;

export function watch(source, onAnswer) {
  const id = ++lastId;
  if (new Blob([JSON.stringify({ id, ...source })]).size > MESSAGE_BYTES) {
    let isWanted = true;
    const error = new ApiError(400, "limit_exceeded", "The request is too long.");
    queueMicrotask(() => isWanted && onAnswer(undefined, error));
    return () => (isWanted = false);
  }
  watches.set(id, { source, onAnswer });
  send({ id, ...source });
  if (!timer) connect();
  else if (!socket) queueMicrotask(() => watches.has(id) && onAnswer(undefined, unanswered()));
  return () => watches.delete(id) && send({ id });
}

function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

function connect() {
  hangUp();
  if (document.hidden) return;
  const address = `${location.origin.replace("http", "ws")}/pages/socket`;
  socket = new WebSocket(address, ["hub-page", token].filter(Boolean));
  timer = setTimeout(lost, PATIENCE_MS);
  // From the hub's clock to ours, by the quickest message so far.
  let offsetMs = Infinity;
  socket.onopen = () => watches.forEach(({ source }, id) => send({ id, ...source }));
  socket.onclose = ({ code }) => (code === SESSION_ENDED ? signedOut() : lost());
  socket.onmessage = ({ data }) => {
    const { time, answers } = JSON.parse(data);
    offsetMs = Math.min(offsetMs, performance.now() - time);
    // Old messages that trickle in are no better than none: a new socket starts from the present.
    const leftMs = time + offsetMs + PATIENCE_MS - performance.now();
    if (leftMs <= 0) return lost();
    clearTimeout(timer);
    timer = setTimeout(lost, leftMs);
    retryMs = FIRST_RETRY_MS;
    say("");
    for (const [id, status, body] of answers) {
      const error = status === 200 ? undefined : new ApiError(status, body?.code, body?.error);
      watches.get(id)?.onAnswer(error ? undefined : body, error);
    }
  };
}

function hangUp() {
  clearTimeout(timer);
  if (socket) Object.assign(socket, { onopen: null, onclose: null, onmessage: null }).close();
  socket = timer = undefined;
}

function lost() {
  hangUp();
  // By chance, so that all pages do not come back to a restarted hub at once.
  timer = setTimeout(connect, retryMs * (0.5 + Math.random()));
  retryMs = Math.min(2 * retryMs, LAST_RETRY_MS);
  say("This page is out of date. Reconnecting to the hub…");
  for (const { onAnswer } of [...watches.values()]) onAnswer(undefined, unanswered());
}

/** A page that anyone may see goes on without its session. The others leave. */
function signedOut() {
  if (isLoggingOut) return;
  token = "";
  lost();
  document.dispatchEvent(new Event("signedout"));
}

const unanswered = () => new ApiError(0, "no_answer", NO_ANSWER);

function say(text) {
  const line = document.getElementById("connection");
  if (line.textContent !== text) line.textContent = text;
}

document.addEventListener("visibilitychange", () => {
  if (watches.size) connect();
  else hangUp();
  for (const { onAnswer } of [...watches.values()]) onAnswer();
});
document.addEventListener("loggingout", () => (isLoggingOut = true));
document.addEventListener("logoutfailed", () => {
  isLoggingOut = false;
  // If the session ended meanwhile, the hub says so again.
  if (socket?.readyState === WebSocket.CLOSED) connect();
});
