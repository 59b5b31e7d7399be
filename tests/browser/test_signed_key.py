from playwright.async_api import expect

from tests.browser.portal import arrive, press, type_in
from tests.support.portal import PASSWORD, member
from tests.web.api.test_signed_keys import signer


async def test_a_user_makes_a_signed_key_and_sees_its_secret_once(hub, page):
    await arrive(page, await member(hub), "/account")
    await press(page, "Make a key")
    dialog = page.get_by_role("dialog")
    await type_in(dialog, {"Label": "bot", "Your password": PASSWORD})
    await dialog.get_by_label("Request withdrawals").check()
    await dialog.get_by_label("Kind").select_option("signed")
    await expect(dialog.get_by_label("Request withdrawals")).to_be_disabled()
    await press(dialog, "Make the key")
    shown = page.locator("#new-key .mono")
    await expect(shown).to_have_count(2)
    key, secret = await shown.all_inner_texts()
    assert (await signer(hub, {"key": key, "secret": secret})).startswith("trader:")
    await page.reload()
    await expect(page.locator("#keys .key-list")).to_contain_text("signed")
    assert secret not in await page.content()


async def test_none_is_offered_while_the_binance_style_api_is_off(start_hub, page):
    await arrive(page, await member(await start_hub(binance={"enabled": False})), "/account")
    await press(page, "Make a key")
    await expect(page.get_by_role("dialog").get_by_label("Expires")).to_be_visible()
    await expect(page.get_by_role("dialog").get_by_label("Kind")).to_have_count(0)
    await expect(page.locator("#keys")).not_to_contain_text("signed")
