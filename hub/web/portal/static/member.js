// The account that this page is about: the real one, or the paper one.

import { client } from "../shared/api.js";

export const { account, home } = document.getElementById("member").dataset;
export const isPaper = account.startsWith("paper:");
export const own = client({ account });

document.addEventListener("signedout", () => location.replace("/login?after=expiry"), { once: true });
