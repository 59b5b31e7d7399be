"""A seeded simulator: the real sequencer, engine and store, on a fake clock, with crashes.

machine     the hub, with each slow job cut into steps that can be taken in any order
actors      those who trade: what they do, and what they remember having sent and heard
office      the operator and the cashier
checks      what must hold, judged from those memories
bookkeeper  what must hold of money, judged by a second set of books
driver      one seed's run
"""
