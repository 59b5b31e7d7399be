"""The compiled aggregator with the plain one beside it: every answer of theirs must be the same."""

import sys
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from hub.aggregator import levels, plain

packed = sys.modules.get("hub.aggregator.packed")
_SAME_ERRORS = (IndexError, ValueError)


class Disagreement(AssertionError):
    pass


class Both:
    """Stands in for `Levels`."""

    def __init__(self, sizes, *, descending):
        self.pair = [each.Levels(sizes, descending=descending) for each in (packed, plain)]

    def __getattr__(self, name):
        if name in ("best", "descending"):
            return _agreed(name, [getattr(each, name) for each in self.pair])
        if name.startswith("_"):
            raise AttributeError(name)
        return lambda *arguments: _call(
            name, [getattr(each, name) for each in self.pair], arguments
        )

    def __len__(self):
        return _agreed("len", list(map(len, self.pair)))

    def __eq__(self, other):
        return _call("==", [each.__eq__ for each in self.pair], [other])

    def __repr__(self):
        return _agreed("repr", list(map(repr, self.pair)))


def added_up(parts, depth, *, descending):
    sums = [
        module.added_up([part.pair[index] for part in parts], depth, descending=descending)
        for index, module in enumerate((packed, plain))
    ]
    return _agreed("added_up", sums)


def read_book(data):
    members = packed.read_book(data)
    for name in {"asks", "bids"} & (members or {}).keys():
        side = members[name]
        members[name] = _agreed(name, [side, plain.Levels(dict(side.items()), **_way(side))])
    return members


@contextmanager
def side_by_side():
    """Within it, all that the hub does with levels is done by both. With no compiler, by one."""
    stand_ins = {"Levels": Both, "added_up": added_up, "read_book": read_book} if packed else {}
    real = {name: getattr(levels, name) for name in stand_ins}
    with ExitStack() as stack:
        for module_name, module in list(sys.modules.items()):
            if module_name.startswith("hub.") and module is not packed:
                for name, stand_in in stand_ins.items():
                    if vars(module).get(name) is real[name]:
                        stack.enter_context(patch.object(module, name, stand_in))
        yield


def _way(side):
    return {"descending": side.descending}


def _call(name, functions, arguments):
    answers = []
    for index, function in enumerate(functions):
        try:
            answers.append(
                function(*(each.pair[index] if type(each) is Both else each for each in arguments))
            )
        except _SAME_ERRORS as error:
            answers.append(next(kind for kind in _SAME_ERRORS if isinstance(error, kind)))
    if isinstance(answer := _agreed(name, answers), type):
        raise answer
    return answer


def _agreed(what, answers):
    compiled, expected = answers
    if isinstance(compiled, packed.Levels) and isinstance(expected, plain.Levels):
        _agreed(what, [(each.descending, each.items()) for each in answers])
        both = Both.__new__(Both)
        both.pair = answers
        return both
    if compiled != expected:
        raise Disagreement(f"{what}: the compiled one gives {compiled!r}, and not {expected!r}")
    return compiled
