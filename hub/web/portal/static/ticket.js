// A form to buy or sell. It can be sent only while it shows the hub's figures for what is typed.

import { ApiError, newId } from "../shared/api.js";
import { choices, onSubmit, toast } from "../shared/controls.js";
import { compare, isPositive } from "../shared/decimal.js";
import { facts, fill } from "../shared/dom.js";
import { refreshAll } from "../shared/live.js";
import { watch } from "../shared/socket.js";
import { amount } from "./figures.js";
import { own } from "./member.js";

const TYPING_MS = 150;
// Far more than any amount that the hub takes.
const LONGEST_NUMBER = 64;
const UNSURE = "We could not tell if your order arrived. Send it again unchanged: it cannot trade twice.";

export function ticket(form, symbol) {
  const { side } = form.dataset;
  const [base, quote] = symbol.split("/");
  const spent = side === "BUY" ? quote : base;
  const { quantity, price } = form.elements;
  const [types, button, verdict] = [".segmented", ".button.block", ".verdict"].map((selector) =>
    form.querySelector(selector),
  );
  let available;
  let preview;
  let timer;
  let stopWatching;
  // An order that got no clear answer, kept so that it goes again under the same ID.
  let unsure;

  function terms() {
    const limit = price.disabled ? { type: "MARKET" } : { type: "LIMIT", price: price.value.trim() };
    return { symbol, side, quantity: quantity.value.trim(), ...limit };
  }

  const isRetry = () => unsure?.terms === JSON.stringify(terms());

  function draw() {
    const money = (text, asset) => amount(text, asset, asset === quote ? 2 : 0);
    fill(
      form.querySelector(".preview"),
      facts({
        Available: money(available, spent),
        "Average price": money(preview?.averagePrice, quote),
        Fee: money(preview?.fee, preview?.feeAsset),
        "You pay": money(preview?.pays, preview?.paysAsset),
        "You get": money(preview?.gets, preview?.getsAsset),
      }),
    );
  }

  function show(found, text = "", bad = false) {
    preview = found && isPositive(found.pays) ? found : null;
    // If the first try did arrive, its hold may be why the preview now objects.
    button.disabled = (!found || bad) && !isRetry();
    if (verdict.textContent !== text) verdict.textContent = text;
    verdict.classList.toggle("down", bad);
    draw();
  }

  function remark(found, order) {
    if (order.type === "LIMIT") {
      if (!isPositive(found.restingQuantity)) return "All of it can trade now.";
      return `${amount(found.restingQuantity, base)} will wait in the book at your price.`;
    }
    if (compare(found.filledQuantity, order.quantity) === 0) return "An estimate: the book can move.";
    return `The book has only ${amount(found.filledQuantity, base)} for you now.`;
  }

  function estimate() {
    const order = terms();
    const typed = [order.quantity, order.price].filter((text) => text !== undefined);
    if (typed.some((text) => text.length > LONGEST_NUMBER)) return show(null, "This number is too long.", true);
    if (typed.some((text) => text && !isPositive(text))) {
      return show(null, "Write a number above zero, as in 1500.25.", true);
    }
    if (typed.includes("")) return show(null);
    stopWatching = watch(own.source("/api/orders/preview", {}, order), (found, error) => {
      if (error) show(null, error.status === 400 ? error.message : "Oops something went wrong", true);
      else if (!found) show(null);
      else show(found, found.rejection ?? remark(found, order), Boolean(found.rejection));
    });
  }

  function changed() {
    stopWatching?.();
    clearTimeout(timer);
    show(null);
    form.querySelector(".form-error").textContent = "";
    timer = setTimeout(estimate, TYPING_MS);
  }

  form.addEventListener("input", changed);
  choices(types, (type) => {
    price.disabled = type === "Market";
    price.placeholder = price.disabled ? "Market" : "0.00";
    if (price.disabled) price.value = "";
    changed();
  });

  onSubmit(form, async () => {
    if (!isRetry()) unsure = { terms: JSON.stringify(terms()), id: newId() };
    const order = await own.post("/api/orders", { ...terms(), id: unsure.id }).catch((error) => {
      if (error.status === 0 || error.status >= 500) throw new ApiError(0, error.code, UNSURE);
      if (error.status === 400) unsure = undefined;
      throw error;
    });
    unsure = undefined;
    toast(outcome(order), order.open || order.status === "FILLED" ? "good" : "warn");
    // Reset, since a field that is only emptied would be marked as wrongly left blank.
    const keptPrice = price.value;
    form.reset();
    price.value = keptPrice;
    changed();
    refreshAll();
  });

  function outcome(order) {
    if (order.open) return `Your order for ${amount(order.quantity, base)} is placed.`;
    const traded = `${side === "BUY" ? "Bought" : "Sold"} ${amount(order.filledQuantity, base)}`;
    if (order.status === "FILLED") return `${traded} at ${amount(order.averagePrice, quote, 2)}.`;
    return `${traded} of ${amount(order.quantity, base)}: ${order.reason ?? "the rest was cancelled"}.`;
  }

  changed();
  return {
    setBalances(balances) {
      available = balances[spent];
      draw();
    },
    setPrice(text) {
      price.value = text;
      types.querySelector("[value=Limit]").click();
      quantity.focus();
    },
  };
}
