// A maker in plain Node: publishes a book every second, and fills every leg.
// Needs `npm install ws`. Amounts stay strings, since a JavaScript number would round them.
import WebSocket from "ws";

const url = process.env.HUB_URL ?? "ws://127.0.0.1:8765";
const partner = process.env.HUB_PARTNER ?? "beta";
const apikey = process.env.HUB_KEY ?? `sandbox-${partner}`;
const symbol = process.env.HUB_SYMBOL ?? "BTC/USDT";

// Keeps a channel connected, and returns a function that sends on it if it can.
function channel(path, { since = () => undefined, onOpen, onMessage }) {
  let socket;
  let pause = 100;
  function connect() {
    const query = since() === undefined ? "" : `&since=${since()}`;
    socket = new WebSocket(`${url}/${partner}/${path}?amounts=string${query}`, {
      headers: { apikey },
      handshakeTimeout: 10_000,
    });
    let latestSeq;
    socket.on("upgrade", (response) => (latestSeq = Number(response.headers["latest-seq"])));
    socket.on("open", () => {
      pause = 100;
      onOpen?.(latestSeq);
    });
    socket.on("message", (data) => onMessage(JSON.parse(data)));
    socket.on("error", (error) => {
      console.error(`${path}: ${error.message}`);
      if (/response: 40[0134]/.test(error.message)) process.exit(1);
    });
    socket.on("close", (code, reason) => {
      // Replaced by a newer connection, or the key is revoked: coming back would start a fight.
      if (code === 1008 && !String(reason).startsWith("slow reader")) {
        console.error(`${path}: ${reason}`);
        process.exit(1);
      }
      setTimeout(connect, pause);
      pause = Math.min(2 * pause, 3000);
    });
  }
  connect();
  return (message) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(message));
}

const refused = (envelope) => console.error(`refused: ${envelope.failure.err}`);

// The last leg dealt with. A real maker stores this with its trades, and starts from it.
let seq;
// The hub never acknowledges a report and counts a repeat once, so the latest are sent again.
const recent = [];

const report = channel("maker/order/get/update", {
  onOpen: () => recent.forEach((execution) => report(execution)),
  onMessage: refused,
});

channel("maker/order/get", {
  since: () => seq ?? "latest",
  onOpen: (latestSeq) => (seq ??= latestSeq),
  onMessage(leg) {
    if (leg.seq <= seq) return;
    seq = leg.seq;
    // Neither firm nor open: a notice of expiry, or a leg that ended while we were away.
    if (leg.execution !== "firm" && !leg.open) return;
    // Trade on your own exchange here.
    const side = leg.orderSide === 1 ? "buys" : "sells";
    console.log(`leg ${leg.orderId}: the taker ${side} ${leg.orderQty} at ${leg.price}`);
    if (leg.execution === "firm") return;
    const execution = {
      orderId: leg.orderId,
      status: 3,
      executionId: `leg-${leg.orderId}`,
      fillQty: leg.orderQty,
      fillPrice: leg.price,
    };
    if (recent.push(execution) > 1000) recent.shift();
    report(execution);
  },
});

const sendBook = channel("maker/orderbook/set", { onOpen: publish, onMessage: refused });

function publish() {
  const middle = 8999 + Math.floor(3 * Math.random());
  const side = (sign) => [1, 2, 3].map((n) => ({ price: `${middle + sign * 5 * n}`, qty: `${n}` }));
  sendBook({ symbol, asks: side(+1), bids: side(-1), lastLegSeq: seq });
}

setInterval(publish, 1000);
