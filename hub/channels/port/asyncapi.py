"""The six channels as an AsyncAPI 3 document, with schemas taken from the message models."""

from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import orjson
from pydantic import TypeAdapter

from hub.messages import inbound, outbound
from hub.messages.execution_report import ExecutionReport


class _Traffic(NamedTuple):
    name: str
    summary: str
    received: tuple[type, ...]
    sent: tuple[type, ...]
    takes_since: bool = False


_UPDATES = (outbound.UpdateReply, outbound.PushedReport, outbound.UpdateError)
_CHANNELS = {
    "maker/orderbook/set": _Traffic(
        "books",
        "A maker publishes its books.",
        (inbound.Book, inbound.BookDelta),
        (outbound.MakerError,),
    ),
    "taker/orderbook/get": _Traffic(
        "mergedBooks",
        "A taker subscribes to merged books.",
        (inbound.Subscription,),
        (outbound.BookUpdate, outbound.BookError),
    ),
    "taker/order/set": _Traffic(
        "orders",
        "A taker sends orders, and may send update requests among them.",
        (inbound.NewOrder, inbound.UpdateRequest, inbound.AmendRequest),
        (outbound.OrderError, *_UPDATES),
        takes_since=True,
    ),
    "taker/order/set/update": _Traffic(
        "orderUpdates",
        "A taker asks about orders, and amends or cancels them. Also served at order/set/update.",
        (inbound.UpdateRequest, inbound.AmendRequest),
        _UPDATES,
        takes_since=True,
    ),
    "maker/order/get": _Traffic(
        "legs", "A maker receives legs.", (), (outbound.Leg, outbound.LegExpiry), takes_since=True
    ),
    "maker/order/get/update": _Traffic(
        "executions",
        "A maker reports on its legs. Also served at order/get/update.",
        (ExecutionReport,),
        (outbound.MakerError,),
    ),
}

_AMOUNTS = {
    "type": "string",
    "enum": ["number", "string"],
    "description": "With string, every amount goes out as a JSON string.",
}
_CANCEL_ON_DISCONNECT = {
    "type": "boolean",
    "description": "Cancel the orders sent on this connection when it ends.",
}
_SINCE = {
    "type": "string",
    "pattern": "^([0-9]+|latest)$",
    "description": "Send the messages whose seq is above this, and then each new one.",
}


@cache
def document() -> bytes:
    """Written from the hub's side: it receives what partners send."""
    models = list(dict.fromkeys(m for t in _CHANNELS.values() for m in (*t.received, *t.sent)))
    payloads, definitions = TypeAdapter.json_schemas(
        [(model, "validation", TypeAdapter(model)) for model in models],
        ref_template="#/components/schemas/{model}",
    )
    content = {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Liquidity Hub partner channels",
            "version": version("liquidity-hub"),
            "description": "The schemas give each message's usual form. The hub also reads keys "
            "in any letter case, codes as strings, and null or an empty string for an optional "
            "field. Amounts are exact: do not pass them through binary floating point.",
            "license": {"name": "Apache-2.0"},
        },
        "defaultContentType": "application/json",
        "servers": {
            protocol: {
                "host": "{host}",
                "protocol": protocol,
                "variables": {"host": {"default": "127.0.0.1:8765"}},
                "security": [{"$ref": "#/components/securitySchemes/apikey"}],
            }
            for protocol in ("ws", "wss")
        },
        "channels": {traffic.name: _channel(path, traffic) for path, traffic in _CHANNELS.items()},
        "operations": {
            f"{action}{traffic.name[0].upper()}{traffic.name[1:]}": _operation(
                action, traffic.name, messages
            )
            for traffic in _CHANNELS.values()
            for action, messages in (("receive", traffic.received), ("send", traffic.sent))
            if messages
        },
        "components": {
            "securitySchemes": {"apikey": {"type": "httpApiKey", "name": "apikey", "in": "header"}},
            "messages": {
                model.__name__: {"summary": model.__doc__, "payload": payloads[model, "validation"]}
                for model in models
            },
            "schemas": definitions["$defs"],
        },
    }
    return orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _channel(path: str, traffic: _Traffic) -> dict[str, Any]:
    query = {"amounts": _AMOUNTS} | ({"since": _SINCE} if traffic.takes_since else {})
    if inbound.NewOrder in traffic.received:
        query["cancelOnDisconnect"] = _CANCEL_ON_DISCONNECT
    return {
        "address": f"/{{exchangeId}}/{path}",
        "summary": traffic.summary,
        "parameters": {"exchangeId": {"description": "The partner's name on this hub."}},
        "bindings": {"ws": {"method": "GET", "query": {"type": "object", "properties": query}}},
        "messages": {
            model.__name__: {"$ref": f"#/components/messages/{model.__name__}"}
            for model in (*traffic.received, *traffic.sent)
        },
    }


def _operation(action: str, channel: str, messages: tuple[type, ...]) -> dict[str, Any]:
    return {
        "action": action,
        "channel": {"$ref": f"#/channels/{channel}"},
        "messages": [{"$ref": f"#/channels/{channel}/messages/{m.__name__}"} for m in messages],
    }
