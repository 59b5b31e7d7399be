// The choice of UTC days for a report, in the form that `days` in the templates makes.

import { onSubmit } from "../controls.js";
import { dateTime } from "../dom.js";
import { asked, byId, remember } from "./page.js";
import { mistake } from "./typed.js";

const DAY_MS = 86_400_000;
// REPORT_DAYS in hub/limits.py.
const MOST_DAYS = 366;

export const daysAgo = (days) => dateTime(Date.now() - days * DAY_MS).slice(0, 10);
export const dayRange = ({ firstDay, lastDay }) => (firstDay === lastDay ? firstDay : `${firstDay} to ${lastDay}`);

/** For a request. With no `to`, the range ends on whichever day it is. */
export const chosenDays = () => ({ from: asked.from, to: asked.to });

function objection(from, to) {
  const later = (Date.parse(to) - Date.parse(from)) / DAY_MS;
  if (Number.isNaN(later)) return "Give a first and a last day.";
  if (later < 0) return "The last day is before the first.";
  return later < MOST_DAYS ? "" : `A range may have at most ${MOST_DAYS} days.`;
}

export function chooseDays(onChange) {
  const form = byId("days");
  const { from, to } = form.elements;
  const presets = [...form.querySelectorAll(".segmented button")];
  const firstOf = ({ value }) => (value === "0" ? undefined : daysAgo(Number(value)));

  function show() {
    to.value = asked.to ?? daysAgo(0);
    from.value = asked.from ?? to.value;
    for (const each of presets) each.setAttribute("aria-pressed", !asked.to && asked.from === firstOf(each));
    form.querySelector(".form-error").textContent = objection(from.value, to.value);
  }

  function choose(days) {
    remember(days);
    show();
    onChange();
  }

  for (const each of presets) each.onclick = () => choose({ from: firstOf(each), to: undefined });
  onSubmit(form, (days) => {
    const problem = objection(days.from, days.to);
    if (problem) throw mistake(problem);
    choose(days);
  });
  show();
}
