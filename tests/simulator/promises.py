"""How a broken promise is reported."""


class Violation(Exception):
    pass


def require(condition, promise, *evidence):
    if not condition:
        raise Violation(f"{promise}: {evidence}")
