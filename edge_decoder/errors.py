"""The error for anything that a user can put right."""


class InputError(Exception):
    """A file, option or setting is unusable. The message gives the cause and the remedy."""
