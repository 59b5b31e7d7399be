import { showReports } from "../shared/backoffice/reports.js";

showReports();
