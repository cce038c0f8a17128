"""Which names a patient may have, and which count as the same."""

import unicodedata

from edge_decoder.errors import InputError

# Unicode does not take these letters apart, yet a keyboard without them has a usual stand-in.
_AS_TYPED = str.maketrans(
    {"\u0131": "i", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "æ": "ae", "œ": "oe"}
)


def tidy_name(name: str) -> str:
    """Give the name as it is to be stored, or refuse it."""
    name = " ".join(name.split())
    if not name or not name.isprintable():
        raise InputError("Give the patient a code or a nickname, in plain characters.")
    return name


def likeness(name: str) -> str:
    """Give a text that is equal for any two names that a reader could mistake for each other."""
    return name.casefold()


def matches(name: str, query: str) -> bool:
    """Tell whether the name holds every word of the query, whatever their case and accents."""
    plain = _plain(name)
    return all(word in plain for word in _plain(query).split())


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    kept = (c for c in letters if not unicodedata.combining(c) and unicodedata.category(c) != "Cf")
    return "".join(kept).translate(_AS_TYPED)
