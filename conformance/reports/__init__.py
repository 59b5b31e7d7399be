"""A run, put into words: for the terminal, for CI and for a partner."""

import os
from collections.abc import Iterator
from pathlib import Path

from conformance.reports import html, junit
from conformance.results import CannotRun, Run


def check_writable(html_path: Path | None, junit_path: Path | None) -> None:
    """Before the run, so that a slip in a path does not cost its results."""
    if html_path and junit_path and html_path.resolve() == junit_path.resolve():
        raise CannotRun("the two reports need different files")
    for path in filter(None, (html_path, junit_path)):
        if not path.parent.is_dir():
            raise CannotRun(f"cannot write {path}: there is no folder {path.parent}")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise CannotRun(f"cannot write {path}: it is a folder, or is not writable")


def write(run: Run, html_path: Path | None, junit_path: Path | None) -> Iterator[Path]:
    for path, render in ((html_path, html.render), (junit_path, junit.render)):
        if path is not None:
            try:
                path.write_text(render(run), encoding="utf-8")
            except OSError as error:
                raise CannotRun(f"cannot write {path}: {error.strerror}") from None
            yield path
