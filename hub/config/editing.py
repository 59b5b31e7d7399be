"""Changing the partners in a config, and keeping its comments and layout."""

import fcntl
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tomlkit

from hub.config.reading import parse, read_text
from hub.errors import HubError


@contextmanager
def partners_table(before: str, save: Callable[[str], None], path: Path) -> Iterator[Any]:
    """It is saved whole or not at all, and only if the result is valid."""
    document = tomlkit.parse(before)
    yield document.setdefault("partners", tomlkit.table(is_super_table=True))
    text = tomlkit.dumps(document)
    if {"partners": {}} | tomlkit.parse(text).unwrap() != document.unwrap():
        # Among dotted keys, tomlkit may put a new table where it captures those that follow.
        raise HubError(f"{path} was left as it is: write its partners as [partners.NAME] tables")
    parse(text, path)
    save(text)


@contextmanager
def locked_file(path: Path) -> Iterator[tuple[str, Callable[[str], None]]]:
    """The file's text, and a function that replaces it."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.new")
    folder = os.open(target.parent, os.O_RDONLY)

    def save(text: str) -> None:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        shutil.copymode(target, draft)
        with suppress(PermissionError):
            os.chown(draft, target.stat().st_uid, target.stat().st_gid)
        draft.replace(target)
        os.fsync(folder)

    try:
        # Two commands at once would otherwise each save a file without the other's change.
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield read_text(path), save
    except OSError as error:
        raise HubError(f"cannot write {path}: {error.strerror}") from None
    finally:
        os.close(folder)
