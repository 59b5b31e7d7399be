// Requests to the hub, with the session's cookie and CSRF token.
//
//   await api.get("/api/orders", { open: true, symbol });    // empty parameters are left out
//   await api.post(path`/api/withdrawals/${id}/approve`);    // `path` escapes what it is given
//   await api.post("/api/orders", { quantity: "0.1" });      // JSON, or a FormData as it is
//   const paper = client({ account: "paper:7" });            // more headers on every request
//
// A failure throws an ApiError, whose message can be shown. `status` is 0 if no answer came.
// A 401 also fires "signedout" on the document.

const PATIENCE_MS = 15_000;
export const NO_ANSWER = "The hub did not answer.";
export const csrfToken = document.querySelector("meta[name=csrf-token]").content;

export class ApiError extends Error {
  constructor(status, code, message) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/** A symbol as it is written in a path. */
export const slug = (symbol) => symbol.replace("/", "-");

export function withQuery(address, query = {}) {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  return given.length ? `${address}?${new URLSearchParams(given)}` : address;
}

export function client(ownHeaders = {}) {
  async function send(method, address, body, isLong = false) {
    const headers = { ...(csrfToken && { "X-CSRF-Token": csrfToken }), ...ownHeaders };
    const isUpload = body instanceof FormData || body instanceof Blob;
    if (body !== undefined && !isUpload) {
      headers["Content-Type"] = "application/json";
      body = JSON.stringify(body);
    }
    const signal = isUpload || isLong ? null : AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch(address, { method, headers, body, signal }).catch(unanswered);
    if (response.ok) return response;
    if (response.status === 401) document.dispatchEvent(new Event("signedout"));
    const { code, error } = await response.json().catch(() => ({}));
    throw new ApiError(response.status, code, error ?? `The hub answered ${response.status}.`);
  }

  async function json(method, address, body) {
    const response = await send(method, address, body);
    return response.status === 204 ? null : response.json().catch(unanswered);
  }

  return {
    get: (address, query) => json("GET", withQuery(address, query)),
    post: (address, body) => json("POST", address, body),
    put: (address, body) => json("PUT", address, body),
    patch: (address, body) => json("PATCH", address, body),
    delete: (address, query) => json("DELETE", withQuery(address, query)),

    /** The same request, for `live` or `watch` to keep up to date. */
    source: (address, query, body) => ({
      address: withQuery(address, query),
      account: ownHeaders.account,
      body: JSON.stringify(body),
    }),

    /** Saves the answer as a file. */
    async download(address, query, fileName) {
      const response = await send("GET", withQuery(address, query), undefined, true);
      const href = URL.createObjectURL(await response.blob().catch(unanswered));
      Object.assign(document.createElement("a"), { href, download: fileName }).click();
      setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
    },
  };
}

function unanswered() {
  throw new ApiError(0, "no_answer", NO_ANSWER);
}

export const api = client();

/** An order's ID or a transfer's reference. `crypto.randomUUID` is missing without TLS. */
export function newId() {
  const bytes = crypto.getRandomValues(new Uint8Array(12));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
