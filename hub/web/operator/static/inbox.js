import { api } from "../shared/api.js";
import { el } from "../shared/dom.js";
import { listing } from "../shared/backoffice/lists.js";
import { act } from "../shared/backoffice/page.js";
import { timeColumn } from "../shared/backoffice/words.js";
import { button } from "./common.js";

function inbox(id, address, noun, columns) {
  const erase = (row) =>
    act({
      title: `Erase this ${noun}?`,
      body: `It is from ${row.email}, and cannot be brought back.`,
      action: "Erase",
      danger: true,
      run: () => api.delete(`${address}/${row.id}`).then(() => `The ${noun} is erased.`),
    });
  listing(id, {
    from: (page) => api.source(address, page),
    empty: `No ${noun}s.`,
    columns: [timeColumn, ...columns, { kind: "actions", cell: (row) => button("Erase", "help", () => erase(row)) }],
  });
}

inbox("messages", "/api/contact-messages", "message", [
  { title: "From", kind: "wrap", cell: ({ name, email }) => el("span", name, el("span.beneath", email)) },
  { title: "Message", kind: "wrap", cell: ({ message }) => el("p.letter", message) },
]);
inbox("subscribers", "/api/newsletter", "sign-up", [
  { title: "Address", kind: "wrap", cell: ({ email }) => email },
]);
