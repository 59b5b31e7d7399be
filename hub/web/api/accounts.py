"""Accounts, their balances and their keys."""

from typing import Annotated

from fastapi import Query, Request
from typing_extensions import TypedDict

from hub import auth
from hub.amounts import format_amount
from hub.engine.commands import OpenAccount, SetFees, SuspendAccount
from hub.engine.facts.money import AccountKind, account_kind
from hub.engine.facts.orders import Fees
from hub.errors import Code, Refusal, quoted
from hub.limits import API_KEYS_PER_ACCOUNT
from hub.service.clock import now_ms
from hub.store.people import directory, users
from hub.web import bodies, views
from hub.web.access import Anyone, Caller, Operator
from hub.web.api.routing import api_router
from hub.web.bodies import Limit

router = api_router("/api", "accounts")
operator_router = api_router("/api/accounts", "operator")


class Key(TypedDict):
    id: str
    label: str
    time: int


class NewKey(Key):
    """`key` is shown only this once."""

    key: str


class NewAccount(views.Account):
    """`key` is shown only this once."""

    key: str


async def _accounts(caller: Caller, ids: list[str]) -> list[views.Account]:
    service = caller.service
    names = await service.read(directory.names_of, ids)
    accounts = [
        views.account(
            service.accounts.summary(each), names.get(each), service.accounts.balances(each)
        )
        for each in ids
    ]
    await service.committed()
    return accounts


def _existing(caller: Caller, account: str) -> str:
    if not caller.service.accounts.exists(account):
        raise Refusal(Code.NOT_FOUND, f"there is no account {quoted(account)}")
    return account


@router.get("/account")
async def get_own_account(caller: Anyone) -> views.Account:
    return (await _accounts(caller, [caller.owner]))[0]


@router.get("/balances")
async def list_balances(caller: Anyone) -> list[views.Balance]:
    balances = views.balances(caller.service.accounts.balances(caller.owner))
    await caller.service.committed()
    return balances


@router.get("/keys")
async def list_keys(caller: Anyone) -> list[Key]:
    keys = await caller.service.read(directory.keys_of, caller.owner)
    return [{"id": key.key_id, "label": key.label, "time": key.created_ms} for key in keys]


@router.post("/keys", status_code=201, openapi_extra=bodies.documented(bodies.NewKey))
async def make_key(caller: Anyone, request: Request) -> NewKey:
    label = (await bodies.read(request, bodies.NewKey)).label
    if account_kind(caller.owner) not in (AccountKind.TRADER, AccountKind.PAPER):
        raise Refusal(Code.FORBIDDEN, "a partner's keys are made with `hub partner rotate`")
    if len(await caller.service.read(directory.keys_of, caller.owner)) >= API_KEYS_PER_ACCOUNT:
        raise Refusal(Code.LIMIT_EXCEEDED, f"an account has at most {API_KEYS_PER_ACCOUNT} keys")
    await caller.act("key made", account=caller.owner)
    return await _new_key(caller, caller.owner, label)


async def _new_key(caller: Caller, account: str, label: str) -> NewKey:
    key, time_ms = auth.new_key(), now_ms()
    digest = auth.digest(key)
    await caller.service.write(directory.add_key, account, digest, label, time_ms)
    return {"id": digest[: directory.KEY_ID_CHARS], "label": label, "time": time_ms, "key": key}


@router.delete("/keys/{key_id}", status_code=204)
async def revoke_key(caller: Anyone, key_id: str) -> None:
    if not await caller.service.write(directory.revoke_key, caller.owner, key_id):
        raise Refusal(Code.NOT_FOUND, f"there is no key {quoted(key_id)}")
    await caller.act("key revoked", account=caller.owner, key=key_id)


@operator_router.get("")
async def list_accounts(
    caller: Operator,
    kind: AccountKind | None = None,
    after: Annotated[str, Query(alias="before", description="The `next` of the page before.")] = "",
    limit: Limit = 100,
) -> views.Page[views.Account]:
    """In order of ID, the hub's own accounts included."""
    names = caller.service.accounts.names()
    ids = sorted(each for each in names if each > after and kind in (None, account_kind(each)))
    more = ids[limit - 1] if len(ids) > limit else None
    return {"items": await _accounts(caller, ids[:limit]), "next": more}


@operator_router.post("", status_code=201, openapi_extra=bodies.documented(bodies.NewAccount))
async def open_account(caller: Operator, request: Request) -> NewAccount:
    """The account's full ID is its kind and the `id` given, as in `trader:123`."""
    sent = await bodies.read(request, bodies.NewAccount)
    account = f"{sent.kind}:{sent.id}"
    await caller.act("account opened", OpenAccount(account), account=account)
    if sent.name:
        await caller.service.write(directory.set_name, account, sent.name)
    key = await _new_key(caller, account, "first key")
    return {**await get_account(caller, account), "key": key["key"]}


@operator_router.get("/{account}")
async def get_account(caller: Operator, account: str) -> views.Account:
    return (await _accounts(caller, [_existing(caller, account)]))[0]


@operator_router.post("/{account}/suspend")
async def suspend_account(caller: Operator, account: str) -> views.Account:
    """Its books are withdrawn and its orders stop trading, though they can be cancelled."""
    await caller.act("account suspended", SuspendAccount(account, True), account=account)
    return await get_account(caller, account)


@operator_router.post("/{account}/reinstate")
async def reinstate_account(caller: Operator, account: str) -> views.Account:
    await caller.act("account reinstated", SuspendAccount(account, False), account=account)
    return await get_account(caller, account)


@operator_router.put("/{account}/fees", openapi_extra=bodies.documented(bodies.AccountFees))
async def set_fees(caller: Operator, account: str, request: Request) -> views.Account:
    sent = await bodies.read(request, bodies.AccountFees)
    rates = {role: format_amount(rate) for role, rate in sent}
    await caller.act(
        "fees set", SetFees(account, Fees(sent.maker, sent.taker)), account=account, **rates
    )
    return await get_account(caller, account)


@operator_router.delete("/{account}/fees")
async def reset_fees(caller: Operator, account: str) -> views.Account:
    """Back to the config's rates."""
    await caller.act("fees reset", SetFees(account, None), account=account)
    return await get_account(caller, account)


@operator_router.delete("/{account}/personal-data", status_code=204)
async def erase_personal_data(caller: Operator, account: str) -> None:
    """Erases its name, keys, withdrawal destinations and portal user. Balances and trades stay."""
    theirs = await caller.service.read(users.same_person, _existing(caller, account))
    if caller.service.accounts.has_pending_withdrawals(theirs):
        raise Refusal(Code.CONFLICT, "approve or refuse its pending withdrawals first")
    await caller.act("personal data erased", account=_existing(caller, account))
    await caller.service.write(users.erase, account)
