import { byId, orToast, smallButton } from "../shared/backoffice/page.js";
import { paymentButtons } from "../shared/backoffice/payment_acts.js";
import { downloadInstructions } from "../shared/backoffice/runs.js";
import { showSettlement } from "../shared/backoffice/settlement.js";

const me = byId("who").dataset.name;

const download = (run, ending) =>
  smallButton(`Instructions as ${ending.toUpperCase()}`, orToast(() => downloadInstructions(run, ending, me)));

showSettlement({
  buttons: (payment) => paymentButtons(payment, me),
  runButtons: (run) => [download(run, "csv"), download(run, "json")],
});
