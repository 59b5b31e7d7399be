import { matches } from "../shared/backoffice/lists.js";
import { asked, byId, remember } from "../shared/backoffice/page.js";
import { showReports } from "../shared/backoffice/reports.js";
import { partnerColumn } from "./common.js";

const box = byId("search");
box.value = asked.search ?? "";

const filter = showReports({ first: [partnerColumn], keep: ({ account, symbol }) => matches(box, account, symbol) });

box.oninput = () => {
  remember({ search: box.value.trim() });
  filter();
};
