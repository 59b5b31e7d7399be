"""The pages' arithmetic, against Python's."""

from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal, localcontext
from random import Random

RUN = """async (pairs) => {
    const d = await import("/static/shared/decimal.js");
    return pairs.map(([a, b]) => [
        d.add(a, b), d.subtract(a, b), d.multiply(a, b), d.divide(a, b, 8), d.round(a, 2),
        d.format(a, 2), d.compare(a, b),
    ]);
}"""


def plain(number):
    return f"{number.normalize() + 0:f}"


async def test_it_is_exact(hub, page):
    chance = Random(7)

    def any_number():
        units = chance.choice([1, -1]) * chance.randint(1, 10 ** chance.randint(1, 40))
        return f"{Decimal(units).scaleb(-chance.randint(0, 30)):f}"

    with localcontext(prec=200):
        pairs = [("0.1", "0.2"), ("-0.005", "1"), ("0", "-3"), ("999.995", "999.9950")]
        pairs += [(any_number(), any_number()) for _ in range(300)]
        await page.goto(f"{hub.web_url}/operator")
        for pair, found in zip(pairs, await page.evaluate(RUN, pairs), strict=True):
            a, b = map(Decimal, pair)
            assert found == [
                *map(plain, (a + b, a - b, a * b)),
                plain((a / b).quantize(Decimal("1e-8"), ROUND_DOWN)),
                plain(a.quantize(Decimal("0.01"), ROUND_HALF_UP)),
                f"{a:,.{max(2, -a.normalize().as_tuple().exponent)}f}",
                int(a.compare(b)),
            ], pair
