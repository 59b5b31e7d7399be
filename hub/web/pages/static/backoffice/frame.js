// The bar of every page: logging out, and marking the pages where work waits.

import { api } from "../api.js";
import { toast } from "../controls.js";
import { el, fill } from "../dom.js";
import { watch } from "../socket.js";
import { byId } from "./page.js";

/** `home` is the site's address, such as "/operator". */
export function startFrame(home) {
  // The same address shows the login page, and comes back here afterwards.
  document.addEventListener("signedout", () => location.reload(), { once: true });

  byId("log-out").onclick = () => {
    document.dispatchEvent(new Event("loggingout"));
    api.post(`${home}/logout`).then(
      () => location.assign(home),
      (error) => {
        document.dispatchEvent(new Event("logoutfailed"));
        toast(error.message, "bad");
      },
    );
  };

  document.querySelector(".nav [aria-current]").scrollIntoView({ inline: "center", block: "nearest" });
}

/** Puts a dot beside the page's name while the list has such an item. */
export function markWaiting(page, source, isWaiting = () => true) {
  const mark = byId(`to-${page}`)?.appendChild(el("span.waiting"));
  if (!mark) return;
  // The page's own panels tell of a failure.
  watch(source, (found) => {
    if (found) fill(mark, found.items.some(isWaiting) && el("span.unseen", " (some are waiting)"));
  });
}
