// The form that downloads a statement. `whose` gives the account, from the form's values.

import { client, path } from "../api.js";
import { onSubmit } from "../controls.js";
import { daysAgo } from "./days.js";
import { byId } from "./page.js";

export function offerStatements(whose) {
  const form = byId("statement");
  form.elements.day.value = form.elements.to.value = daysAgo(0);
  onSubmit(form, (values) => {
    const { day, to, format: ending } = values;
    const account = whose(values);
    const fileName = `${account.replace(":", "-")}-${day === to ? day : `${day}-to-${to}`}.${ending}`;
    return client({ account }).download(path`/api/statements/${day}`, { to, format: ending }, fileName);
  });
}
