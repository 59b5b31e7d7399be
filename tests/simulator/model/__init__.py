"""What the hub should decide, written from the docs and sharing no code or arithmetic with it.

It is slow and plain: flat lists, searched afresh for each question. Paper orders are left out.

venue     the books, orders and legs that there are, and who may trade
mark      one market's mark
failures  which makers are left out, and for whom
routing   what an order could trade with, best first
stops     which stops are reached
"""
