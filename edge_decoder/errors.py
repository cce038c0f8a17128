"""The error for anything that a user can put right."""


class InputError(Exception):
    """Says that a file, option or setting is unusable, with the cause and the remedy."""


class NewerFileError(InputError):
    """Says that a later release wrote a file. It is not damaged, and must be left as it is."""
