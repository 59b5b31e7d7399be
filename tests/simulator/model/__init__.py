"""What the hub should decide, written from the docs and sharing no code or arithmetic with it.

It is slow and plain: flat lists, searched afresh for each question. Paper orders are left out.

venue       the books, orders and legs that there are, and who may trade
mark        one market's mark
failures    which makers are left out and for whom, and their grades
credit      what an account may spend, and whom it may not trade with
routing     what an order could trade with, best first
stops       which stops are reached
executable  the book as one partner can trade it
benchmark   what each single source could give an order
clearing    what should come of a command about money
"""
