"""An account's API keys."""

from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Any, NotRequired, Self, cast

import structlog
from fastapi import Request
from pydantic import Field, PlainValidator, WithJsonSchema
from typing_extensions import TypedDict

from hub import auth
from hub.auth import Scope
from hub.engine.facts.money import is_partner
from hub.errors import Code, Refusal, quoted
from hub.limits import ADDRESSES_PER_KEY
from hub.messages import fields
from hub.net.addresses import address_of
from hub.service.clock import now_ms
from hub.store.people import keys, users
from hub.store.people.keys import ApiKey, Grant
from hub.web import bodies
from hub.web.api.routing import api_router
from hub.web.caller import Caller
from hub.web.needs import MakingKeys, Reading, RevokingKeys
from hub.web.portal import proofs
from hub.web.portal.site import site_of

log = structlog.get_logger()

router = api_router("/api", "accounts")

_IN_THE_PORTAL = Grant(frozenset({Scope.READ, Scope.TRADE}))


def _words(value: object) -> list[str]:
    items = [value] if isinstance(value, str) else value
    if not (isinstance(items, list) and all(isinstance(each, str) for each in items)):
        raise ValueError("must be a list of strings")
    if len(items) > ADDRESSES_PER_KEY:
        raise ValueError(f"has more than {ADDRESSES_PER_KEY} items")
    return [each.strip().lower() for each in items]


def _scopes(value: object) -> frozenset[Scope]:
    words = _words(value)
    if not words or not set(words) <= set(Scope):
        raise ValueError(f"must list one or more of {', '.join(Scope)}")
    return frozenset(map(Scope, words))


def _addresses(value: object) -> tuple[IPv4Network | IPv6Network, ...]:
    networks = []
    for word in _words(value):
        try:
            # A zone, after the %, may be any text.
            networks.append(network := ip_network("" if "%" in word else word))
            # A visitor's address is never in that form, so the key would work from nowhere.
            if isinstance(network, IPv6Network) and network.network_address.ipv4_mapped:
                raise ValueError
        except ValueError:
            example = "an address or a network, such as 203.0.113.7 or 203.0.113.0/24"
            raise ValueError(f"has {quoted(word)}, which is not {example}") from None
    return tuple(dict.fromkeys(networks))


def _list_of(**items: Any) -> WithJsonSchema:
    return WithJsonSchema({"type": "array", "items": {"type": "string", **items}})


class KeyWanted(bodies.Confirmed):
    """What is left out is as for the key that asks, and with no such key has no limit."""

    label: fields.Id = ""
    scopes: Annotated[
        frozenset[Scope] | None, PlainValidator(_scopes), _list_of(enum=list(Scope))
    ] = None
    expires_ms: fields.Deadline = Field(None, alias="expireTime")
    addresses: Annotated[
        tuple[IPv4Network | IPv6Network, ...], PlainValidator(_addresses), _list_of()
    ] = ()
    signed: fields.Flag = False

    @classmethod
    def read(cls, members: dict[str, Any]) -> Self:
        """Elsewhere a blank is passed over. Here that would give the key every scope."""
        blank = (
            name for name, value in members.items() if type(value) is str and not value.strip()
        )
        return super().read(members | {n: [] for n in blank if n.strip().lower() == "scopes"})


class Key(TypedDict):
    """With no `addresses` it works from anywhere. `madeBy` is another key's ID."""

    id: str
    label: str
    time: int
    scopes: list[Scope]
    expireTime: int | None
    addresses: list[str]
    madeBy: str | None
    signed: bool


class NewKey(Key):
    """`key`, and the `secret` of a signed key, are shown only this once."""

    key: str
    secret: NotRequired[str]


def _view(key: ApiKey) -> Key:
    return {
        "id": key.key_id,
        "label": key.label,
        "time": key.created_ms,
        "scopes": sorted(key.grant.scopes),
        "expireTime": key.grant.expires_ms,
        "addresses": sorted(map(str, key.grant.addresses)),
        "madeBy": key.made_by[: keys.KEY_ID_CHARS] or None,
        "signed": key.secret is not None,
    }


@router.get("/keys")
async def list_keys(caller: Reading) -> list[Key]:
    return [_view(key) for key in await caller.service.read(keys.of_account, caller.owner)]


@router.post("/keys", status_code=201, openapi_extra=bodies.documented(KeyWanted))
async def make_key(caller: MakingKeys, request: Request) -> NewKey:
    """A key never makes one with more rights than its own. A `signed` one is for /api/v3."""
    sent, account, site = await bodies.read(request, KeyWanted), caller.owner, site_of(request)
    if is_partner(account) and not sent.signed:
        reason = "a partner's keys are made with `hub partner rotate`, except for signed ones"
        raise Refusal(Code.FORBIDDEN, reason)
    caller.admission.check_open(account)
    grant = _grant(caller, sent)
    text, key = new_key(caller, account, sent.label, grant)
    secret = auth.new_key()
    if sent.signed:
        key = key._replace(secret=caller.admission.vault.seal_secret(secret))
    await proofs.check_caller(caller, request, sent.password, sent.code)
    await caller.service.read(keys.check_new, key)
    user = await caller.service.read(users.by_account, account)
    if user and not caller.operator:
        # Apart, so that a stolen key cannot keep its user from making another.
        site.new_keys.spend(f"{account} {'keys' if caller.key else 'user'}")
    async with caller.audited("key made", account=account, key=key.key_id):
        made = await issue(caller, request, text, key)
    if sent.signed:
        made["secret"] = secret
    return made


def _grant(caller: Caller, sent: KeyWanted) -> Grant:
    usual = caller.key.grant if caller.key else Grant() if caller.operator else _IN_THE_PORTAL
    scopes = sent.scopes or (usual.scopes - {Scope.WITHDRAW} if sent.signed else usual.scopes)
    if sent.signed and (not scopes or Scope.WITHDRAW in scopes):
        raise Refusal(Code.INVALID_FIELD, "the scopes of a signed key are read, trade or both")
    grant = Grant(scopes, sent.expires_ms or usual.expires_ms, sent.addresses or usual.addresses)
    if sent.expires_ms and grant.has_expired(now_ms()):
        raise Refusal(Code.INVALID_FIELD, "expireTime has passed")
    return grant


def new_key(caller: Caller, account: str, label: str, grant: Grant) -> tuple[str, ApiKey]:
    """The key itself, and what is to be stored of it."""
    text = auth.new_key()
    return text, ApiKey(auth.digest(text), account, label, now_ms(), grant, _maker(caller, account))


def _maker(caller: Caller, account: str) -> str:
    """A key that staff make for a partner goes with the partner's newest key in the config."""
    if not is_partner(account):
        return caller.key.digest if caller.key else ""
    partner = caller.admission.config().partners.get(account)
    if partner is None or not partner.key_sha256:
        raise Refusal(Code.FORBIDDEN, f"{quoted(account)} has no key in the config")
    return partner.key_sha256[-1] if caller.operator else caller.key_digest


async def issue(caller: Caller, request: Request, text: str, key: ApiKey) -> NewKey:
    await caller.write(keys.add, key)
    _tell(caller, request, "made", [key])
    return cast(NewKey, {**_view(key), "key": text})


@router.delete("/keys/{key_id}", status_code=204)
async def revoke_key(caller: RevokingKeys, key_id: str, request: Request) -> None:
    """The keys that it made go too, unless it or one of those is the caller, as in a rotation."""
    by = caller.key.digest if caller.key else ""
    gone = await caller.write(keys.revoke, caller.owner, key_id, by)
    _tell(caller, request, "revoked", gone)
    others = ", ".join(each.key_id for each in gone[1:]) or None
    await caller.note("key revoked", account=caller.owner, key=key_id, also=others)


def _tell(caller: Caller, request: Request, change: str, changed: list[ApiKey]) -> None:
    account, views = changed[0].account, [_view(each) for each in changed]
    itself = "the partner" if is_partner(account) else "the user"
    by = caller.actor or (f"key {caller.key.key_id}" if caller.key else itself)
    for each in views:
        facts = {"key": each["id"], "scopes": each["scopes"], "address": address_of(request)}
        log.info(f"key {change}", account=account, by=by, **facts)
    site_of(request).tell(account, "key", change=change, keys=views, by=caller.as_mailed(request))
