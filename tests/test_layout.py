"""The two rules of the layout that `import-linter` cannot state."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in (ROOT / "hub").rglob("*.py")
}
DOORS = ("hub.binance.", "hub.channels.", "hub.web.")


def imported_by(tree):
    """Imports inside functions and under TYPE_CHECKING count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for each in node.names:
                whole = f"{node.module}.{each.name}"
                candidates = (whole, f"{whole}.__init__", node.module, f"{node.module}.__init__")
                yield next((name for name in candidates if name in MODULES), node.module)


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: set(imported_by(tree)) for name, tree in MODULES.items()}
    assert "hub.engine.orders.matcher" in graph["hub.engine.legs.outcomes"]
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" <- ".join(error.args[1]))


def test_no_door_reaches_past_the_service():
    doors = {name: tree for name, tree in MODULES.items() if name.startswith(DOORS)}
    assert doors
    reaching = [
        f"{name}:{node.lineno}"
        for name, tree in doors.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in ("_engine", "_driver", "_store")
    ]
    assert reaching == []
