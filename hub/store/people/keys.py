"""Accounts' API keys: what each may do, and which key made it."""

from collections.abc import Collection, Iterable, Mapping
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from hub.auth import Scope
from hub.engine.facts.money import is_partner
from hub.errors import Code, Refusal, quoted
from hub.limits import API_KEYS_PER_ACCOUNT
from hub.store.people.key_ring import Sealed
from hub.store.schema import api_keys

# A key's ID is the start of its digest.
KEY_ID_CHARS = 16


class Grant(NamedTuple):
    scopes: frozenset[Scope] = frozenset(Scope)
    expires_ms: int | None = None
    # With none, it works from anywhere.
    addresses: tuple[IPv4Network | IPv6Network, ...] = ()

    def has_expired(self, now_ms: int) -> bool:
        return self.expires_ms is not None and self.expires_ms <= now_ms

    def excess_over(self, other: "Grant") -> str | None:
        """What it allows that the other does not."""
        if more := self.scopes - other.scopes:
            return f"the scope {min(more)}"
        if other.expires_ms and not (self.expires_ms and self.expires_ms <= other.expires_ms):
            return "a later expireTime"
        if other.addresses and not (self.addresses and all(map(other._reaches, self.addresses))):
            return "other addresses"
        return None

    def _reaches(self, network: IPv4Network | IPv6Network) -> bool:
        return any(network[0] in own and network[-1] in own for own in self.addresses)


class ApiKey(NamedTuple):
    digest: str
    account: str
    label: str
    created_ms: int
    grant: Grant = Grant()
    # The digest of the key that made it. Empty if the user or the operator did, but a partner's
    # always has that of one of the partner's keys in the config.
    made_by: str = ""
    # Only a signed key has one.
    secret: Sealed | None = None

    @property
    def key_id(self) -> str:
        return self.digest[:KEY_ID_CHARS]


def find(connection: Connection, digest: str) -> ApiKey | None:
    row = connection.execute(select(api_keys).where(api_keys.c.digest == digest)).first()
    return _key(row) if row else None


def of_account(connection: Connection, account: str) -> list[ApiKey]:
    query = select(api_keys).where(api_keys.c.account == account).order_by(api_keys.c.created_ms)
    return [_key(row) for row in connection.execute(query)]


def check_new(connection: Connection, key: ApiKey) -> None:
    """Its maker is judged as it is now, which may be after a password reset."""
    found = of_account(connection, key.account)
    present = {each.digest: each for each in found if not each.grant.has_expired(key.created_ms)}
    if len(present) >= API_KEYS_PER_ACCOUNT:
        raise Refusal(Code.LIMIT_EXCEEDED, f"an account has at most {API_KEYS_PER_ACCOUNT} keys")
    if not key.made_by or is_partner(key.account):
        return
    if key.made_by not in present:
        raise Refusal(Code.UNAUTHORIZED, "this key has expired, or has been revoked")
    if excess := key.grant.excess_over(present[key.made_by].grant):
        reason = f"a key cannot make one with more rights than its own, such as {excess}"
        raise Refusal(Code.FORBIDDEN, reason)


def add(connection: Connection, key: ApiKey) -> None:
    check_new(connection, key)
    expired = api_keys.c.account == key.account, api_keys.c.expires_ms <= key.created_ms
    connection.execute(api_keys.delete().where(*expired))
    values = key._asdict()
    grant = values.pop("grant")
    if secret := values.pop("secret"):
        values |= {"secret": secret.data.decode(), "key_id": secret.key_id}
    values |= {"scopes": _words(grant.scopes), "addresses": _words(grant.addresses)}
    connection.execute(api_keys.insert().values(**values, expires_ms=grant.expires_ms))


def revoke(connection: Connection, account: str, key_id: str, by: str = "") -> list[ApiKey]:
    """The key, and those that it made. `by` is the digest of the key that asks, if one does.

    When a key revokes itself or one that it came from, that is a rotation: the keys that were
    made by the old one stay, and pass to its own maker.
    """
    present = {each.digest: each for each in of_account(connection, account)}
    target = next((each for each in present.values() if each.key_id == key_id), None)
    if target is None:
        raise Refusal(Code.NOT_FOUND, f"there is no key {quoted(key_id)}")
    if by and (by not in present or target.grant.excess_over(present[by].grant)):
        reason = "a key cannot revoke one with more rights than its own, which may revoke itself"
        raise Refusal(Code.FORBIDDEN, reason)
    family = [target]
    for member in family:
        family += [each for each in present.values() if each.made_by == member.digest]
    gone = [target] if any(each.digest == by for each in family) else family
    connection.execute(api_keys.delete().where(api_keys.c.digest.in_([k.digest for k in gone])))
    orphans = api_keys.c.account == account, api_keys.c.made_by == target.digest
    connection.execute(api_keys.update().where(*orphans).values(made_by=target.made_by))
    return gone


def forget_orphans(connection: Connection, partners: Mapping[str, Collection[str]]) -> list[ApiKey]:
    """Delete each partner's key whose maker is not among that partner's digests."""
    rows = connection.execute(select(api_keys).where(~api_keys.c.account.contains(":")))
    gone = [_key(row) for row in rows if row.made_by not in partners.get(row.account, ())]
    for key in gone:
        connection.execute(api_keys.delete().where(api_keys.c.digest == key.digest))
    return gone


def take_scope_away(connection: Connection, account: str, scope: Scope) -> None:
    for key in of_account(connection, account):
        query = api_keys.update().where(api_keys.c.digest == key.digest)
        connection.execute(query.values(scopes=_words(key.grant.scopes - {scope})))


def _words(items: Iterable[object]) -> str:
    return " ".join(sorted(map(str, items)))


def _key(row: Row[Any]) -> ApiKey:
    scopes = frozenset(map(Scope, row.scopes.split()))
    grant = Grant(scopes, row.expires_ms, tuple(map(ip_network, row.addresses.split())))
    secret = Sealed(row.key_id, row.secret.encode()) if row.secret else None
    return ApiKey(row.digest, row.account, row.label, row.created_ms, grant, row.made_by, secret)
