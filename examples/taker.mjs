// A taker in plain Node: every second, one order of each type, with status requests and cancels.
// Needs `npm install ws`. Amounts stay strings, since a JavaScript number would round them.
import { randomUUID } from "node:crypto";
import WebSocket from "ws";

const url = process.env.HUB_URL ?? "ws://127.0.0.1:8765";
const partner = process.env.HUB_PARTNER ?? "alpha";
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

function double(amount) {
  const [whole, fraction = ""] = amount.split(".");
  return `${2n * BigInt(whole + fraction)}e-${fraction.length}`;
}

// The last report read. A real taker stores this with its fills, and starts from it.
let seq;
let book;
// By ID, the orders that have not ended, and how much of each has been filled.
const open = new Map();

const subscribe = channel("taker/orderbook/get", {
  onOpen: () => subscribe({ symbol, depth: 5, subscriptionType: 1 }),
  onMessage(message) {
    if (message.err) console.error(`refused: ${message.err.reason}`);
    book = message.book;
  },
});

// The hub ignores an order that it already has, so any that may have been lost is sent again.
const place = channel("taker/order/set", {
  onOpen: () => open.forEach(({ order }) => place(order)),
  onMessage(envelope) {
    console.error(`refused: ${envelope.errorMessage}`);
    if (["server_error", "rate_limited"].includes(envelope.code)) {
      setTimeout(place, 500, JSON.parse(envelope.originalMessage));
    } else {
      open.delete(JSON.parse(envelope.originalMessage).orderID);
    }
  },
});

const ask = channel("taker/order/set/update", {
  since: () => seq ?? "latest",
  onOpen: (latestSeq) => (seq ??= latestSeq),
  onMessage({ err, seq: reportSeq, requestID, update }) {
    if (err) return console.error(`refused: ${err.reason}`);
    if (reportSeq === undefined) {
      if (requestID === "status" && update.open) ask({ orderID: update.orderId, updateType: 2 });
      return;
    }
    seq = reportSeq;
    const mine = open.get(update.orderId);
    if (!mine) return;
    // The report that ends an order may repeat its last fill: only a new total means a new one.
    if (update.filledQty !== mine.filled) console.log(`  ${mine.name}: ${update.filledQty} filled`);
    mine.filled = update.filledQty;
    if (!update.open) {
      console.log(`  ${mine.name}: ended with status ${update.status}`);
      open.delete(update.orderId);
    }
  },
});

function round() {
  // The last round's orders are asked about, and cancelled if the answer says they are open.
  if (open.size) {
    for (const orderID of open.keys()) ask({ orderID, updateType: 1, requestID: "status" });
    return setTimeout(round, 100);
  }
  if (seq === undefined || !book?.asks.length || !book.bids.length) return setTimeout(round, 100);
  const [best] = book.asks;
  console.log(`bid ${book.bids[0].price}, ask ${best.price}`);
  const orders = {
    market: { orderSide: 2, orderType: 1, orderQty: "0.01" },
    limit: { orderSide: 1, orderType: 2, orderQty: "0.01", price: book.bids.at(-1).price },
    stop: { orderSide: 1, orderType: 3, orderQty: "0.01", price: double(best.price) },
    large: { orderSide: 1, orderType: 2, orderQty: double(best.qty), price: best.price },
  };
  for (const [name, terms] of Object.entries(orders)) {
    const order = { orderID: randomUUID(), symbol, ...terms };
    open.set(order.orderID, { name, order, filled: "0" });
    place(order);
  }
  setTimeout(round, 1000);
}

round();
