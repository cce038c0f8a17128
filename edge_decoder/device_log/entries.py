"""What the log says of one event, and how it names whoever caused it."""

import os
import pwd
from enum import StrEnum
from typing import Literal

from msgspec import Struct

MOST_CHARACTERS = 4000
OWN_SCREEN = "the device's own screen or browser"
START_BUTTON = "the start button"


class EntryKind(StrEnum):
    """Sorts the entries. Each kind has its own share of the log, so none crowds another out."""

    START = "start"
    SHUTDOWN = "shutdown"
    FAULT = "fault"
    CLEARED = "cleared"
    CONFIGURATION = "configuration"
    RELEASE = "release"
    ACCEPTANCE = "acceptance"
    STOP_CHECK = "stop_check"
    UNBLINDING = "unblinding"


class LogEntry(Struct, frozen=True, kw_only=True):
    """Holds one event. It never names a patient."""

    version: Literal[1] = 1
    kind: str
    """An `EntryKind`, or one that a later release has added."""
    date: str
    """In ISO 8601, with its time zone."""
    date_doubtful: bool = False
    words: str
    who: str = ""
    """There are no accounts, so this is a screen, a button or a terminal's user."""
    cause: str = ""
    """The code of a fault, or of the fault that was cleared."""
    latched: bool = False
    """Whether a fault had to be cleared before anything could move again."""
    passed: bool | None = None
    """The result of an acceptance or a check."""


def terminal_user() -> str:
    """Names whoever typed this command. The installed command runs through sudo."""
    try:
        name = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        name = f"number {os.getuid()}"
    caller = os.environ.get("SUDO_USER", name)
    return f"terminal user {name}" if caller == name else f"terminal user {caller}, as {name}"


def storable(text: str) -> str:
    """A file's name can hold bytes that are no text."""
    text = text.strip().encode(errors="replace").decode()
    return text if len(text) <= MOST_CHARACTERS else f"{text[: MOST_CHARACTERS - 1]}…"
