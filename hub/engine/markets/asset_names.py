"""An asset's one name, in any script."""

import re
import unicodedata

from hub.errors import quoted

LONGEST_ASSET = 20

# fmt: off
COMMON_QUOTES = frozenset({
    "USDT", "USDC", "BUSD", "TUSD", "FDUSD", "DAI", "BTC", "ETH", "BNB", "USD", "EUR", "GBP",
    "JPY", "INR", "KRW", "AUD", "CAD", "CHF", "TRY", "BRL",
})
# For telling XBT/USD from XB/TUSD, and the like.
COMMON_BASES = COMMON_QUOTES | {"XBT", "ADA", "BCH", "DOGE", "DOT", "LTC", "SOL", "TRX", "XRP"}
# Being one of these is a reason to doubt a name that resembles it, and never a reason to guess.
WELL_KNOWN = COMMON_BASES | {
    "AAVE", "ALGO", "APT", "ARB", "ATOM", "AVAX", "DASH", "EOS", "ETC", "FIL", "LEO", "LINK",
    "MATIC", "NEAR", "PEPE", "SHIB", "SUI", "TON", "UNI", "XAUT", "XDG", "XLM", "XMR", "XTZ", "ZEC",
}
# fmt: on

_ASCII_NAME = re.compile(r"[A-Z0-9][A-Z0-9.]*")
_LETTERS_AND_DIGITS = frozenset({"Lu", "Ll", "Lt", "Lm", "Lo", "Nd", "Nl"})
_MARKS = frozenset({"Mn", "Mc"})
_DOTS = ".\N{FULLWIDTH FULL STOP}"
# Unicode classes these as letters or marks, but they show as nothing.
_INVISIBLE = re.compile(
    r"[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u3164\ufe00-\ufe0f\uffa0"
    r"\U00013441\U00013442\U00016fe4\U000e0100-\U000e01ef]"
)
# Alphabets that have capitals of the same shape, as the first word of a character's name.
_LOOK_ALIKE_SCRIPTS = frozenset(
    {"LATIN", "CYRILLIC", "GREEK", "ARMENIAN", "CHEROKEE", "COPTIC", "LISU"}
)
# Cyrillic capitals, and then Greek ones.
_AS_LATIN = str.maketrans(
    "АВСЕНІЈКМОРЅТХУ" + "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧ",  # noqa: RUF001
    "ABCEHIJKMOPSTXY" + "ABEZHIKMNOPTYX",
)


def capitals(text: str) -> str:
    """One form for texts that differ only in letter case, width or how accents are encoded."""
    # Upper case can take an accented letter apart, so it is put together again.
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).upper())


def asset_name(text: str) -> str:
    """The ValueError's text completes the sentence "FIELD ..."."""
    written = text.strip()
    name = capitals(written)
    if len(name) > LONGEST_ASSET or not _is_word(written, name):
        raise ValueError(
            f"must name an asset in up to {LONGEST_ASSET} letters and digits, not {quoted(text)}"
        )
    if not name.isascii():
        _check_look_alikes(name)
    return name


def _is_word(written: str, name: str) -> bool:
    if written.isascii():
        return bool(_ASCII_NAME.fullmatch(name))
    # As written too, or a sign such as the trade mark would pass as the letters that it becomes.
    both = written + name
    return (
        unicodedata.category(name[0]) in _LETTERS_AND_DIGITS
        and all(map(_may_follow, both))
        and not _INVISIBLE.search(both)
        and capitals(name) == name
    )


def _may_follow(character: str) -> bool:
    category = unicodedata.category(character)
    return category in _LETTERS_AND_DIGITS or category in _MARKS or character in _DOTS


def _check_look_alikes(name: str) -> None:
    scripts = {unicodedata.name(character, "").partition(" ")[0] for character in name}
    if len(mixed := sorted(scripts & _LOOK_ALIKE_SCRIPTS)) > 1:
        alphabets = " and ".join(script.title() for script in mixed)
        raise ValueError(f"must not mix {alphabets} letters in one asset, as {quoted(name)} does")
    if (latin := name.translate(_AS_LATIN)) in WELL_KNOWN:
        raise ValueError(
            f"must spell {latin} in Latin letters, which {quoted(name)} only resembles"
        )
