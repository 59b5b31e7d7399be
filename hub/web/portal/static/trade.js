import { path, slug } from "../shared/api.js";
import { candleChart } from "../shared/charts.js";
import { choices } from "../shared/controls.js";
import { format, multiply, placesOf } from "../shared/decimal.js";
import { badge, clock, dateTime, el, fill, table } from "../shared/dom.js";
import { ladder } from "../shared/ladder.js";
import { live } from "../shared/live.js";
import { showBalances } from "./balances.js";
import { column, price, pricePlaces, stat, words } from "./figures.js";
import { own } from "./member.js";
import { showRecords } from "./records.js";
import { ticket } from "./ticket.js";

const BOOK_ROWS = 8;
const TRADE_ROWS = 14;

const chooser = document.getElementById("market");
chooser.addEventListener("change", () => chooser.submit());

const symbol = document.querySelector(".trading")?.dataset.symbol;
if (symbol) showMarket();
else showBalances();

function showMarket() {
  const [base, quote] = symbol.split("/");
  const address = path`/api/markets/${slug(symbol)}`;
  const bodyOf = (id) => document.querySelector(`#${id} .panel-body`);
  const [buy, sell] = ["buy", "sell"].map((id) => ticket(document.getElementById(id), symbol));
  let least = { pricePlaces: 2 };

  const ticker = bodyOf("ticker");
  live(ticker, {
    from: () => [own.source(address), own.source("/api/account")],
    draw(market, account) {
      const places = { pricePlaces: pricePlaces(market), qtyPlaces: Math.min(placesOf(market.qtyStep), 4) };
      if (JSON.stringify(places) !== JSON.stringify(least)) {
        least = places;
        for (const panel of [ladderPanel, tradesPanel]) panel.refresh();
      }
      const fees = [account.takerFee, account.makerFee].map((r) => `${format(multiply(r, "100"))}%`);
      const closed = market.halted ? "Halted" : account.suspended && "Account suspended";
      fill(
        ticker,
        el(
          "div.stats",
          stat("Last price", price(market, market.lastPrice)),
          stat("Best bid", price(market, market.bestBid)),
          stat("Best ask", price(market, market.bestAsk)),
          stat("Fee: taker / maker", fees.join(" / ")),
          el("div", closed ? badge(closed, "bad") : badge("Open", "good")),
        ),
      );
    },
  });

  const book = bodyOf("book");
  const onPick = (level, side) => (side === "ask" ? buy : sell).setPrice(level.price);
  const ladderPanel = live(book, {
    from: () => own.source(`${address}/book`, { depth: BOOK_ROWS }),
    draw: (levels) => fill(book, ladder(levels, { base, quote, rows: BOOK_ROWS, onPick, ...least })),
  });

  const chart = document.querySelector("#candles .chart");
  let interval = document.querySelector("#interval [aria-pressed=true]").value;
  const candles = live(chart, {
    from: () => own.source(`${address}/candles`, { interval, limit: chart.clientWidth < 500 ? 40 : 90 }),
    draw: (found) => candleChart(chart, found),
  });
  choices(document.getElementById("interval"), (chosen) => {
    interval = chosen;
    candles.refresh();
  });

  const trades = bodyOf("trades");
  const tradesPanel = live(trades, {
    from: () => own.source(`${address}/trades`, { limit: TRADE_ROWS }),
    draw({ items: rows }) {
      const prices = column(`Price (${quote})`, rows, "price", least.pricePlaces);
      const toned = (row) => {
        const look = { class: row.takerSide === "BUY" ? "up" : "down" };
        return el("span", look, el("span.unseen", `${words(row.takerSide)} at `), prices.cell(row));
      };
      const time = (row) => el("span", { title: dateTime(row.time) }, clock(row.time));
      const columns = [
        { title: prices.title, cell: toned },
        column(`Size (${base})`, rows, "quantity", least.qtyPlaces),
        { title: "Time (UTC)", kind: "num muted", cell: time },
      ];
      fill(trades, table({ label: `Trades in ${symbol}`, rows, columns, empty: "No trades yet." }));
    },
  });

  showBalances([quote, base], (balances) => [buy, sell].forEach((t) => t.setBalances(balances)));
  showRecords();
}
