import { path, slug } from "../shared/api.js";
import { choices, tabs } from "../shared/controls.js";
import { placesOf } from "../shared/decimal.js";
import { clock, dateTime, el, fill, table } from "../shared/dom.js";
import { ladder } from "../shared/ladder.js";
import { live } from "../shared/live.js";
import { showBalances } from "./balances.js";
import { column, pricePlaces, words } from "./figures.js";
import { own } from "./member.js";
import { showCandles } from "./trade/candles.js";
import { drawBar } from "./trade/market_bar.js";
import { showRecords } from "./trade/records.js";
import { ticket } from "./trade/ticket.js";

const BOOK_ROWS = 8;
const TRADE_ROWS = 14;

const chooser = document.getElementById("market");
chooser.addEventListener("change", () => {
  chooser.submit();
  // This page goes on trading its own market if the next never loads, or Back returns to it.
  chooser.reset();
});

const screen = document.querySelector(".trading");
if (screen) showMarket(screen.dataset.symbol);
else showBalances();

function showMarket(symbol) {
  const [base, quote] = symbol.split("/");
  const address = path`/api/markets/${slug(symbol)}`;
  const bodyOf = (id) => document.querySelector(`#${id} .panel-body`);
  const form = ticket(document.getElementById("ticket"), symbol);
  let least = { pricePlaces: 2 };

  // A phone shows one part of the screen at a time.
  const views = document.getElementById("views");
  choices(views, (view) => {
    screen.dataset.view = view;
    scrollTo(0, 0);
  });

  const ticker = bodyOf("ticker");
  live(ticker, {
    from: () => [own.source(address), own.source("/api/account"), own.source(path`/portal/markets/${slug(symbol)}/day`)],
    forget: () => form.learn({ market: undefined }),
    draw(market, account, day) {
      const places = { pricePlaces: pricePlaces(market), qtyPlaces: Math.min(placesOf(market.qtyStep), 4) };
      if (JSON.stringify(places) !== JSON.stringify(least)) {
        least = places;
        for (const panel of [ladderPanel, tradesPanel]) panel.refresh();
      }
      form.learn({ market, account });
      drawBar(ticker, market, account, day);
    },
  });

  tabs(document.querySelector("#depth [role=tablist]"));
  const book = bodyOf("book");
  function onPick(level) {
    if (views.getClientRects().length) views.querySelector("[value=trade]").click();
    form.setPrice(level.price);
  }
  const ladderPanel = live(book, {
    from: () => own.source(`${address}/book`, { depth: BOOK_ROWS }),
    draw: (levels) => fill(book, ladder(levels, { base, quote, rows: BOOK_ROWS, onPick, ...least })),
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

  showCandles(address, () => least.pricePlaces);
  showBalances([quote, base], (balances) => form.learn({ balances }));
  showRecords();
}
