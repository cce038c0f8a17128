"""Gives one shape to the characters that look alike, by the confusables of Unicode's UTS 39."""

import functools
import json
import unicodedata
from pathlib import Path

_DOTLESS_I = "\u0131"  # It is a letter of its own in Turkish, as plain to see as an accent.


def common_shape(word: str) -> str:
    """Spell a word, given in NFD, in lower case and with one character for each shape."""
    if word.isascii():
        return word.lower()
    # A small Greek nu looks like v, and its capital like N. Among Latin letters only its look
    # counts. In a Greek word it must equal its capital, so there the capital's look counts.
    if 2 * sum(c.isascii() and c.isalpha() for c in word) >= sum(map(str.isalpha, word)):
        word = "".join(_shapes().get(c, c) for c in word)
    return "".join(_by_capital(c) for c in word.casefold())


def _by_capital(letter: str) -> str:
    shapes = _shapes()
    return (shapes.get(letter.upper()) or shapes.get(letter, letter)).casefold()


@functools.cache
def _shapes() -> dict[str, str]:
    """Map each confusable character outside ASCII to the one that stands for its group."""
    # The table is a megabyte, so it is read only once a name needs it, and is not kept.
    from confusable_homoglyphs.utils import path  # type: ignore[import-untyped]

    alike: dict[str, list[str]] = json.loads(
        Path(path("confusables.json")).read_bytes(),
        object_hook=lambda found: found["c"] if found.keys() == {"c", "n"} else found,
    )
    shapes = {}
    for c, others in alike.items():
        if len(c) == 1 and not c.isascii() and c != _DOTLESS_I:
            # The table links every character of a group to one of them, and that one to all.
            group = {c, *others, *(alike[others[0]] if len(others) == 1 else ())}
            shapes[c] = _standing_for(c, [each for each in group if len(each) == 1])
    return shapes


def _standing_for(character: str, group: list[str]) -> str:
    """Where ASCII has several, as in I, l and 1, take the one of the character's own kind."""
    kind = unicodedata.category(character)
    return min([c for c in group if c.isascii() and unicodedata.category(c) == kind] or group)
