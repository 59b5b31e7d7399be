// The bar above the chart: the last price, and the last 24 hours.

import { format, multiply, round } from "../../shared/decimal.js";
import { badge, el, fill } from "../../shared/dom.js";
import { change, pricePlaces, stat } from "../figures.js";

const VOLUME_DIGITS = 7;

/** Hovering gives every digit. */
function volume(text) {
  const zeros = /^0\.(0*)/.exec(text)?.[1].length ?? 0;
  const places = Math.max(0, VOLUME_DIGITS - text.split(".")[0].length) + zeros;
  return el("span", { title: format(text) }, format(round(text, places)));
}

export function drawBar(body, market, account, day) {
  const places = pricePlaces(market);
  const fees = [account.takerFee, account.makerFee].map((rate) => `${format(multiply(rate, "100"))}%`);
  const closed = market.halted ? "Halted" : account.suspended && "Account suspended";
  fill(
    body,
    el(
      "div.day",
      stat(`Last price (${market.quote})`, format(day.lastPrice, places)),
      stat("24 h change", change(day, places)),
      stat("24 h high", format(day.high, places)),
      stat("24 h low", format(day.low, places)),
      stat(`24 h volume (${market.base})`, volume(day.volume)),
      stat(`24 h volume (${market.quote})`, volume(day.quoteVolume)),
      stat("Fee: taker / maker", fees.join(" / ")),
      closed && el("div.closed", badge(closed, "bad")),
    ),
  );
}
