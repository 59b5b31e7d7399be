"""What REST callers send about settlement runs, limits and slips. See `bodies`."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema

from hub.amounts import Amount
from hub.config.values import fraction
from hub.engine.facts.money import TransferKind
from hub.engine.facts.settlement import Mode, RunTerms
from hub.engine.markets.asset_names import asset_name
from hub.engine.rules import DEFAULT_WARNING, CreditLimits, NetLimit
from hub.errors import Code, Refusal, quoted
from hub.limits import KEYS_PER_OBJECT
from hub.messages import fields
from hub.messages.inbound import missing
from hub.web.bodies import Asset, Size, Strict, one_of

_AMOUNTS = {"type": "object", "additionalProperties": {"type": ["number", "string"]}}


def _by_asset(value: object) -> dict[str, Amount]:
    if not isinstance(value, dict) or len(value) > 4 * KEYS_PER_OBJECT:
        raise ValueError('must be an object of amounts by asset, such as {"USDT": "100"}')
    table: dict[str, Amount] = {}
    for name, amount in value.items():
        if (asset := asset_name(name)) in table:
            raise ValueError(f"lists {asset} twice")
        try:
            table[asset] = fields.amount(amount)
        except ValueError as error:
            raise ValueError(f"of {asset} {error}") from None
    return dict(sorted(table.items()))


def _units(value: object) -> dict[str, Amount] | None:
    if not all((table := _by_asset(value)).values()):
        raise ValueError("must all be above zero")
    return table or None


def _names(value: object) -> tuple[str, ...]:
    if not isinstance(value, list) or len(value) > 4 * KEYS_PER_OBJECT:
        raise ValueError("must be a list of partners' names")
    return tuple(sorted({fields.identifier(each).strip() for each in value}))


class _Exact(Strict):
    """A blank that was passed over would mean the whole payment, or no limit."""

    @classmethod
    def read(cls, members: dict[str, Any]) -> Self:
        for name, value in members.items():
            is_blank = type(value) is str and not value.strip()
            if is_blank and name.strip().lower() != "reference":
                raise Refusal(Code.INVALID_FIELD, f"{quoted(name)} must not be blank")
        return super().read(members)


class Reversal(Strict):
    """Only staff are shown the reason."""

    reason: fields.Id


class PossibleTransfer(Strict):
    kind: Annotated[
        TransferKind,
        *one_of({k: k for k in TransferKind if not k.startswith("reversal")}),
    ]
    account: fields.Id
    asset: Asset
    amount: fields.Positive


class RunOptions(Strict):
    """What is left out is as the config has it. `units` are what payments are multiples of."""

    reference: fields.Id = ""
    mode: Annotated[Mode, *one_of({mode: mode for mode in Mode})] | None = None
    units: Annotated[dict[str, Amount] | None, PlainValidator(_units), WithJsonSchema(_AMOUNTS)] = (
        None
    )
    due_ms: fields.Deadline = Field(None, alias="dueTime")

    def terms(self) -> RunTerms:
        return RunTerms(self.reference, self.mode, self.units, self.due_ms)


class NewRun(RunOptions):
    """Made once for each `reference`. What is left out is as the config has it."""

    reference: fields.Id


class Arrived(_Exact):
    """`total` is all that has arrived so far, earlier parts included; by default the whole."""

    total: fields.Positive | None = None


class Sent(_Exact):
    """`total` is all that is sent so far; by default the whole. The payee sees `reference`.

    With `sentBefore`, it is refused unless the payment's `sent` is still that.
    """

    total: fields.Positive | None = None
    reference: fields.Id = ""
    sent_before: Size | None = Field(None, alias="sentBefore")


class Blocked(Strict):
    partners: Annotated[
        tuple[str, ...],
        PlainValidator(_names),
        WithJsonSchema({"type": "array", "items": {"type": "string"}}),
    ]


class _NetLimit(_Exact):
    currency: Asset
    amount: Size
    warn_at: Annotated[Size, AfterValidator(fraction)] = Field(DEFAULT_WARNING, alias="warnAt")
    haircut: Annotated[Size, AfterValidator(fraction)] = 0


def _net_limit(value: object) -> NetLimit:
    if not isinstance(value, dict):
        raise ValueError('must be an object, such as {"currency": "USDT", "amount": "100000"}')
    return NetLimit(**dict(_NetLimit.read(value)))


def _or_null(schema: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [schema, {"type": "null"}]})


_NET_LIMIT = _NetLimit.model_json_schema()
_NET_LIMIT["properties"]["warnAt"]["default"] = "0.8"


class Limits(_Exact):
    """Give both. null is no limit of that kind, and an empty `credit` is no credit at all."""

    credit: Annotated[dict[str, Amount] | None, PlainValidator(_by_asset), _or_null(_AMOUNTS)] = (
        None
    )
    net_limit: Annotated[NetLimit | None, PlainValidator(_net_limit), _or_null(_NET_LIMIT)] = Field(
        None, alias="netLimit"
    )

    @classmethod
    def read(cls, members: dict[str, Any]) -> Self:
        """One that was forgotten would be lifted."""
        sent, named = super().read(members), {name.strip().lower() for name in members}
        for name in ("credit", "netLimit"):
            if name.lower() not in named:
                raise missing(name)
        return sent

    def limits(self) -> CreditLimits:
        return CreditLimits(self.credit, self.net_limit)
