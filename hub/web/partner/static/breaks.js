import { badge, el } from "../shared/dom.js";
import { filteredListing } from "../shared/backoffice/lists.js";
import { claimOf } from "../shared/backoffice/orders.js";
import { codeColumn, sentence, timeColumn, twoLines } from "../shared/backoffice/words.js";

const RESOLUTIONS = {
  booked: "It is in your balance.",
  dismissed: "Nothing moved.",
  superseded: "A later report covers it.",
};

const state = ({ resolution }) => (resolution ? twoLines(badge(sentence(resolution)), RESOLUTIONS[resolution]) : badge("Open", "warn"));

filteredListing("breaks", "which", "/api/partner/breaks", "open", {
  empty: "No breaks.",
  columns: [
    timeColumn,
    { title: "Your report", kind: "wrap", cell: claimOf },
    { title: "Refused because", kind: "wrap", cell: ({ reason }) => reason },
    { title: "Leg ID", cell: ({ legId }) => el("code", legId) },
    codeColumn("Your execution ID", "executionId"),
    { title: "Status", cell: state },
  ],
});
