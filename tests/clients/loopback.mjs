// Ends the process before it looks up or dials anything that is not on this machine.

import { Socket, isIPv4 } from "node:net";

export const allowed = new Set();

export const isLoopback = (host) => host === "::1" || (isIPv4(host ?? "") && host.startsWith("127."));

// TLS, fetch and WebSockets all come through here, and a name is looked up only afterwards.
const connect = Socket.prototype.connect;
Socket.prototype.connect = function (...given) {
  const [first, second] = given.flat();
  const { host, port } = typeof first === "object" ? first : { port: first, host: second };
  if (!isLoopback(host)) {
    console.error(`not loopback: ${host}`);
    process.exit(70);
  }
  allowed.add(Number(port));
  return connect.apply(this, given);
};
