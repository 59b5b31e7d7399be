// What every page of the console does: logging out, notices, and marking the pages where work waits.

import { api } from "../shared/api.js";
import { el, fill } from "../shared/dom.js";
import { watch } from "../shared/socket.js";
import { markWaiting, startFrame } from "../shared/backoffice/frame.js";
import { byId } from "../shared/backoffice/page.js";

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

startFrame("/operator");
for (const [page, [address, query]] of Object.entries(QUEUES)) markWaiting(page, api.source(address, { ...query, limit: 1 }));

const notice = ({ subject, problem }) => el("div.notice.bad", el("strong", NOTICES[subject]), el("p", problem));
watch(api.source("/api/notices"), (found) => found && fill(byId("notices"), found.map(notice)));
