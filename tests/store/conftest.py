import shutil

import pytest

from hub.store.sqlite.store import Store
from tests.store.samples import story
from tests.support.manual_hub import ManualHub


@pytest.fixture
def manual(tmp_path):
    with Store(tmp_path / "data", sync=False) as store:
        yield ManualHub(store)


@pytest.fixture(scope="session")
def _traded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traded")
    with Store(folder, sync=False) as store:
        story.trade(ManualHub(store))
    return folder


@pytest.fixture
def folder(_traded, tmp_path):
    """The data of a hub that has done a little of everything, and has been shut down."""
    return shutil.copytree(_traded, tmp_path / "data")
