"""Every ceiling in one place. `Limits` can be set in hub.toml; the constants cannot."""

from dataclasses import dataclass

KIB = 1024
MIB = 1024 * KIB


@dataclass(frozen=True, slots=True)
class Limits:
    connections: int = 20_000
    connections_per_partner: int = 5_000
    subscriptions_per_connection: int = 2_000
    subscriptions_per_partner: int = 50_000
    markets: int = 50_000
    markets_opened_per_partner: int = 2_000
    open_orders_per_partner: int = 2_000_000
    open_orders_per_trader: int = 10_000
    # An order with a minimum can stay crossed, and is then looked at again on every publish.
    min_qty_orders_per_partner: int = 10_000
    # Requests a second over REST, for each account that is not a partner.
    trader_rate_limit: int = 1_000
    unfinished_handshakes: int = 1_000
    handshake_timeout_ms: int = 5_000
    bad_keys_per_address: int = 100
    ping_interval_ms: int = 20_000
    ping_timeout_ms: int = 20_000
    stalled_reader_ms: int = 5_000
    # How long a maker's books may wait to be read, before it is left out of routing.
    book_lag_ms: int = 500
    # Unread and unsent bytes over all of a partner's connections.
    buffered_bytes_per_partner: int = 512 * MIB


# What a message may hold. Past any of these it is refused.
BOOK_BYTES = 8 * MIB
REQUEST_BYTES = 128 * KIB
LEVELS_PER_SIDE = 50_000
VALUES_PER_MESSAGE = 500_000
KEYS_PER_OBJECT = 256
NESTING = 16
ID_CHARS = 128
SYMBOL_CHARS = 41
ECHO_BYTES = 64 * KIB
LONGEST_INTERVAL_MS = 60_000

# Past the first, a book is read on a thread; past the second, a view of one is written on a thread.
LONG_BOOK_BYTES = 64 * KIB
LONG_VIEW_LEVELS = 10_000
# After a job that took longer, on the loop or on a thread, its partner sits out for as long again.
LONG_JOB_SECONDS = 0.01

# A rate limit's burst, in seconds' worth of messages.
BURST_SECONDS = 2.5
# How long a request waits for the order that it may have overtaken.
HOLD_MS = 250
# Unanswered requests on one connection, by count and by size. Past either, reading pauses.
REQUESTS_IN_FLIGHT = 1_024
REQUEST_BYTES_IN_FLIGHT = 1 * MIB
# Requests that one partner runs before the next partner's turn.
REQUESTS_PER_TURN = 64
# Received bytes not yet parsed. Past this, reading pauses.
UNREAD_BYTES = 256 * KIB
HANDSHAKE_BYTES = 32 * KIB
# Unsent bytes on one connection. Past the first the hub waits; past the second it disconnects.
WRITE_PAUSE_BYTES = 64 * KIB
WRITE_BUFFER_BYTES = 16 * MIB
# Reports or legs kept in memory for one partner's streams. Older ones are read from the store.
RECENT_MESSAGES = 2_048
REPLAY_PAGE = 256
# One maker's books that have been read, and wait for the engine. Past this, the hub is behind.
BOOK_BACKLOG_BYTES = 32 * MIB
# Roughly what a waiting book needs, beyond its text.
ENTRY_BYTES = 500
# In the books that one maker's deltas build on. Past this, the oldest must be sent whole again.
DELTA_BASE_LEVELS = 1_000_000
# After the whole hub has stood still for longer, makers' books are read before anything trades.
STALL_MS = 250
# Events in the journal whose rows wait to be written to their tables. Past this, they are.
BACKLOG_EVENTS = 128
# IDs read from history after a start. With more in the store, every new ID is looked up there.
FILTERED_IDS = 30_000_000
# Ended legs kept subtracted from one side of a book. Past this, the oldest two become one.
# A restart looks this far back in each maker's stream.
ENDED_LEGS_PER_BOOK = 10_000
# Breaks remembered on one leg so that a repeat is stored once. Past this, repeats are stored too.
BREAKS_PER_LEG = 64
# One reader's requests that are under way. Past this, they wait.
READS_AT_ONCE = 2
# Connections to the web port. Past this, the oldest from the busiest address is dropped.
WEB_CONNECTIONS = 8_000
# On one of them: a request's line and headers, and requests that wait behind an unanswered one.
# Past either, it is closed.
HTTP_HEAD_BYTES = 64 * KIB
HTTP_PIPELINED = 128
# How long a request's body may take to arrive, and an identity document.
BODY_SECONDS = 10
UPLOAD_SECONDS = 120
# Longer than a load balancer's usual 60, so that it never sends on a connection as that closes.
KEEP_ALIVE_SECONDS = 75
# Of the hub's time, what one reader of the web port gets, and what all get together. Past either,
# reading requests wait. A reader that has been idle may use its share of that time at once.
READER_SHARE = 0.2
ALL_READERS_SHARE = 0.5
READING_BURST_SECONDS = 0.25
# A long answer is worked out in slices of this length, and a statement read in pages of this many.
READING_SLICE_SECONDS = 0.0002
STATEMENT_PAGE = 128
# A write or a look-up that takes longer fails the health check.
STALLED_STORE_SECONDS = 5
# For one account: orders that wait for funds, and withdrawals that wait for the operator.
UNFUNDED_ORDERS = 100
PENDING_WITHDRAWALS = 100
# Settlement runs with payments that are unpaid. Past this, no new one is made.
OPEN_RUNS = 100
# Parts of one payment. Past this, only the whole can be confirmed.
CONFIRMATIONS_PER_PAYMENT = 100
# Of one balance: the settlements beyond what was owed that a reversal can allow for.
OVERPAYMENTS = 20
# For a benchmark: the levels or orders of one source that are looked at, and the points kept.
BENCHMARK_LEVELS = 2_000
BENCHMARK_POINTS = 16
# A maker's latest legs, by which routing can prefer it.
GRADED_LEGS = 100
# The longest range of a report or a statement, and the tallies that are read at a time.
REPORT_DAYS = 366
TALLY_PAGE = 128
# Executable books allow for a change of credit elsewhere within this time.
CREDIT_REFRESH_SECONDS = 0.25

# Work that trades nothing, in units of about a microsecond, before others get a turn. What is left
# of it goes on after REST_FACTOR times as long.
EFFORT_PER_STEP = 10_000
REST_FACTOR = 3
# Resting orders that one order passes over for its own minimum, or as its owner's. Past this, it
# is as if the book ended there.
PASSED_ORDERS = 10_000
# Pieces that a market buy can pay for. With this many, it need not be able to pay for the rest.
FUNDED_PIECES = 5_000
# Pieces of a FOK order or of an amend, which may all be planned for nothing.
ALL_OR_NOTHING_PIECES = 5_000
# Of one owner, at one look: stops that are set off, and those fired that may trade nothing.
STOPS_PER_LOOK = 10_000
IDLE_STOPS_PER_LOOK = 200
# Trades kept for a mark that no maker quotes for.
MARK_TRADES = 1_000
# How long a deadline waits for what its partner had already sent to be read.
UNREAD_WAIT_MS = 30_000
HELD_UNREAD_WAIT_MS = 1_000
# Play money is free, so these bound a paper account: its open orders, the levels that one of
# them takes, and the assets that it deposits.
PAPER_ORDERS = 500
PAPER_LEVELS = 100
PAPER_ASSETS = 100
# Pieces in one preview.
PREVIEW_OFFERS = 1_000
API_KEYS_PER_ACCOUNT = 20
ADDRESSES_PER_KEY = 20
# Erasing a person rewrites each table of personal data that holds no more than this.
REWRITTEN_BYTES = 1_000_000
# Requests that wait for a second person. Past this, more are refused.
PROPOSALS = 1_000
# Between two nodes: one packet, those sent and not yet acknowledged, and what waits behind them.
# Past the last, the link is broken.
PIPE_PACKET_BYTES = 256 * KIB
PIPE_WINDOW_PACKETS = 64
PIPE_BUFFER_BYTES = 512 * MIB
# What the leader sends of one answer, or to one page, before it waits for the gateway's client.
TUNNEL_WINDOW_BYTES = 256 * KIB
# Books of one connection that a gateway forwards before it waits for the leader to have run them.
BOOKS_IN_FLIGHT_BYTES = 256 * KIB
# Addresses whose bad keys are counted. Past this, the oldest is forgotten.
WATCHED_ADDRESSES = 10_000

# For the operator console, in memory: each maker's ended legs, and each partner's refusals of
# one kind. Past these, the oldest are forgotten.
RECENT_LEGS = 1_000
RECENT_REFUSALS = 20
REFUSED_EXCERPT_BYTES = 400
# Steps shown of one order's life. Past this, the middle ones are left out.
TIMELINE_STEPS = 1_000

# The pages' sockets: on the hub, and of one user, one of the staff or one visitor's address. Past
# either, a new one is refused.
PAGES = 5_000
PAGES_PER_READER = 64
# What one page watches at a time; one message from it; and what it sends in a second, with a burst
# of PAGE_BURST_BYTES. Past any of these, its socket is closed.
WATCHES_PER_PAGE = 16
PAGE_MESSAGE_BYTES = 4 * KIB
PAGE_BYTES_PER_SECOND = 2 * KIB
PAGE_BURST_BYTES = 32 * KIB
# One answer for a page that is not the staff's. Past this, the page gets an error in its place.
PAGE_ANSWER_BYTES = 128 * KIB
# For a partner's payments, positions and reports, which do not come in pages.
LONG_PAGE_ANSWER_BYTES = 2048 * KIB
# How long a pushed answer may take to be worked out. Past this, its panel is told that it failed.
PAGE_ANSWER_SECONDS = 10

# The Binance-style streams. Sockets: on the hub, and from one address. Past either, a new one is
# refused. ccxt opens up to 50 for one exchange object.
STREAM_SOCKETS = 2_000
STREAM_SOCKETS_PER_ADDRESS = 300
# Subscriptions: on one socket, from one address, and on the hub. Past any, a new one is refused.
STREAMS_PER_SOCKET = 1_024
STREAMS_PER_ADDRESS = 10_000
STREAM_SUBSCRIPTIONS = 100_000
# One message from a client; and the bytes and frames that it sends in a second, each with a burst
# of STREAM_BURST_SECONDS. Past any of these, its socket is closed.
STREAM_MESSAGE_BYTES = 64 * KIB
STREAM_BYTES_PER_SECOND = 32 * KIB
STREAM_FRAMES_PER_SECOND = 50
STREAM_BURST_SECONDS = 5
# What waits to be sent: on one socket, and on all of one address's. Past either, it is closed.
STREAM_UNSENT_BYTES = 8 * MIB
STREAM_UNSENT_BYTES_PER_ADDRESS = 32 * MIB
# A client that takes nothing for this long, or leaves a ping unanswered, is dropped.
STREAM_PATIENCE_SECONDS = 60
# One market's trades, or one account's events, that wait to be written out. Past this, their
# sockets are closed.
STREAM_BACKLOG = 50_000
# The levels of each side that depth follows. A book with more than the second is read on a thread.
STREAM_DEPTH = 5_000
STREAM_LONG_LEVELS = 400
# Markets in one message of an all-market stream. More go in the next.
STREAM_TICKERS = 1_000
# Books that are remembered after a snapshot, for a stream to join up with: how many, and how long.
SNAPSHOTS = 256
SNAPSHOT_SECONDS = 60
# How long a listenKey lasts unless it is renewed; and those on the hub, past which one is refused.
LISTEN_KEY_MS = 3_600_000
LISTEN_KEYS = 100_000

# The Binance-style door. How long an answer waits for an order's legs to end: its clients give up
# after 10 s. Past this, it says that the status is unknown.
LEGS_WAIT_SECONDS = 8
# Open or cancelled orders in one answer.
LISTED_ORDERS = 10_000
# The stored candles or trades that klines are made of: read at a time, and in all.
KLINE_PAGE = 1_000
KLINE_PARTS = 100_000
# With more markets, an account's balances leave out the assets that it has never had.
MARKETS_WITH_ZERO_BALANCES = 1_000

# The pages.
SESSION_MS = 12 * 3_600_000
# Sessions of one user or one operator key. Past this, the oldest ends.
SESSIONS_PER_LOGIN = 20
ACTIVATION_MS = 24 * 3_600_000
RESET_MS = 3_600_000
CAPTCHA_MS = 600_000
SECOND_STEP_MS = 300_000
RECOVERY_CODES = 10
# Past any of these, the form is refused.
FORM_BYTES = 64 * KIB
KYC_BYTES = 5 * MIB
CONTACT_MESSAGES = 10_000
NEWSLETTER_ADDRESSES = 100_000
# The assets that have a price and a tab, and the markets in the trading page's list.
PORTAL_ASSETS = 50
PORTAL_MARKETS = 500
# Passwords, captchas and documents that wait for the portal's thread.
PORTAL_JOBS = 32
# Mail that waits to be sent, past which it is dropped; and in the outbox, past which the oldest is.
MAILS = 1_000


@dataclass(frozen=True, slots=True)
class Pace:
    """This many at once, coming back evenly over this long."""

    times: int
    seconds: int


# From one address.
PUBLIC_READS = Pace(300, 5)
STREAM_HANDSHAKES = Pace(300, 30)
CAPTCHAS = Pace(30, 60)
LOGINS = Pace(20, 300)
VISITOR_FORMS = Pace(20, 600)
# For one username, user or recipient.
GUESSES = Pace(5, 300)
ACCOUNT_CHANGES = Pace(20, 600)
UPLOADS = Pace(10, 3_600)
MAILS_TO_ONE = Pace(5, 3_600)
# A partner's own marks, confirmations, keys and blocks, each of which costs far more than an order.
PARTNER_CHANGES = Pace(600, 60)
# Each is mailed, so more would let one user crowd out everyone's mail.
NEW_KEYS = Pace(40, 3_600)
# Log lines about requests that one caller had no right to make.
LOGGED_DENIALS = Pace(20, 60)
# From all visitors together, since their writes share the trading writer's thread.
VISITOR_WRITES = Pace(100, 10)
SPOKEN_CAPTCHAS = Pace(10, 60)
