// Tabs, forms, confirmations and toasts.
//
//   tabs(tablist, (tab) => show(tab.dataset.value));
//     For <div role="tablist" class="tabs"> of <button role="tab">, which may be added later.
//     A tab with aria-controls also shows that element, and hides the other tabs'.
//   choices(group, (value) => ...);
//     For <div class="segmented" role="group"> of <button value aria-pressed>.
//   onSubmit(form, async (values) => ...);
//     Sends once at a time, and shows a failure in the form's <p class="form-error" role="alert">.
//   await confirm({ title, body, action: "Halt", danger: true, run: (values) => api.post(...) });
//     `body` is text or nodes, fields included. True once `run` has succeeded.
//     With `wide: true` it has room for tables.
//   toast("Saved.");

import { ApiError } from "./api.js";
import { el } from "./dom.js";

const TOAST_MS = 6000;

export function tabs(list, onSelect = () => {}) {
  const all = () => [...list.querySelectorAll("[role=tab]")];

  function select(chosen) {
    for (const tab of all()) {
      tab.setAttribute("aria-selected", tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
    }
    for (const tab of [...all(), chosen]) {
      const panel = document.getElementById(tab.getAttribute("aria-controls"));
      if (panel) panel.hidden = tab !== chosen;
    }
    onSelect(chosen);
  }

  list.addEventListener("click", (event) => {
    const tab = event.target.closest("[role=tab]");
    if (tab) select(tab);
  });
  list.addEventListener("keydown", (event) => {
    const at = all().indexOf(event.target);
    const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
    if (to === undefined || at < 0) return;
    event.preventDefault();
    const tab = all().at(to % all().length);
    tab.focus();
    select(tab);
  });
  return { select };
}

export function choices(group, onChoose) {
  group.addEventListener("click", (event) => {
    const chosen = event.target.closest("button");
    if (!chosen) return;
    for (const button of group.querySelectorAll("button")) {
      button.setAttribute("aria-pressed", button === chosen);
    }
    onChoose(chosen.value);
  });
}

export function onSubmit(form, run) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    const problem = form.querySelector(".form-error");
    form.ariaBusy = "true";
    problem.textContent = "";
    try {
      await run(Object.fromEntries(new FormData(form, event.submitter)));
    } catch (error) {
      if (!(error instanceof ApiError)) console.error(error);
      problem.textContent = error.message;
    } finally {
      form.ariaBusy = "false";
    }
  });
}

/** A labelled input, or with `options` ([value, text] pairs) a select. */
export function field(label, { hint, options, ...attributes }) {
  const option = ([value, text]) =>
    el("option", { value, selected: value === attributes.value }, text);
  const control = options
    ? el("select", attributes, options.map(option))
    : el("input", { autocomplete: "off", ...attributes });
  return el("label.field", el("span", label), control, hint && el("small", hint));
}

export function confirm({ title, body, action, danger = false, wide = false, run = () => {} }) {
  const back = el("button.button", { type: "button", onclick: () => dialog.close() }, "Go back");
  const go = el("button.button", { class: danger ? "danger" : "primary" }, action);
  const form = el(
    "form.stack",
    el("h2", title),
    typeof body === "string" ? el("p", body) : body,
    el("p.form-error", { role: "alert" }),
    el("div.row.end", back, go),
  );
  const dialog = el("dialog.dialog", { "aria-label": title, class: wide && "wide" }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    onSubmit(form, async (values) => {
      // What has been sent cannot be taken back, so the dialog stays to tell how it went.
      back.disabled = true;
      try {
        await run(values);
      } finally {
        back.disabled = false;
      }
      resolve(true);
      dialog.close();
    });
    dialog.addEventListener("cancel", (event) => back.disabled && event.preventDefault());
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(false);
    });
  });
}

export function toast(text, tone = "good") {
  const note = el("p.toast", { class: tone }, text);
  document.getElementById("toasts").append(note);
  setTimeout(() => note.remove(), TOAST_MS);
}
