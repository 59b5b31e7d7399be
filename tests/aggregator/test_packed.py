"""The compiled aggregator, against the plain one."""

import ast
import inspect
from pathlib import Path
from random import Random

import pytest

from hub.aggregator import plain
from hub.amounts import ONE
from tests.aggregator import cases
from tests.aggregator.both import Both, Disagreement, added_up, packed

pytestmark = pytest.mark.skipif(packed is None, reason="the aggregator is not compiled")


@pytest.mark.parametrize("seed", range(4))
def test_both_give_the_same_answers_over_the_whole_range_of_amounts(seed):
    random = Random(seed)
    for _ in range(60):
        cases.work_on_levels(random)


def test_a_difference_between_them_is_noticed(monkeypatch):
    monkeypatch.setattr(plain.Levels, "largest", lambda _: 1)
    with pytest.raises(Disagreement, match="largest"):
        cases.work_on_levels(Random(0))


def test_sums_may_be_larger_than_any_one_amount():
    total = added_up([Both({1: cases.LARGEST}, descending=False)] * 1_000, 0, descending=False)
    assert total.written(b"", b" ", b"") == b"0.%b1 %b.%b" % (b"0" * 29, b"9" * 23, b"9" * 27)


def test_long_sides_are_sorted_merged_and_written_alike():
    random = Random(1)
    sizes = [{random.randint(1, 30_000) * ONE: ONE for _ in range(9_000)} for _ in range(2)]
    first, second = (Both(each, descending=True) for each in sizes)
    total = added_up([first, second.replacing(first, 1)], 0, descending=True)
    assert total.written(b"", b" ", b"").count(b" 2") == len(sizes[0].keys() & sizes[1].keys())


@pytest.mark.parametrize(
    ("use", "error"),
    [
        (lambda side: side.price(1), IndexError),
        (lambda side: side.price(-1), IndexError),
        (lambda side: side.first_with(9, 0, 2), IndexError),
        (lambda side: side.first_with(9, -1, 1), IndexError),
        (lambda side: side.changed(None), TypeError),
        (lambda side: side.__init__({}, descending=False), TypeError),
        (lambda side: packed.added_up([side, None], 0, descending=False), TypeError),
        (lambda side: packed.added_up([side, [1]], 0, descending=False), TypeError),
        (lambda side: packed.Levels({1: -1}, descending=False), OverflowError),
        (lambda side: packed.Levels({10**65: 1}, descending=False), OverflowError),
    ],
)
def test_misuse_is_an_error_and_never_a_wrong_number(use, error):
    with pytest.raises(error):
        use(packed.Levels({1: 1}, descending=False))


def test_the_two_and_the_stub_have_one_interface():
    stub = ast.parse(Path(plain.__file__).with_name("packed.pyi").read_text())
    functions = [each for each in ast.walk(stub) if isinstance(each, ast.FunctionDef)]
    public = {each.name for each in functions if not each.name.startswith("_")}
    for module in (packed, plain):
        names = dir(module.Levels({}, descending=False))
        assert {name for name in names if name[0] != "_"} | {"added_up", "read_book"} == public
    for function in functions:
        for module in (packed, plain) if function.name in public - {"best", "descending"} else ():
            real = getattr(module, function.name, None) or getattr(module.Levels, function.name)
            stated = [each.arg for each in (*function.args.args, *function.args.kwonlyargs)]
            assert list(inspect.signature(real).parameters) == stated
