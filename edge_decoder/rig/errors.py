"""The error for a product that does not do what the rig expects of it."""


class RigError(AssertionError):
    """Says what the rig waited for in vain. It is an AssertionError, so that it fails a test."""


def expect(condition: object, otherwise: object) -> None:
    """Unlike `assert`, this also holds where Python runs with -O."""
    if not condition:
        raise RigError(otherwise)
