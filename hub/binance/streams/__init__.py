"""The door's WebSockets, and the depth snapshot and the listenKeys that go with them.

    service -> catalogue -> feed -> outbox -> socket
    a change   marks it     encodes once, in a subscriber's turn

A *feed* is one view that any number of sockets subscribe to, such as a market's trades.
"""
