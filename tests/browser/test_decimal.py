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


TYPE = """async (texts) => {
    const { typedAmount } = await import("/static/shared/typed.js");
    return texts.map((text) => {
        try { return typedAmount(text, "It", { unit: "INR" }); }
        catch (error) { return error.message; }
    });
}"""
COMMA = "It has a comma that does not mark thousands. Use a point for decimals, as in 9000.50."
NO_NUMBER = "It must be a number above zero, such as 9000.50."
TYPED = {
    " 5,000,000 ": "5000000",
    "5,000.50": "5000.5",
    "5,000.00 INR": "5000",
    "50,00,000": "5000000",
    "1,23,456.70": "123456.7",
    ".5": "0.5",
    "5.000": "5",
    "12,345,678,901,234,567.89": "12345678901234567.89",
    "5,000": "It could mean 5000 or 5. Write it without the comma.",
    "285,125": "It could mean 285125 or 285.125. Write it without the comma.",
    **dict.fromkeys(("1,5", "0,500", "1234,567", "5.000,50", "5,000,00", "1,0000.5", ",5"), COMMA),
    **dict.fromkeys(("0", "-5", "1e3", "5 000", "5.000.000", "5 BTC", "\u0663", ""), NO_NUMBER),
}


async def test_a_typed_amount_may_have_commas_only_where_they_cannot_be_a_point(hub, page):
    await page.goto(f"{hub.web_url}/operator")
    assert dict(zip(TYPED, await page.evaluate(TYPE, list(TYPED)), strict=True)) == TYPED
