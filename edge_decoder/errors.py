"""The error for anything that a user can put right."""


class InputError(Exception):
    """Says that a file, option or setting is unusable, with the cause and the remedy."""
