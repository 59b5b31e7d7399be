"""The config in the store: what it was last, each change to it, and the keys that go with it."""

from contextlib import suppress

import structlog
from sqlalchemy import Connection

from hub.config import Config
from hub.config.losses import check_nothing_lost
from hub.config.summary import summary
from hub.engine.commands import Audited
from hub.errors import Refusal
from hub.service.service import Service
from hub.store import history
from hub.store.people import keys

log = structlog.get_logger()

_CHANGED = "config changed"
# An entry has every table as it is now, and under this ending, those that changed as they were.
_BEFORE = " before"


async def audit_config(service: Service, config: Config) -> None:
    """Editing the config is an operator's action too, whether or not the hub was running."""
    with suppress(Refusal):
        before, now = await service.read(_last_summary), summary(config)
        if changed := [name for name in {**before, **now} if before.get(name) != now.get(name)]:
            earlier = {name + _BEFORE: before.get(name, "none") for name in changed}
            details = {"changed": ", ".join(changed)} | now | earlier
            await service.ask(Audited("hub.toml", _CHANGED, details))
        # So that they stay dead if a key is put back. Any write also brings the tables up to
        # date, and commands that edit the config read them.
        digests = {name: partner.key_sha256 for name, partner in config.partners.items()}
        for key in await service.write(keys.forget_orphans, digests):
            log.info("key revoked", account=key.account, by="hub.toml", key=key.key_id)


def check_fits_data(connection: Connection, config: Config) -> None:
    """Before a hub that starts with this config has committed anything."""
    before, trading = what_data_needs(connection)
    check_nothing_lost(before, config, trading)


def what_data_needs(connection: Connection) -> tuple[dict[str, str], set[str]]:
    """The summary of the config that was last in force, and the partners with open orders."""
    return _last_summary(connection), history.trading_partners(connection)


def _last_summary(connection: Connection) -> dict[str, str]:
    last = history.last_audit_entry(connection, _CHANGED)
    details = last.details.items() if last else ()
    return {k: line for k, line in details if k != "changed" and not k.endswith(_BEFORE)}
