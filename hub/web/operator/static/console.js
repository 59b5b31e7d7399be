// What every page of the console does: logging out, notices, and marking the pages where work waits.

import { api } from "../shared/api.js";
import { toast } from "../shared/controls.js";
import { el, fill } from "../shared/dom.js";
import { watch } from "../shared/socket.js";
import { byId } from "./common.js";

const QUEUES = {
  transfers: ["/api/transfers", { pending: true }],
  breaks: ["/api/breaks", { open: true }],
  approvals: ["/api/approvals", {}],
  kyc: ["/api/kyc", { status: "pending" }],
};
const NOTICES = {
  config: "The config file was not taken up. The earlier settings stand, and so do keys that were removed.",
  certificate: "The new certificate was not taken up. The earlier one stands.",
  secrets_key: "Something is wrong with the secrets key.",
};

// The same address shows the login page, and comes back here afterwards.
document.addEventListener("signedout", () => location.reload(), { once: true });

byId("log-out").onclick = () => {
  document.dispatchEvent(new Event("loggingout"));
  api.post("/operator/logout").then(
    () => location.assign("/operator"),
    (error) => {
      document.dispatchEvent(new Event("logoutfailed"));
      toast(error.message, "bad");
    },
  );
};

document.querySelector(".nav [aria-current]").scrollIntoView({ inline: "center", block: "nearest" });

for (const [page, [address, query]] of Object.entries(QUEUES)) {
  const mark = byId(`to-${page}`)?.appendChild(el("span.waiting"));
  if (!mark) continue;
  // The page's own panels tell of a failure.
  watch(api.source(address, { ...query, limit: 1 }), (found) => {
    if (found) fill(mark, found.items.length > 0 && el("span.unseen", " (some are waiting)"));
  });
}

const notice = ({ subject, problem }) => el("div.notice.bad", el("strong", NOTICES[subject]), el("p", problem));
watch(api.source("/api/notices"), (found) => found && fill(byId("notices"), found.map(notice)));
