// Which of a chart's candles are in view: the wheel or a pinch zooms, and a drag goes back in time.
//
//   const view = zoom(node, 90, redraw);
//   candleChart(node, view.of(candles), { slots: view.slots() });
//
// The view is kept here, and not by the chart, so new data leaves it alone. It follows the latest
// candle unless it has been dragged away from it.

const FEWEST = 10;
export const MOST_CANDLES = 360;
const WHEEL_PIXELS_TO_DOUBLE = 400;
const LINE_PIXELS = 16;

const within = (low, value, high) => Math.max(low, Math.min(value, high));

export function zoom(node, usual, onChange) {
  let all = [];
  // Both may be fractions, so that small movements add up.
  let wanted = usual;
  let hidden = 0;
  let frame;
  // By pointer: where it is.
  const touches = new Map();

  const slots = () => Math.round(wanted);
  const end = () => all.length - Math.round(hidden);

  function move(count, newer) {
    wanted = within(FEWEST, count, MOST_CANDLES);
    hidden = within(0, newer, Math.max(0, all.length - Math.min(slots(), FEWEST)));
    frame ??= requestAnimationFrame(() => {
      frame = undefined;
      onChange();
    });
  }

  /** `at` is the place that stays still, from 0 at the left to 1 at the right. */
  function scale(factor, at = 1) {
    const count = within(FEWEST, wanted * factor, MOST_CANDLES);
    move(count, hidden + (wanted - count) * (1 - at));
  }

  const pan = (pixels) => move(wanted, hidden + (pixels * wanted) / node.clientWidth);
  const placeOf = (x) => within(0, (x - node.getBoundingClientRect().left) / node.clientWidth, 1);

  function wheel(event) {
    event.preventDefault();
    const [x, y] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? LINE_PIXELS : 1));
    if (Math.abs(x) > Math.abs(y)) pan(-x);
    else scale(2 ** (y / WHEEL_PIXELS_TO_DOUBLE), hidden ? placeOf(event.clientX) : 1);
  }

  function drag({ pointerId, clientX }) {
    if (!touches.has(pointerId)) return;
    const before = touches.get(pointerId);
    const other = [...touches].find(([id]) => id !== pointerId)?.[1];
    touches.set(pointerId, clientX);
    if (other === undefined) pan(clientX - before);
    else if (clientX !== other && before !== other) scale(Math.abs((before - other) / (clientX - other)), hidden ? placeOf(other) : 1);
  }

  const reset = () => move(usual, 0);
  node.addEventListener("wheel", wheel, { passive: false });
  node.addEventListener("pointerdown", (event) => event.button || touches.set(event.pointerId, event.clientX));
  node.addEventListener("dblclick", reset);
  // At a press Plotly covers the page, which would take the second finger or click.
  for (const name of ["mousedown", "touchstart"]) {
    node.addEventListener(name, (event) => event.stopPropagation(), { capture: true, passive: true });
  }
  addEventListener("pointermove", drag);
  for (const name of ["pointerup", "pointercancel"]) addEventListener(name, (event) => touches.delete(event.pointerId));

  return {
    slots,
    scale,
    pan,
    reset,
    /** For another series of candles: as close as before, and at its latest. */
    rewind: () => void (hidden = 0),
    isUsual: () => slots() === usual && !Math.round(hidden),
    /** How many of the latest candles it takes to fill the view. */
    reach: () => slots() + Math.round(hidden),
    of(candles) {
      if (candles !== all && Math.round(hidden)) {
        const last = all[end() - 1].time;
        hidden = Math.min(candles.filter(({ time }) => time > last).length, Math.max(0, candles.length - 1));
      }
      all = candles;
      return all.slice(Math.max(0, end() - slots()), end());
    },
  };
}
