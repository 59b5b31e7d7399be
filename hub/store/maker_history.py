"""One maker's legs and breaks. Lists are newest first, and `before` is the last already seen."""

import orjson
from sqlalchemy import Connection, select

from hub.engine.facts.money import Break
from hub.engine.facts.orders import Leg
from hub.store import schema
from hub.store.tables import records


def legs(connection: Connection, maker: str, before_seq: int | None, limit: int) -> list[Leg]:
    """By their `seq` in the maker's stream, in which a leg that expired stands twice."""
    messages, table = schema.leg_messages.c, schema.legs.c
    found: dict[int, Leg] = {}
    while len(found) < limit:
        query = select(messages.seq).where(messages.maker == maker).order_by(messages.seq.desc())
        if before_seq is not None:
            query = query.where(messages.seq < before_seq)
        if not (seqs := list(connection.scalars(query.limit(limit)))):
            break
        before_seq = seqs[-1]
        bodies = select(table.body).where(
            messages.maker == maker,
            messages.seq.between(seqs[-1], seqs[0]),
            table.leg_id == messages.leg_id,
        )
        found |= {leg.seq: leg for leg in records(connection, bodies, Leg) if leg.seq >= seqs[-1]}
    return [found[seq] for seq in sorted(found, reverse=True)[:limit]]


def breaks(
    connection: Connection, maker: str, before: int | None, limit: int, *, only_open: bool
) -> list[Break]:
    # Breaks are too rare for an index. The text is only a first sieve, which may ignore case.
    table = schema.breaks.c
    sieve = table.body.contains(f'"maker":{orjson.dumps(maker).decode()}', autoescape=True)
    query = select(table.body).where(sieve).order_by(table.break_id.desc()).limit(limit)
    if only_open:
        query = query.where(table.is_open)
    found: list[Break] = []
    while len(found) < limit:
        rest = query if before is None else query.where(table.break_id < before)
        if not (page := records(connection, rest, Break)):
            break
        before = min(each.break_id for each in page)
        found += (each for each in page if each.maker == maker)
    return sorted(found, key=lambda each: -each.break_id)[:limit]
