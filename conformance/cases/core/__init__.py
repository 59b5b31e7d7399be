"""What the original test plan states, and no more.

So nothing here counts on sorted levels, on a book that comes at once, on the order in which two
connections are served, or on a connection that outlives a bad message.
"""

from conformance.cases.core import books, connecting, legs, orders, updates

SECTIONS = [
    connecting.case,
    books.publishing,
    books.reading,
    orders.case,
    updates.case,
    legs.receiving,
    legs.reporting,
]
