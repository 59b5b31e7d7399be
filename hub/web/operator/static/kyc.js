import { api, path } from "../shared/api.js";
import { field } from "../shared/controls.js";
import { badge, el, facts } from "../shared/dom.js";
import { filteredListing } from "../shared/backoffice/lists.js";
import { act } from "../shared/backoffice/page.js";
import { sentence, timeColumn } from "../shared/backoffice/words.js";
import { accountLink, button } from "./common.js";

const TONES = { pending: "warn", approved: "good", refused: "bad" };

const documentLink = (row) => el("a", { href: path`/api/kyc/${row.id}/document` }, row.fileName);

function decide(row, decision) {
  const refusing = decision === "refuse";
  return act({
    title: `${sentence(decision)} this document?`,
    body: [
      facts({ Name: row.name, "E-mail": row.email, Account: row.account, Document: row.fileName }),
      refusing && field("Reason", { name: "reason", maxlength: 128, hint: "The user will read this." }),
    ],
    action: sentence(decision),
    danger: refusing,
    async run({ reason }) {
      const body = reason?.trim() ? { reason: reason.trim() } : undefined;
      await api.post(path`/api/kyc/${row.id}/${decision}`, body);
      return `The document is ${decision}d.`;
    },
  });
}

const pair = (first, second) => el("span", first, second && el("span.beneath", second));

filteredListing("documents", "status", "/api/kyc", "status", {
  empty: "No documents here.",
  columns: [
    timeColumn,
    { title: "Person", kind: "wrap", cell: (row) => pair(row.name, `${row.username} · ${row.email}`) },
    { title: "Account", cell: ({ account }) => accountLink(account) },
    {
      title: "Document",
      kind: "wrap",
      cell: (row) => pair(documentLink(row), `${row.mediaType}, ${Math.ceil(row.size / 1024)} KiB`),
    },
    { title: "Status", kind: "wrap", cell: (row) => pair(badge(sentence(row.status), TONES[row.status]), row.reason) },
    {
      kind: "actions",
      cell: (row) =>
        ["approve", "refuse"]
          .filter((decision) => row.status !== `${decision}d`)
          .map((decision) => button(sentence(decision), "help", () => decide(row, decision))),
    },
  ],
});
