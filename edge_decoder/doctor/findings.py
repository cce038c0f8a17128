"""What a check finds."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

from edge_decoder.errors import InputError
from firmware_bridge.errors import DeviceError


class Severity(StrEnum):
    """Grades a finding."""

    OK = "ok"
    LOOK = "look"
    """Only a person can tell."""
    WARN = "warn"
    FAIL = "FAIL"


class Finding(NamedTuple):
    """Holds the result of one check."""

    severity: Severity
    what: str
    text: str
    """For a warning or a failure, it ends with the remedy."""


Findings = Iterator[Finding]


def judged(
    good: bool, what: str, if_good: str, if_bad: str, bad: Severity = Severity.FAIL
) -> Finding:
    return Finding(Severity.OK, what, if_good) if good else Finding(bad, what, if_bad)


def caught(what: str, findings: Iterable[Finding]) -> Findings:
    """An error ends these checks as a failure, and leaves the others to go on."""
    try:
        yield from findings
    except (DeviceError, InputError) as error:
        yield Finding(Severity.FAIL, what, str(error))
