"""Pages in the system's Chromium.

    async def test_something(hub, page, audit):
        await page.goto(hub.web_url + "/operator")
        await audit(page)

`new_page(phone=True, dark=True)` opens another, with cookies of its own. Any console error or
uncaught exception fails the test. Chromium logs each failed request as one, so a test that
provokes some says which: `page.tolerate("status of 400", "ERR_CONNECTION_REFUSED")`.

Wait with Playwright's `expect`: the pages' policy forbids the `eval` in `wait_for_function`.
"""

import re
import shutil
from pathlib import Path

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.wire import PATIENCE_SECONDS

AXE = Path(__file__).parents[2] / "node_modules/axe-core/axe.min.js"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
]
DESKTOP = {"width": 1360, "height": 860}
PHONE = {"width": 375, "height": 740}

expect.set_options(timeout=PATIENCE_SECONDS * 1000)


@pytest.fixture
async def browser():
    found = next(filter(None, map(shutil.which, BROWSERS)), None)
    if found is None:
        pytest.skip("there is no Chromium on PATH")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=found, args=QUIET)
        yield browser
        await browser.close()


@pytest.fixture
async def new_page(browser):
    watched = []

    async def open_page(*, phone=False, dark=False):
        context = await browser.new_context(
            viewport=PHONE if phone else DESKTOP, color_scheme="dark" if dark else "light"
        )
        context.set_default_timeout(PATIENCE_SECONDS * 1000)
        page = await context.new_page()
        errors, tolerated = [], []

        def note(text):
            # A hub's fixture may end before the browser's does, under pages that then reconnect.
            if not page.finished:
                errors.append(text)

        page.finished = False
        page.tolerate = lambda *patterns: tolerated.extend(patterns)
        page.on("console", lambda line: line.type == "error" and note(line.text))
        page.on("pageerror", lambda error: note(f"uncaught: {error.stack or error}"))
        watched.append((page, errors, tolerated))
        return page

    open_page.watched = watched
    yield open_page
    for _, errors, tolerated in watched:
        unexpected = [text for text in errors if not any(re.search(p, text) for p in tolerated)]
        assert not unexpected, "the browser's console has errors"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    finally:
        if opener := item.funcargs.get("new_page"):
            for page, _, _ in opener.watched:
                page.finished = True


@pytest.fixture
async def page(new_page):
    return await new_page()


@pytest.fixture
def audit():
    """Fails on a serious or critical finding of axe's, and on a page wider than its window."""
    if not AXE.exists():
        pytest.skip("axe-core is not installed: run `npm ci`")

    async def check(page):
        if not await page.evaluate("'axe' in window"):
            await page.evaluate(AXE.read_text() + ";null")
        options = {"preload": False, "resultTypes": ["violations"]}
        found = await page.evaluate(
            "async (options) => (await axe.run(options)).violations", options
        )
        serious = [
            f"{each['id']} at {node['target']}: {node['failureSummary']}"
            for each in found
            for node in each["nodes"]
            if each["impact"] in ("serious", "critical")
        ]
        assert not serious, "\n".join([page.url, *serious])
        spill = await page.evaluate("document.documentElement.scrollWidth - innerWidth")
        assert spill <= 0, f"{page.url} is {spill}px wider than the window"

    return check
