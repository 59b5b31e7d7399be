// The price chart, with its intervals and its zoom.

import { candleChart } from "../../shared/charts.js";
import { choices } from "../../shared/controls.js";
import { live } from "../../shared/live.js";
import { MOST_CANDLES, zoom } from "../../shared/zoom.js";
import { own } from "../member.js";

const UNIT_MS = { m: 60_000, h: 3_600_000, d: 86_400_000 };
const USUAL_CANDLES = 90;
const CANDLES_ON_A_PHONE = 40;
const ZOOM_STEP = 1.5;
const PAN_PIXELS = 60;

/** `placesOf()` gives the least decimal places of a price. */
export function showCandles(address, placesOf) {
  const chart = document.querySelector("#candles .chart");
  const reset = document.getElementById("zoom-reset");
  let interval = document.querySelector("#interval [aria-pressed=true]").value;
  // The longer history is asked for only once somebody looks that far.
  let limit = USUAL_CANDLES;
  let latest;

  const view = zoom(chart, innerWidth < 500 ? CANDLES_ON_A_PHONE : USUAL_CANDLES, () => {
    reset.disabled = view.isUsual();
    if (view.reach() > limit && limit < MOST_CANDLES) {
      limit = MOST_CANDLES;
      panel.refresh();
    }
    // Until Plotly has drawn once, the panel is waiting for it, and deals with its failure.
    if (chart.data) draw(latest);
  });

  function draw(found) {
    const { candles, spanMs } = (latest = found);
    const shown = view.of(candles);
    const last = shown.at(-1) === candles.at(-1) && shown.at(-1);
    return candleChart(chart, shown, { spanMs, slots: view.slots(), latest: last, places: placesOf() });
  }

  const panel = live(chart, {
    from: () => own.source(`${address}/candles`, { interval, limit }),
    draw: (candles) => draw({ candles, spanMs: parseInt(interval, 10) * UNIT_MS[interval.at(-1)] }),
  });

  choices(document.getElementById("interval"), (chosen) => {
    interval = chosen;
    view.rewind();
    reset.disabled = view.isUsual();
    panel.refresh();
  });
  const keys = {
    "+": () => view.scale(1 / ZOOM_STEP),
    "-": () => view.scale(ZOOM_STEP),
    ArrowLeft: () => view.pan(PAN_PIXELS),
    ArrowRight: () => view.pan(-PAN_PIXELS),
  };
  chart.addEventListener("keydown", (event) => event.ctrlKey || event.metaKey || event.altKey || keys[event.key]?.());
  document.getElementById("zoom-in").addEventListener("click", keys["+"]);
  document.getElementById("zoom-out").addEventListener("click", keys["-"]);
  reset.addEventListener("click", view.reset);
}
