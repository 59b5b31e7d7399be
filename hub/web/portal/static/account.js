import { ApiError, api, path } from "../shared/api.js";
import { confirm, field, onSubmit, toast } from "../shared/controls.js";
import { badge, dateTime, el, facts, fill, table } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { own, proofFields } from "./member.js";

const KYC_STATES = {
  none: ["Not sent"],
  pending: ["Waiting for review", "warn"],
  approved: ["Approved", "good"],
  refused: ["Refused", "bad"],
};

const SCOPES = { read: "Read balances and history", trade: "Place and cancel orders", withdraw: "Request withdrawals" };
const KINDS = [["", "Plain, for our own API"], ["signed", "Signed, for bots that speak Binance's API"]];
const LIFETIMES = [["", "Never"], ["30", "In 30 days"], ["90", "In 90 days"], ["365", "In a year"]];
const DAY_MS = 86_400_000;

const profile = document.querySelector("#profile form");
onSubmit(profile, async (values) => {
  await api.post(profile.action, values);
  document.querySelector(".who").textContent = values.name;
  toast("Your name is saved.");
});

const upload = document.querySelector("#kyc form");
const kycStatus = document.getElementById("kyc-status");
const kyc = live(kycStatus, {
  from: () => api.source("/portal/kyc"),
  draw({ status, reason, fileName, time }) {
    upload.hidden = status === "approved";
    const shown = {
      Status: badge(...KYC_STATES[status]),
      Reason: reason || null,
      File: fileName,
      "Sent (UTC)": time && dateTime(time),
    };
    fill(kycStatus, facts(shown));
  },
});
onSubmit(upload, async (values) => {
  const { megabytes } = upload.dataset;
  if (values.document.size > megabytes * 2 ** 20) {
    throw new ApiError(0, "limit_exceeded", `That file is larger than ${megabytes} MB.`);
  }
  await api.post(upload.action, new FormData(upload));
  upload.reset();
  toast("We have your document.");
  await kyc.refresh();
});

document.querySelector("#other-logins button")?.addEventListener("click", async () => {
  const done = await confirm({
    title: "Log out your other devices?",
    body: proofFields("current")[0],
    action: "Log them out",
    run: (values) => api.post("/portal/logout-others", values),
  });
  if (done) location.reload();
});

const start = document.getElementById("totp-start");
if (start) {
  onSubmit(start, async (values) => {
    const { secret, image } = await api.post(start.action, values);
    fill(
      document.getElementById("totp-secret"),
      el("p", "Scan this with your authenticator app, or type in the key below it."),
      el("img.qr", { src: image, alt: "QR code of the key" }),
      el("p.notice.mono.selectable", secret),
    );
    const next = document.getElementById("totp-confirm");
    start.hidden = true;
    next.hidden = false;
    next.elements.code.focus();
  });
  const turnOn = document.getElementById("totp-confirm");
  onSubmit(turnOn, async (values) => showRecoveryCodes(await api.post(turnOn.action, values)));
}

document.querySelector("#recovery button")?.addEventListener("click", () =>
  confirm({
    title: "Make new recovery codes?",
    body: [el("p", "Those that you have now stop working."), proofFields("current")],
    action: "Make new codes",
    run: async (values) => showRecoveryCodes(await api.post("/portal/totp/recovery", values)),
  }),
);

function showRecoveryCodes({ recoveryCodes }) {
  const place = document.getElementById("recovery-codes");
  for (const other of place.parentNode.children) other.hidden = other !== place;
  fill(
    place,
    el("p", "Two-step login is on. If you lose your phone, each of these recovery codes works once in place of a code from the app. Keep them somewhere safe: they are not shown again."),
    el("p.notice.mono.lines.selectable", recoveryCodes.join("\n")),
    el("div", el("button.button.primary", { type: "button", onclick: () => location.reload() }, "I have saved them")),
  );
  place.scrollIntoView({ block: "center" });
}

const keyList = document.querySelector("#keys .key-list");
const newKey = document.getElementById("new-key");
const keys = live(keyList, {
  from: () => own.source("/api/keys"),
  draw(rows) {
    const button = (key) =>
      el("button.button.small", { type: "button", onclick: () => revoke(key) }, "Revoke");
    const columns = [
      { title: "Label", kind: "wrap", cell: (key) => key.label },
      { title: "ID", cell: (key) => el("span.mono", key.id) },
      { title: "Kind", cell: (key) => (key.signed ? "signed" : "plain") },
      { title: "May", kind: "wrap", cell: (key) => key.scopes.join(", ") || "nothing" },
      { title: "From", kind: "wrap", cell: (key) => key.addresses.join(", ") || "anywhere" },
      { title: "Made (UTC)", kind: "muted wrap", cell: (key) => dateTime(key.time) + (key.madeBy ? ` by key ${key.madeBy}` : "") },
      { title: "Expires (UTC)", kind: "muted", cell: (key) => (key.expireTime ? dateTime(key.expireTime) : "never") },
      { title: "", kind: "actions", cell: button },
    ];
    fill(keyList, table({ label: "Your keys", rows, key: (k) => k.id, columns, empty: "No keys." }));
  },
});

async function revoke(key) {
  const revoked = await confirm({
    title: "Revoke this key?",
    body: `Any program that uses “${key.label}” stops working at once. So do the keys that were made with it.`,
    action: "Revoke",
    danger: true,
    run: () => own.delete(path`/api/keys/${key.id}`),
  });
  if (revoked) fill(newKey);
  await keys.refresh();
}

const makeKey = document.getElementById("make-key");
makeKey.addEventListener("click", async () => {
  const box = ([name, text]) =>
    el("label.check", el("input", { type: "checkbox", name, checked: name !== "withdraw" }), text);
  const scopes = el("div.scopes", { role: "group", "aria-label": "What the key may do" }, Object.entries(SCOPES).map(box));
  const kind = field("Kind", { name: "kind", options: KINDS, hint: "A signed key cannot withdraw." });
  kind.addEventListener("change", ({ target }) => {
    Object.assign(scopes.querySelector("[name=withdraw]"), { checked: false, disabled: target.value === "signed" });
  });
  await confirm({
    title: "Make an API key",
    action: "Make the key",
    body: [
      field("Label", { name: "label", required: true, maxlength: 128, placeholder: "My bot" }),
      "signed" in makeKey.dataset ? kind : null,
      scopes,
      field("Expires", { name: "days", options: LIFETIMES }),
      field("Allowed addresses", { name: "addresses", hint: "Such as 203.0.113.7, 198.51.100.0/24. With none, it works from anywhere." }),
      proofFields(),
    ],
    async run({ label, kind, days, addresses, password, code, ...ticked }) {
      const { key, secret } = await own.post("/api/keys", {
        label,
        signed: kind === "signed",
        scopes: Object.keys(SCOPES).filter((scope) => scope in ticked),
        expireTime: days ? Date.now() + days * DAY_MS : null,
        addresses: addresses.split(/[\s,;]+/).filter(Boolean),
        password,
        code,
      });
      const line = (text) => el("p.mono.selectable", text);
      const shown = secret
        ? [el("p", "Copy this key and its secret now. They are not shown again."), el("p", "Key"), line(key), el("p", "Secret"), line(secret)]
        : [el("p", "Copy this key now. It is not shown again."), line(key)];
      fill(newKey, el("div.notice.good", shown));
    },
  });
  await keys.refresh();
});
