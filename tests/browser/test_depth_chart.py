"""The prices that the depth chart covers."""

from playwright.async_api import expect

from tests.browser.test_console import log_in
from tests.support.rest import Api

WINDOWS = """async (books) => {
    const { depthWindow } = await import("/static/shared/depth_window.js");
    const levels = (side) => side.split(" ").filter(Boolean).map((level) => {
        const [quantity, price] = level.split("@");
        return { price, quantity };
    });
    return books.map(([bids, asks]) => depthWindow(levels(bids), levels(asks)));
}"""
# Bids and asks, and how far out they are drawn.
BOOKS = {
    ("2@99.9 2@99.6 0.01@94", "2@100.1 2@100.4"): {"bids": "99.4", "asks": "100.6"},
    ("2@99.9 2@99.6", "2@100.1 2@100.4 1@106"): {"bids": "99.4", "asks": "100.6"},
    # A book that is wide all through is drawn whole.
    ("1@99 1@95 1@90", "1@101 1@105 1@110"): {"bids": "85", "asks": "115"},
    ("1@100", "1@100"): {"bids": "99.9", "asks": "100.1"},
    ("", "5@100 5@101 0.01@106"): {"bids": "98.5", "asks": "101.5"},
    ("", ""): None,
}


async def test_a_small_order_six_percent_away_leaves_the_chart_near_the_mid(hub, page):
    await hub.maker("fay", asks=[["100.1", 2], ["100.4", 2]], bids=[["99.9", 2], ["99.6", 2]])
    await Api.of(hub, "tom").place("BUY", "0.01", 94)
    await log_in(page, hub, "/markets")
    chart = page.locator("#depth")
    await expect(chart).to_contain_text("1 far level is not drawn")
    assert await chart.evaluate("node => node.layout.xaxis.range") == [99.4, 100.4]
    await expect(page.locator("#ladder .bids")).to_contain_text("94")
    assert await page.evaluate(WINDOWS, list(map(list, BOOKS))) == list(BOOKS.values())
