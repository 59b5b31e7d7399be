"""Which mutants are tried."""

import ast
from collections import Counter
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

ROOT = Path(__file__).parents[2]
PACKAGES = ("hub/engine", "hub/aggregator")


class Mutant(NamedTuple):
    path: str
    line: int
    operator: str
    occurrence: int
    # Made from the line's text, so that an edit elsewhere leaves the sample as it is.
    name: str

    def source(self):
        code = (ROOT / self.path).read_text()
        return mutate_code(code, get_operator(self.operator)(), self.occurrence)

    def change(self):
        before, after = (ROOT / self.path).read_text().splitlines(), self.source().splitlines()
        old, new = next(pair for pair in zip(before, after, strict=False) if pair[0] != pair[1])
        return f"{self.path}:{self.line}\n  - {old.strip()}\n  + {new.strip()}"


def sample(seed, count):
    paths = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    mutants = [mutant for path in paths for mutant in _mutants_of(path)]
    mutants.sort(key=lambda mutant: sha256(f"{seed} {mutant.name}".encode()).digest())
    return sorted(mutants[:count]), len(mutants)


def _mutants_of(path):
    code, relative = path.read_text(), str(path.relative_to(ROOT))
    lines, nodes, types = code.splitlines(), list(ast_nodes(get_ast(code))), list(_types(code))
    seen = Counter()
    for operator in (name for name in operator_names() if not get_operator(name).arguments()):
        positions = map(get_operator(operator)().mutation_positions, nodes)
        for occurrence, (start, _) in enumerate(each for found in positions for each in found):
            if not any(first <= start < last for first, last in types):
                seen[key := (relative, lines[start[0] - 1].strip(), operator)] += 1
                name = sha256(repr((key, seen[key])).encode()).hexdigest()[:10]
                yield Mutant(relative, start[0], operator, occurrence, name)


def _types(code):
    """Where types are written. A slip there stops the import, which says nothing of the tests."""
    for node in ast.walk(ast.parse(code)):
        spans = [getattr(node, "annotation", None), getattr(node, "returns", None)]
        if isinstance(node, ast.AnnAssign) and ast.unparse(node.annotation) == "TypeAlias":
            spans.append(node.value)
        for span in filter(None, spans):
            yield (span.lineno, span.col_offset), (span.end_lineno, span.end_col_offset)
