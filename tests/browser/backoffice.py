"""Working the console and the partners' pages."""

from playwright.async_api import expect

from tests.support.wire import key


async def log_in_as_partner(page, hub, name, where=""):
    await page.goto(f"{hub.web_url}/partner{where}")
    await page.get_by_label("Your partner key").fill(key(name))
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("button", name="Log out")).to_be_visible()
    await page.wait_for_load_state()


def row(page, panel, *texts):
    """Of a panel's table, the rows that have all those texts."""
    rows = page.locator(f"#{panel} tbody tr")
    for text in texts:
        rows = rows.filter(has_text=text)
    return rows


async def ask(within, name):
    """Presses a button, and returns the dialog that it opens."""
    await within.get_by_role("button", name=name, exact=True).click()
    dialog = getattr(within, "page", within).get_by_role("dialog")
    await expect(dialog).to_be_visible()
    return dialog


async def answer(dialog, action, *, says=None, refused=None, **typed):
    for name, text in typed.items():
        await dialog.locator(f"[name={name}]").fill(text)
    await dialog.get_by_role("button", name=action, exact=True).click()
    if refused:
        await expect(dialog.get_by_role("alert")).to_contain_text(refused)
    else:
        await expect(dialog).to_have_count(0)
        await expect(dialog.page.locator(".toast").last).to_contain_text(says)


async def downloaded(button):
    """(file name, text)."""
    async with button.page.expect_download() as download:
        await button.click()
    file = await download.value
    return file.suggested_filename, (await file.path()).read_text("utf-8-sig")
