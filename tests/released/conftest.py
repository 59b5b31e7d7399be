"""Each release, for the tests that run it."""

import pytest

from benchmarks.releases import LATEST, install

RELEASES = ["7f0c472", "15a7666", LATEST]


@pytest.fixture(
    scope="session",
    params=[pytest.param(each, marks=pytest.mark.xdist_group(each)) for each in RELEASES],
)
def release(request):
    return install(request.param)
