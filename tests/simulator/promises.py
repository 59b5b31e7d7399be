"""How a broken promise is reported."""


class Violation(Exception):
    pass


def require(condition, promise, *evidence):
    if not condition:
        raise Violation(f"{promise}: {evidence}")


def require_same(hubs, ours, promise):
    """Two tables of figures, in which a missing one is zero."""
    keys = () if hubs == ours else hubs.keys() | ours.keys()
    wrong = {
        key: pair for key in keys if (pair := (hubs.get(key, 0), ours.get(key, 0)))[0] != pair[1]
    }
    require(not wrong, promise, wrong)
