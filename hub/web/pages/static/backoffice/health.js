// A partner's connections, and what the hub has refused it.

import { format, percent } from "../decimal.js";
import { badge, el, fill, table } from "../dom.js";
import { live } from "../live.js";
import { byId } from "./page.js";
import { NONE, countColumn, sentence, timeColumn, twoLines } from "./words.js";

const ROUTING = {
  routable: ["Gets legs", "good"],
  paused: ["Paused after failures", "bad"],
  behind: ["No legs: hub behind", "bad"],
  disconnected: ["Gets no legs", "warn"],
};

export const connectedChannels = (partner) => Object.values(partner.connections).filter(Boolean).length;
export const rolesOf = ({ roles, execution }) => roles.map((role) => (role === "maker" ? `${execution} maker` : role)).join(", ");
export const legShare = ({ legs }, name) => (legs.ended ? `${format(percent(`${legs[name]}`, `${legs.ended}`), 1)}%` : NONE);

export function partnerStatus(partner) {
  if (partner.suspended) return badge("Suspended", "bad");
  if (!connectedChannels(partner)) return badge("Offline");
  return badge(...(ROUTING[partner.routing] ?? ["Connected", "good"]));
}

export function channelsTable({ connections }) {
  const state = ([, open]) => (open ? badge(`${open} connected`, "good") : badge("Not connected"));
  const columns = [
    { title: "Channel", cell: ([channel]) => el("code", channel) },
    { title: "Connections", kind: "num", cell: state },
  ];
  return table({ label: "Connections by channel", columns, rows: Object.entries(connections) });
}

export function liveRefusals(id, from) {
  const code = (text) => text && el("code", text);
  const columns = [
    timeColumn,
    { title: "Refused", cell: ({ what, channel }) => twoLines(sentence(what), code(channel)) },
    { title: "Reason", kind: "wrap", cell: (row) => twoLines(row.reason, code(row.code)) },
    { title: "Message, order or address", kind: "wrap", cell: ({ detail }) => code(detail) || NONE },
    countColumn("Times", "times"),
  ];
  const shape = { label: byId(`${id}-title`).textContent, columns, empty: "Nothing has been refused." };
  return live(byId(id), { from, draw: (rows) => fill(byId(id), table({ ...shape, rows })) });
}
