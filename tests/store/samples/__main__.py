"""Writes the present format's sample, once: `python -m tests.store.samples`."""

import asyncio
import gzip
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from hub.store.schema import FORMAT_VERSION
from hub.store.sqlite.store import Store
from hub.store.verify import verify_folder
from tests.store.samples import amends, clearing, money, portal, story
from tests.support.manual_hub import ManualHub
from tests.support.wire import start

SAMPLE = Path(__file__).with_name(f"format-{FORMAT_VERSION}.db.gz")


async def write(folder):
    with Store(folder) as store:
        manual = ManualHub(store)
        portal.fill(manual)
        money.trade(manual)
        clearing.trade(manual)
        amends.trade(manual)
        story.trade(manual)
    data, totals = store.path.read_bytes(), vars(verify_folder(folder))
    portal.write_key_file(folder)
    async with start(server={"data_dir": folder}) as hub:
        expected = {"totals": totals, "answers": await story.answers(hub)}
        expected["money"] = await money.answers(hub)
        expected["clearing"] = await clearing.answers(hub)
        expected["amends"] = await amends.answers(hub)
        expected["portal"] = await portal.answers(hub)
    SAMPLE.write_bytes(gzip.compress(data, mtime=0))
    SAMPLE.with_name(f"format-{FORMAT_VERSION}.json").write_text(json.dumps(expected, indent=1))


if SAMPLE.exists():
    sys.exit(f"{SAMPLE.name} exists, and a released sample never changes")
with TemporaryDirectory() as scratch:
    asyncio.run(write(Path(scratch)))
