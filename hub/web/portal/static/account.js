import { ApiError, api, path } from "../shared/api.js";
import { confirm, onSubmit, toast } from "../shared/controls.js";
import { badge, dateTime, el, facts, fill, table } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { own } from "./member.js";

const KYC_STATES = {
  none: ["Not sent"],
  pending: ["Waiting for review", "warn"],
  approved: ["Approved", "good"],
  refused: ["Refused", "bad"],
};

const profile = document.querySelector("#profile form");
onSubmit(profile, async (values) => {
  await api.post(profile.action, values);
  document.querySelector(".who").textContent = values.name;
  toast("Your name is saved.");
});

const upload = document.querySelector("#kyc form");
const kycStatus = document.getElementById("kyc-status");
const kyc = live(kycStatus, {
  everyMs: 2000,
  load: () => api.get("/portal/kyc"),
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
}

const keyList = document.querySelector("#keys .key-list");
const newKey = document.getElementById("new-key");
const keys = live(keyList, {
  everyMs: 10_000,
  load: () => own.get("/api/keys"),
  draw(rows) {
    const button = (key) =>
      el("button.button.small", { type: "button", onclick: () => revoke(key) }, "Revoke");
    const columns = [
      { title: "Label", kind: "wrap", cell: (key) => key.label },
      { title: "ID", kind: "mono", cell: (key) => key.id },
      { title: "Made (UTC)", kind: "muted", cell: (key) => dateTime(key.time) },
      { title: "", kind: "actions", cell: button },
    ];
    fill(keyList, table({ label: "Your keys", rows, key: (k) => k.id, columns, empty: "No keys." }));
  },
});

async function revoke(key) {
  const revoked = await confirm({
    title: "Revoke this key?",
    body: `Any program that uses “${key.label}” stops working at once.`,
    action: "Revoke",
    danger: true,
    run: () => own.delete(path`/api/keys/${key.id}`),
  });
  if (revoked) fill(newKey);
  await keys.refresh();
}

const maker = document.querySelector("#keys form");
onSubmit(maker, async (values) => {
  const { key } = await own.post("/api/keys", values);
  const advice = el("p", "Copy this key now. It is not shown again.");
  fill(newKey, el("div.notice.good", advice, el("p.mono.selectable", key)));
  maker.reset();
  await keys.refresh();
});
