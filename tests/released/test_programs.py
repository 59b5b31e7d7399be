"""A program written against a release works with today's hub."""

import asyncio
import re

import pytest

from conformance.target import Trait
from hub.tools.conformance.hubs import throwaway_target
from tests.support.node import needs_node
from tests.support.process import run_hub


async def test_its_conformance_plan_passes(release, tmp_path):
    async with throwaway_target() as target:
        arguments = [target.url, "--yes", f"--book-ttl-ms={target.book_ttl_ms}"]
        for trait in Trait:
            partners = [each for each in target.partners if trait in each.traits]
            arguments += [f"--{trait}={each.name}={each.key}" for each in partners]
        plan = await asyncio.create_subprocess_exec(
            *release.hub, "conformance", *arguments, cwd=tmp_path, stdout=asyncio.subprocess.PIPE
        )
        output = (await plan.communicate())[0].decode()
    assert plan.returncode == 0, output
    assert re.search(r"\b\d{3} passed, 0 failed, 0 skipped", output), output


@pytest.mark.parametrize("language", ["py", pytest.param("mjs", marks=needs_node("ws"))])
@pytest.mark.parametrize("role", ["maker", "taker"])
def test_its_examples_are_certified(release, role, language, tmp_path):
    program = [
        *(release.python if language == "py" else ["node"]),
        release.source / "examples" / f"{role}.{language}",
    ]
    result = run_hub("certify", role, "--leg-timeout-ms", 30_000, "--", *program, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert " 0 failed, 0 skipped" in result.stdout
