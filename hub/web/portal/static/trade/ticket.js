// The form to buy or sell. It can be sent only while it shows the hub's figures for what is typed.

import { ApiError } from "../../shared/api.js";
import { onSubmit } from "../../shared/controls.js";
import { isPositive, multiply } from "../../shared/decimal.js";
import { facts, fill } from "../../shared/dom.js";
import { plainReason } from "../../shared/endings.js";
import { refreshAll } from "../../shared/live.js";
import { watch } from "../../shared/socket.js";
import { asTyped } from "../../shared/typed.js";
import { amount } from "../figures.js";
import { isPaper, own } from "../member.js";
import { arrange, draftOf, numberIn } from "./draft.js";
import { announce } from "./outcomes.js";
import { needsBest, remarkOn, watchBest } from "./remarks.js";
import { sender } from "./sending.js";
import { buysTooMuch, greatestQuantity, quantityFor, shareOf } from "./sizing.js";

const TYPING_MS = 150;
const OOPS = "Oops something went wrong";

export function ticket(form, symbol) {
  const [base, quote] = symbol.split("/");
  const { side, type, trigger, price, quantity, total } = form.elements;
  const parts = ["fieldset", ".button.block", ".verdict", ".unsent", ".form-error"];
  const [fields, button, verdict, unsent, problem] = parts.map((each) => form.querySelector(each));
  const shares = [...form.querySelectorAll(".shares button")];
  const orders = sender(startNext);
  // The market, the account and its balances, while the page has them.
  const known = {};
  // What the trader last gave the size by: one of the two fields, or the button of a percentage.
  let sizedBy = quantity;
  let draft;
  let timer;
  let stops = [];

  const money = (text, asset) => amount(text, asset, asset === quote ? 2 : 0);
  const spent = () => (side.value === "BUY" ? quote : base);
  const canShare = () => Boolean(known.balances?.[spent()] && known.market);

  function readable(name) {
    try {
      return numberIn(form, name);
    } catch {
      return undefined;
    }
  }

  /** Works out the size fields that the trader did not type in. `capped` takes the place of a percentage's size. */
  function resize(capped) {
    const [limit, available] = [readable("price"), known.balances?.[spent()]];
    const write = (field, text) => (field.value = text && isPositive(text) ? asTyped(text) : "");
    if (shares.includes(sizedBy)) {
      const at = limit ?? (type.value === "stop" ? readable("trigger") : undefined);
      const lacksPrice = side.value === "BUY" && type.value !== "market" && !at;
      const canTell = canShare() && !lacksPrice;
      const size = capped ?? (canTell ? shareOf(available, sizedBy.value, { side: side.value, price: at, ...known }) : {});
      write(quantity, size.quantity);
      write(total, size.total);
    } else if (sizedBy === total) {
      const sum = readable("total");
      write(quantity, sum && limit && known.market && quantityFor(known.market, sum, limit));
    }
    const size = readable("quantity");
    if (sizedBy === quantity || (sizedBy !== total && size)) write(total, size && limit && multiply(size, limit));
    for (const each of shares) each.setAttribute("aria-pressed", each === sizedBy);
  }

  function show(preview, { text = "", tone = "" } = {}) {
    const shown = preview && isPositive(preview.pays) ? preview : null;
    // If the first try did arrive, its hold may be why the preview now objects.
    button.disabled = !preview || (tone === "bad" && !orders.isRetry(draft));
    if (verdict.textContent !== text) verdict.textContent = text;
    verdict.dataset.tone = tone;
    fill(
      form.querySelector(".preview"),
      facts({
        "Average price": money(shown?.averagePrice, quote),
        Fee: money(shown?.fee, shown?.feeAsset),
        "You pay": money(shown?.pays, shown?.paysAsset),
        "You get": money(shown?.gets, shown?.getsAsset),
      }),
    );
  }

  const showFault = (text) => show(null, { text, tone: "bad" });

  function whyNoDraft() {
    if (!shares.includes(sizedBy) || !canShare() || quantity.value || total.value) return "";
    const isPriced = side.value === "SELL" || type.value === "market" || readable(price.disabled ? "trigger" : "price");
    if (!isPriced) return `Give a ${price.disabled ? "trigger" : "price"}, and the amount will follow.`;
    return `You have too little ${spent()} for that.`;
  }

  function estimate() {
    try {
      draft = draftOf(form, symbol);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      return showFault(error.message);
    }
    if (!draft) return show(null, { text: whyNoDraft() });
    const { order } = draft;
    let [preview, failure, best] = [undefined, undefined, needsBest(order) ? undefined : {}];
    // After a send has begun, the form must go on showing what was sent.
    const mayCap = () => shares.includes(sizedBy) && known.market?.maxQty && !fields.disabled && !orders.isRetry(draft);
    function judge() {
      if (failure) showFault(failure.status === 400 ? plainReason(failure.message) : OOPS);
      else if (mayCap() && buysTooMuch(preview)) changed({ quantity: greatestQuantity(known.market) });
      else if (preview && best) show(preview, remarkOn(order, preview, best, known.market));
      else show(null);
    }
    const source = own.source("/api/orders/preview", {}, order);
    stops.push(watch(source, (...answer) => (([preview, failure] = answer), judge())));
    if (!best) stops.push(watchBest(symbol, (prices) => ((best = prices), judge())));
  }

  function showAvailable() {
    form.querySelector(".available .num").textContent = money(known.balances?.[spent()], spent());
    for (const each of shares) each.disabled = !canShare();
  }

  function labelButton() {
    const action = `${side.value === "BUY" ? "Buy" : "Sell"} ${base}${isPaper ? " on paper" : ""}`;
    button.textContent = fields.disabled ? "Sending…" : action;
  }

  function changed(capped) {
    for (const stop of stops.splice(0)) stop();
    clearTimeout(timer);
    draft = undefined;
    arrange(form, { byAmount: sizedBy === quantity });
    if (sizedBy === total && total.disabled) sizedBy = quantity;
    resize(capped);
    labelButton();
    showAvailable();
    show(null);
    problem.textContent = unsent.textContent = "";
    timer = setTimeout(estimate, TYPING_MS);
  }

  function clearSize() {
    sizedBy = quantity;
    quantity.value = total.value = "";
  }

  function startNext() {
    clearSize();
    changed();
    refreshAll();
  }

  /** An edit that was made meanwhile would be neither sent nor kept. */
  async function whileLocked(run) {
    const focused = document.activeElement;
    fields.disabled = true;
    labelButton();
    try {
      return await run();
    } finally {
      fields.disabled = false;
      labelButton();
      if (document.activeElement === document.body) focused.focus({ preventScroll: true });
    }
  }

  function whyUnsent() {
    if (verdict.dataset.tone === "bad") return "Not sent, for the reason above.";
    const empty = [trigger, price].find((field) => !field.disabled && !field.value.trim());
    if (!quantity.value && (type.value !== "market" || !total.value) && !empty) return "Give an amount for a new order.";
    return empty ? `Not sent: give a ${empty.name}.` : "Not sent yet: check the figures, then press Enter.";
  }

  form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    // A key that is held down would send the order the moment its figures came.
    if (event.repeat) event.preventDefault();
    else if (button.disabled && event.target.matches("input")) unsent.textContent = whyUnsent();
  });
  form.addEventListener("input", ({ target }) => {
    if (target === quantity || target === total) sizedBy = target;
    // All of one asset is not what was meant for the other.
    if (target.name === "side" && sizedBy !== quantity) clearSize();
    changed();
  });
  for (const each of shares) each.addEventListener("click", () => ((sizedBy = each), changed()));

  onSubmit(form, async () => {
    if (button.disabled) return;
    unsent.textContent = "";
    announce(await whileLocked(() => orders.send(draft)));
    startNext();
  });

  changed();
  return {
    /** Takes any of `market`, `account` and `balances`. */
    learn(news) {
      const awaitsBalance = shares.includes(sizedBy) && !canShare() && !quantity.value && !total.value;
      Object.assign(known, news);
      if (awaitsBalance && canShare()) changed();
      else showAvailable();
    },
    /** A price from the book becomes the limit. */
    setPrice(text) {
      if (fields.disabled) return;
      if (price.disabled) type.value = type.value === "stop" ? "stop-limit" : "limit";
      price.value = asTyped(text);
      changed();
      quantity.focus();
    },
  };
}
