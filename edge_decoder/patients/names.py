"""Which names a patient may have, which count as the same, and which a search finds."""

import re
import unicodedata

from edge_decoder.errors import InputError
from edge_decoder.patients.look_alikes import common_shape

_LONGEST = 40  # A profile with a longer name does not load.
_JOINERS = "\u200c\u200d"
# These come unseen with pasted text, and a name reads the same without them.
_STRAYS = re.compile("[\u00ad\u061c\u200b\u200e\u200f\u2060\ufeff]")
# A joiner shapes Arabic, the scripts of South Asia, Tibetan, Burmese, Khmer, Mongolian and emoji.
_NEEDLESS_JOINERS = re.compile(
    "(?<![\u0600-\u0dff\u0f00-\u109f\u1780-\u18af\ufb50-\ufefc\u2600-\u2bff"
    f"\U0001f300-\U0001faff])[{_JOINERS}]"
)
# Unicode counts these as letters, marks or symbols, yet they draw a blank, or nothing.
_BLANKS = re.compile("[\u115f\u1160\u2800\u3164\uffa0]")
_UNSEEN = re.compile("[\u034f\u17b4\u17b5\u180b-\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]")
# Arabic and Persian keyboards give different codes for yeh and for kaf.
_AS_PERSIAN = str.maketrans("\u064a\u0649\u0643", "\u06cc\u06cc\u06a9")
# Unicode does not take these letters apart, yet a keyboard without them has a usual stand-in.
_AS_TYPED = str.maketrans(
    {"\u0131": "i", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "æ": "ae", "œ": "oe"}
    | {"\u2019": "'", "\u02bc": "'", "\u2010": "-", "\u2013": "-", "\u2014": "-"}
)


def tidy_name(name: str) -> str:
    """Give the name as it is to be stored, or refuse it."""
    name = _NEEDLESS_JOINERS.sub("", _STRAYS.sub("", _BLANKS.sub(" ", name)))
    name = unicodedata.normalize("NFC", " ".join(name.split()))
    shows = any(unicodedata.category(c)[0] in "LNPS" for c in name)
    # What is not printable includes the overrides that make text run backwards.
    if not shows or not all(c.isprintable() or c in _JOINERS for c in name):
        raise InputError("Give the patient a code or a nickname, in plain characters.")
    if len(name) > _LONGEST:
        raise InputError(f"That name is too long. Give one of at most {_LONGEST} characters.")
    return name


def likeness(name: str) -> str:
    """Give a text that is equal for two names that look the same, or differ only in case.

    What a careful reader can tell apart stays apart: accents, and any two ASCII characters, such
    as 1 and l.
    """
    return " ".join(common_shape(word) for word in _as_seen(name).split())


def matches(name: str, query: str) -> bool:
    """Tell whether the name holds every word of the query, whatever their case and accents.

    A name that would be refused as a look-alike is found too.
    """
    return _holds(name, query) or likeness(name) == likeness(query)


def _holds(name: str, query: str) -> bool:
    plain = _plain(name)
    return all(word in plain for word in _plain(query).split())


def _as_seen(text: str) -> str:
    """Take letters apart from their accents, and leave out what cannot be seen."""
    text = unicodedata.normalize("NFKC", _UNSEEN.sub("", _BLANKS.sub(" ", text)))
    seen = (str(unicodedata.decimal(c, c)) for c in text if unicodedata.category(c) != "Cf")
    return unicodedata.normalize("NFD", "".join(seen)).translate(_AS_PERSIAN)


def _plain(text: str) -> str:
    letters = _as_seen(text).casefold()
    return "".join(c for c in letters if not unicodedata.combining(c)).translate(_AS_TYPED)
