"""A request's parameters, from a query, a form or a JSON object."""

from collections.abc import Collection, Iterable, Mapping
from typing import Self
from urllib.parse import parse_qsl

import orjson

from hub.amounts import Amount
from hub.binance.errors import ApiError, ErrorCode
from hub.errors import quoted
from hub.limits import KEYS_PER_OBJECT
from hub.messages import fields

_LARGEST_WHOLE = 2**63 - 1
# A time above this is in microseconds: as milliseconds it would be past the year 5000.
_MICROSECONDS_FROM = 10**14


class Params:
    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.texts: dict[str, str] = {}
        for name, text in pairs:
            if name in self.texts:
                message = f"Duplicate values for parameter {quoted(name)}."
                raise ApiError(ErrorCode.TOO_MANY_PARAMETERS, message)
            self.texts[name] = text

    @classmethod
    def of_forms(cls, *forms: bytes) -> Self:
        try:
            texts = [form.decode() for form in forms]
            return cls(
                pair
                for text in texts
                for pair in parse_qsl(text, True, errors="strict", max_num_fields=KEYS_PER_OBJECT)
            )
        except UnicodeError:
            raise ApiError(ErrorCode.ILLEGAL_CHARS, "Parameters must be in UTF-8.") from None
        except ValueError:
            raise ApiError(ErrorCode.TOO_MANY_PARAMETERS, "Too many parameters.") from None

    @classmethod
    def of_json(cls, members: Mapping[str, object]) -> Self:
        """Each value becomes the text that a client signs for it."""
        return cls(
            (name, str(each) if isinstance(each, str) else orjson.dumps(each).decode())
            for name, each in members.items()
        )

    def __contains__(self, name: str) -> bool:
        return name in self.texts

    def allow_only(self, names: Collection[str]) -> None:
        for name in self.texts:
            if name not in names:
                message = f"Parameter {quoted(name)} is not served here."
                raise ApiError(ErrorCode.UNKNOWN_PARAM, message)

    def require(self, *names: str) -> None:
        for name in names:
            if not self.texts.get(name):
                raise ApiError(
                    ErrorCode.MANDATORY_PARAM,
                    f"Mandatory parameter '{name}' was not sent, was empty/null, or malformed.",
                )

    def require_either(self, first: str, second: str) -> None:
        if first not in self and second not in self:
            message = f"Param '{first}' or '{second}' must be sent, but both were empty/null!"
            raise ApiError(ErrorCode.MANDATORY_PARAM, message)

    def forbid(self, *names: str) -> None:
        for name in names:
            if name in self:
                message = f"Parameter '{name}' sent when not required."
                raise ApiError(ErrorCode.PARAM_NOT_REQUIRED, message)

    def forbid_together(self, name: str, *others: str) -> None:
        for other in others if name in self else ():
            if other in self:
                message = f"Parameters '{name}' and '{other}' cannot be sent together."
                raise ApiError(ErrorCode.BAD_COMBINATION, message)

    def required(self, name: str) -> str:
        self.require(name)
        return self.texts[name]

    def text(self, name: str) -> str | None:
        if (text := self.texts.get(name)) == "":
            raise ApiError(ErrorCode.PARAM_EMPTY, f"Parameter '{name}' was empty.")
        return text

    def whole(self, name: str) -> int | None:
        if (text := self.text(name)) is None:
            return None
        if not (text.isascii() and text.isdecimal() and len(text) <= 20):
            raise _illegal(name, "must be a whole number of up to 20 digits")
        return min(int(text), _LARGEST_WHOLE)

    def limit(self, usual: int, most: int) -> int:
        """As on Binance, one that is too large means the largest."""
        if (limit := self.whole("limit")) == 0:
            raise invalid("limit", "must be above zero")
        return min(limit or usual, most)

    def time_ms(self, name: str) -> int | None:
        if (time := self.whole(name)) is None or time < _MICROSECONDS_FROM:
            return time
        return min(time // 1000, _MICROSECONDS_FROM)

    def period(self) -> tuple[int | None, int | None]:
        """`startTime` and `endTime`, which both belong to it."""
        start_ms, end_ms = self.time_ms("startTime"), self.time_ms("endTime")
        if start_ms is not None and end_ms is not None and start_ms > end_ms:
            raise invalid("startTime", "is after endTime")
        return start_ms, end_ms

    def amount(self, name: str) -> Amount | None:
        """Above zero."""
        try:
            return None if (text := self.text(name)) is None else fields.positive(text)
        except ValueError as error:
            raise _illegal(name, str(error)) from None

    def identifier(self, name: str) -> str | None:
        try:
            return None if (text := self.text(name)) is None else fields.identifier(text)
        except ValueError as error:
            raise _illegal(name, str(error)) from None

    def flag(self, name: str, *, usual: bool = False) -> bool:
        text = self.text(name)
        if text is not None and text.lower() not in ("true", "false"):
            raise invalid(name, "must be true or false")
        return usual if text is None else text.lower() == "true"

    def choice(
        self, name: str, choices: Collection[str], code: ErrorCode = ErrorCode.INVALID_PARAMETER
    ) -> str | None:
        if (text := self.text(name)) is not None and text not in choices:
            message = f"Invalid {name} {quoted(text)}: this hub takes {', '.join(choices)}."
            raise ApiError(code, message)
        return text

    def names(self, name: str) -> list[str] | None:
        """A list in JSON, such as ["BTCUSD","ETHUSD"]."""
        if (text := self.text(name)) is None:
            return None
        try:
            items = orjson.loads(text)
        except orjson.JSONDecodeError:
            items = None
        if not (isinstance(items, list) and items and all(isinstance(i, str) for i in items)):
            raise _illegal(name, 'must be a list of names in JSON, such as ["A","B"]')
        return items


def invalid(name: str, cause: str) -> ApiError:
    return ApiError(ErrorCode.INVALID_PARAMETER, f"Parameter '{name}' {cause}.")


def _illegal(name: str, cause: str) -> ApiError:
    return ApiError(ErrorCode.ILLEGAL_CHARS, f"Parameter '{name}' {cause}.")
