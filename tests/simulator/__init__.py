"""A seeded simulator: the real sequencer, engine and store, on a fake clock, with crashes.

machine     the hub, with each slow job cut into steps that can be taken in any order
actors      takers: what they do, and what they remember having sent and heard
makers      the same for makers, with `reports` for how they word their fills
wire        some of their messages, written as partners write them and read by the hub
office      the operator and the cashier
treasury    those who settle runs, undo slips and deal with defaults
risk        the one who sets limits and blocks
checks      what must hold, judged from those memories
bookkeeper  what must hold of money, judged by a second set of books, with `positions` for
            settlement; `statements` and `scorer` compare the figures behind statements and reports
model/      what the hub should decide, written from the docs
referee     holds each decision to the model, through `taps`: with `legality` for routing,
            `funding` for holds, `rulings` for the operator's commands, `amends`, `benchmarks`
            and `displays`
crowd       a bound on each step's work
driver      one seed's run
plants      bugs that all this must catch, with more in `money_plants` and `amend_plants`
"""
