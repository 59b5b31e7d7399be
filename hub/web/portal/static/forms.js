// On every page: logging out, and the forms that need no script of their own.
//
// A <form data-plain> is sent to its action as JSON. It then goes to `data-next` (this page again,
// if that is empty), or else shows its `.form-done`: alone, with `data-once`. With `data-at-once`
// it sends itself.

import { api } from "../shared/api.js";
import { onSubmit, toast } from "../shared/controls.js";

for (const form of document.querySelectorAll("form[data-plain]")) {
  const done = form.querySelector(".form-done");
  onSubmit(form, async (values) => {
    done?.replaceChildren();
    await api.post(form.action, values);
    if (form.dataset.next === "") return location.reload();
    if (form.dataset.next) return location.replace(form.dataset.next);
    form.reset();
    done.textContent = done.dataset.text;
    if ("once" in form.dataset) {
      for (const child of form.children) child.hidden = child !== done;
      done.tabIndex = -1;
      done.focus();
    }
  });
  if ("atOnce" in form.dataset) form.requestSubmit();
}

document.getElementById("logout")?.addEventListener("click", async () => {
  document.dispatchEvent(new Event("loggingout"));
  try {
    await api.post("/portal/logout");
    location.assign("/");
  } catch (error) {
    document.dispatchEvent(new Event("logoutfailed"));
    toast(`You are still logged in. ${error.message}`, "bad");
  }
});
