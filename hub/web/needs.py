"""What routes ask of their callers. Each route names one of these as the type of its caller."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Header, Request, Security
from fastapi.security import APIKeyHeader

from hub.auth import Scope
from hub.web.access import FOR_ALL_PAGES, access_of
from hub.web.caller import Caller, Need
from hub.web.staff import Duty

_Key = Annotated[str | None, Security(APIKeyHeader(name="apikey", auto_error=False))]
_Account = Annotated[
    str | None,
    Header(alias="account", description="With a staff or operator key: the account to act for."),
]


def _account(need: Need, *, open_in_sandbox: bool = False) -> Callable[..., Awaitable[Caller]]:
    async def admit(request: Request, key: _Key, account: _Account = None) -> Caller:
        access = access_of(request)
        if open_in_sandbox and key is None and access.sandbox:
            return await access.admit_anyone(request)
        return await access.admit(request, key, account, need)

    return admit


def _staff(duty: Duty) -> Callable[..., Awaitable[Caller]]:
    async def admit(request: Request, key: _Key) -> Caller:
        return await access_of(request).admit(request, key, None, Need(duty, only_staff=True))

    return admit


async def _onlooker(request: Request, key: _Key, account: _Account = None) -> Caller:
    access = access_of(request)
    if FOR_ALL_PAGES in request.scope:
        return Caller(access.admission, request.scope[FOR_ALL_PAGES])
    if key is None and account is None and access.sandbox:
        return await access.admit_anyone(request)
    return await access.admit_onlooker(request, key, account, _MARKET_DATA)


_MARKET_DATA = Need(Duty.LOOK)
_READING = Need(Duty.LOOK, (Scope.READ,))
_TRADING = Need(Duty.RULE, (Scope.TRADE,))
# The scope is for a paper account, which may fund itself.
DEPOSITING = Need(Duty.MOVE_MONEY, (Scope.TRADE,))

Onlooker = Annotated[Caller, Depends(_onlooker)]

# An account itself, or staff who act for one.
Reading = Annotated[Caller, Depends(_account(_READING))]
Previewing = Annotated[Caller, Depends(_account(Need(Duty.LOOK, (Scope.READ, Scope.TRADE))))]
Trading = Annotated[Caller, Depends(_account(_TRADING))]
Cancelling = Annotated[Caller, Depends(_account(Need(Duty.HELP, (Scope.TRADE,))))]
Depositing = Annotated[Caller, Depends(_account(DEPOSITING))]
Withdrawing = Annotated[Caller, Depends(_account(Need(Duty.MOVE_MONEY, (Scope.WITHDRAW,))))]
Paying = Annotated[Caller, Depends(_account(Need(Duty.MOVE_MONEY, is_paced=True)))]
Blocking = Annotated[Caller, Depends(_account(Need(Duty.RULE, is_paced=True)))]
MakingKeys = Annotated[Caller, Depends(_account(Need(Duty.RULE, is_paced=True)))]
RevokingKeys = Annotated[Caller, Depends(_account(Need(Duty.HELP)))]

# The plain order API.
PlainLooking = Annotated[Caller, Depends(_account(_MARKET_DATA, open_in_sandbox=True))]
PlainReading = Annotated[Caller, Depends(_account(_READING, open_in_sandbox=True))]
PlainTrading = Annotated[Caller, Depends(_account(_TRADING, open_in_sandbox=True))]

# Only staff.
Viewer = Annotated[Caller, Depends(_staff(Duty.LOOK))]
Support = Annotated[Caller, Depends(_staff(Duty.HELP))]
Treasury = Annotated[Caller, Depends(_staff(Duty.MOVE_MONEY))]
Admin = Annotated[Caller, Depends(_staff(Duty.RULE))]
