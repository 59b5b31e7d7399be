"""Terms without room for the options that few resting orders use: 80 bytes less for each.

They read and encode as `Terms` do. The memory is bought with two differences: they equal only
other compact terms, and `replace` cannot give them one of those options.
"""

from operator import itemgetter
from typing import cast

from msgspec import defstruct
from msgspec.structs import astuple, fields

from hub.engine.facts.orders import Terms

_FIELDS = fields(Terms)
_KEPT = [
    each
    for each in _FIELDS
    if each.required or each.name in ("price", "limit_price", "deviation", "currency")
]
_OPTIONS = [each for each in _FIELDS if each not in _KEPT]
_UNUSED = tuple(option.default for option in _OPTIONS)
_kept_of, _options_of = (itemgetter(*map(_FIELDS.index, some)) for some in (_KEPT, _OPTIONS))

_CompactTerms = defstruct(
    "CompactTerms",
    [(each.name, each.type, each.default) for each in _KEPT],
    namespace={option.name: option.default for option in _OPTIONS}
    | {name: member for name, member in vars(Terms).items() if isinstance(member, property)},
    frozen=True,
    gc=False,
    omit_defaults=True,
)


def compact(terms: Terms) -> Terms:
    """As they are, if they use an option or are compact already."""
    if type(terms) is not Terms or _options_of(values := astuple(terms)) != _UNUSED:
        return terms
    return cast(Terms, _CompactTerms(*_kept_of(values)))
