import ssl
from functools import cache

import pytest
from typer.main import get_command

from tests.cli.operating import invoke, run
from tests.support.wire import key

_built, _context = cache(get_command), cache(ssl.create_default_context)


@pytest.fixture
def _quick_commands(monkeypatch):
    """Building the commands and loading the certificate authorities take longer than a command."""
    monkeypatch.setattr("typer.testing._get_command", _built)
    monkeypatch.setattr("ssl.create_default_context", _context)


@pytest.fixture
def op(hub, _quick_commands):
    """Runs a `hub operator` command with the key of `by`, and returns what it prints."""
    return lambda line, by="operator": run(line, HUB_WEB_URL=hub.web_url, HUB_OPERATOR_KEY=key(by))


@pytest.fixture
def attempt(hub, _quick_commands):
    """The same, for its whole result."""
    return lambda line, typed=None, by="operator": invoke(
        line, typed, HUB_WEB_URL=hub.web_url, HUB_OPERATOR_KEY=key(by)
    )
