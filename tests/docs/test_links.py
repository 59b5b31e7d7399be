"""Every link and every path in the manual leads somewhere, and every page can be found."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "sdk/README.md")),
    *sorted((ROOT / "docs").rglob("*.md")),
]
OWN_PATH = re.compile(r"\b(?:hub|tests|sdk|docs|examples|conformance|benchmarks)/[\w./-]*")


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def links(page):
    for target in re.findall(r"\]\(([^)]+)\)", prose(page)):
        if "://" not in target:
            file, _, anchor = target.partition("#")
            yield target, (page.parent / file).resolve() if file else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_its_links_and_paths_lead_somewhere(page):
    broken = [
        target
        for target, file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    quoted = re.findall(r"`([^`]+)`", prose(page))
    broken += [each for each in quoted if OWN_PATH.fullmatch(each) and not (ROOT / each).exists()]
    assert broken == []


def test_the_readme_links_to_every_page():
    linked = {file for _, file, _ in links(PAGES[0])}
    assert set((ROOT / "docs").rglob("*.md")) - linked == set()


def test_the_architecture_names_only_files_that_exist():
    text = (ROOT / "docs/developers/architecture.md").read_text()
    tables = re.findall(r"^\| Under `(.*?)`.*?\n((?:\|.*\n)+)", text, flags=re.M)
    named = [(folder, name) for folder, rows in tables for name in re.findall(r"`(.*?)`", rows)]
    assert named
    assert [each for each in named if not any((ROOT / each[0]).rglob(each[1].strip("/")))] == []
