"""The reference has every config key, command and metric, and nothing that the code lacks."""

import re
import tomllib
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel
from typer.testing import CliRunner

from hub.cli.main import app
from hub.config import Config
from hub.limits import Limits
from hub.store.schema import FORMAT_VERSION
from tests.docs import commands

REFERENCE = Path(__file__).parents[2] / "docs/reference"


def section(page, heading):
    parts = re.split(r"^## ", (REFERENCE / page).read_text(), flags=re.M)[1:]
    (found,) = (each for each in parts if heading in each.partition("\n")[0])
    return found


def rows(text):
    """By each name in a table's first column, the second column."""
    cells = re.findall(r"^\| (`.*?) \|(.*?)\|", text, flags=re.M)
    return {name: cell.strip() for names, cell in cells for name in re.findall(r"`(\w+)`", names)}


def defaults(table):
    kind = Config.model_fields[table].annotation
    if kind is Limits:
        return asdict(Limits())
    (model,) = (
        k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, BaseModel)
    )
    return {name: field.default for name, field in model.model_fields.items()}


@pytest.mark.parametrize("table", Config.model_fields)
def test_every_config_key_is_there_with_its_default(table):
    documented = rows(section("configuration.md", f"`[{table}"))
    assert documented.keys() == defaults(table).keys()
    for key, default in defaults(table).items():
        if table == "limits":
            assert re.match(rf"{default:,}(?!,?\d)", documented[key]), key
        elif isinstance(default, int | str) and default != "":
            assert tomllib.loads(f"x = {documented[key].strip('`')}") == {"x": default}, key


def test_the_page_of_commands_is_up_to_date():
    assert commands.PAGE.read_text() == commands.page(), "run: python -m tests.docs.commands"


def test_that_page_has_the_options_that_help_shows():
    for name, function in commands.commands():
        shown = CliRunner().invoke(app, [*name.split()[1:], "--help"]).output
        written = " ".join(each.written for each in commands.parameters(function))
        listed = re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)", shown.split("Options:")[1], re.M)
        options = set(re.findall(r"--[\w-]+", " ".join(listed)))
        assert options == {"--help", *re.findall(r"--[\w-]+", written)}, name


async def test_every_metric_is_there(hub):
    families = hub.server.service.metrics.registry.collect()
    names = {each.name + "_total" * (each.type == "counter") for each in families}
    documented = rows(section("metrics.md", "Metrics"))
    assert documented.keys() == {name for name in names if not name.startswith("process_")}


def test_the_version_and_the_data_format_are_stated():
    result = CliRunner().invoke(app, ["--version"])
    expected = f"liquidity-hub {version('liquidity-hub')} (data format {FORMAT_VERSION})\n"
    assert (result.exit_code, result.output) == (0, expected)
    assert f"format is **{FORMAT_VERSION}**" in (REFERENCE / "data-format.md").read_text()
