// Building pages from text. Nothing here parses markup, so whatever users wrote stays text.
//
//   el("td.num.up", { title: exact }, "1.50")       // attributes are optional
//   el("button.button", { onclick: cancel }, "Cancel")
//   el("span", { style: { "--share": "40%" } })     // styles as an object, which the policy allows
//   fill(node, ...children)                         // changes only what differs
//   fill(node, table({ label, rows, key: (row) => row.id, empty: "No orders.", columns: [
//     { title: "Price", kind: "num", cell: (row) => format(row.price) }] }))
//
// `fill` keeps the nodes that are there, and with them the focus, a selection and the scrolling.
// So do not hold on to what you pass it, and keep form fields out of what is filled again.

const handlers = new WeakMap();

const nodesOf = (children) =>
  children
    .flat(Infinity)
    .filter((child) => child !== null && child !== undefined && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));

export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  const own = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === undefined || value === false) continue;
    if (name.startsWith("on")) own[name] = value;
    else if (name === "class") classes.push(value);
    else if (name === "style") Object.entries(value).forEach((s) => node.style.setProperty(...s));
    else node.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
  }
  if (classes.length) node.className = classes.join(" ");
  handlers.set(Object.assign(node, own), own);
  node.append(...nodesOf(children));
  return node;
}

export function fill(parent, ...children) {
  const keyOf = (node) => node.dataset?.key;
  const present = [...parent.childNodes];
  const keyed = new Map(present.filter(keyOf).map((node) => [keyOf(node), node]));
  const plain = present.filter((node) => !keyOf(node));
  const wanted = nodesOf(children).map((fresh) => {
    const old = keyOf(fresh) ? keyed.get(keyOf(fresh)) : plain.shift();
    keyed.delete(keyOf(fresh));
    return old?.nodeName === fresh.nodeName ? update(old, fresh) : fresh;
  });
  const kept = new Set(wanted);
  for (const node of present) if (!kept.has(node)) node.remove();
  wanted.forEach((node, index) => {
    const there = parent.childNodes[index] ?? null;
    if (there !== node) parent.insertBefore(node, there);
  });
}

function update(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  for (const name of Object.keys(handlers.get(old) ?? {})) old[name] = null;
  handlers.set(Object.assign(old, handlers.get(fresh)), handlers.get(fresh));
  fill(old, ...fresh.childNodes);
  return old;
}

/** A column's `kind` is a class: "num", "wrap", "actions", or "wide" to leave it off phones. */
export function table({ label, columns, rows, key, empty = "Nothing yet." }) {
  if (!rows.length) return el("p.empty", empty);
  const heading = ({ title, kind }) =>
    el("th", { scope: "col", class: kind }, title || el("span.unseen", "Actions"));
  const line = (row) =>
    el(
      "tr",
      { "data-key": key?.(row) },
      columns.map(({ title, kind, cell }) =>
        el("td", { class: kind, "data-title": title }, [cell(row)]),
      ),
    );
  return el(
    "div.scroll",
    { tabindex: 0, role: "group", "aria-label": label },
    el(
      "table.table",
      { "aria-label": label },
      el("thead", el("tr", columns.map(heading))),
      el("tbody", rows.map(line)),
    ),
  );
}

/** `tone` is "good", "bad", "warn" or "info". */
export const badge = (text, tone) => el("span.badge", { class: tone }, text);

/** Names and values: `facts({ Fee: "0.10 INR" })`. A value that is null is left out. */
export function facts(pairs) {
  const given = Object.entries(pairs).filter(([, value]) => (value ?? null) !== null);
  return el(
    "dl.facts",
    given.map(([name, value]) => el("div", el("dt", name), el("dd", [value]))),
  );
}

// Times are in UTC, as statements and candles are.
export const dateTime = (ms) => new Date(ms).toISOString().slice(0, 19).replace("T", " ");
export const clock = (ms) => dateTime(ms).slice(11);

export function duration(ms) {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`;
  if (ms < 3_600_000) return `${Math.floor(ms / 60_000)} min`;
  return ms < 86_400_000 ? `${Math.floor(ms / 3_600_000)} h` : `${Math.floor(ms / 86_400_000)} d`;
}
