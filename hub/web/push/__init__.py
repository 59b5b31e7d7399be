"""The one WebSocket over which a page is sent what changes. It is private to the hub's own pages.

A page names REST requests to watch. The hub makes each of them itself, with the page's session,
so that the route's own rules decide what is shown. It makes them again when their answers may
have changed, and sends those that have.

    page: {"id": 1, "address": "/api/orders?open=true", "account": "paper:7"}
    hub:  {"time": 81234, "answers": [[1, 200, {"items": [], "next": null}]]}
    page: {"id": 1}

The last message ends that watch. `time` is in milliseconds on a steady clock, and tells a page
that it has fallen behind. The page offers the subprotocol `hub-page`, and with a session its CSRF
token as a second one, since a browser can set no other header.
"""

PATH = "/pages/socket"
SUBPROTOCOL = "hub-page"
