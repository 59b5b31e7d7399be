import { api } from "../shared/api.js";
import { listing } from "../shared/backoffice/lists.js";
import { transferColumns } from "../shared/backoffice/money.js";
import { byId } from "../shared/backoffice/page.js";
import { offerStatements } from "../shared/backoffice/statements.js";

offerStatements(() => byId("who").dataset.name);

listing("transfers", {
  from: (page) => api.source("/api/transfers", page),
  empty: "No transfers yet.",
  columns: transferColumns(),
});
