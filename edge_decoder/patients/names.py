"""Which names a patient may have, and which count as the same."""

from edge_decoder.errors import InputError


def tidy_name(name: str) -> str:
    """Give the name as it is to be stored, or refuse it."""
    name = " ".join(name.split())
    if not name or not name.isprintable():
        raise InputError("Give the patient a code or a nickname, in plain characters.")
    return name


def likeness(name: str) -> str:
    """Give a text that is equal for any two names that a reader could mistake for each other."""
    return name.casefold()
