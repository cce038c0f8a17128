"""Counts how often the rig's patient had to try again, and says when that is too often.

A host that stalls pauses the treatment, and the patient must then try anew. So a test cannot
demand that every start succeeds. But a product that often fails to start must not pass either.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from edge_decoder.rig.errors import RigError

MOST_RETRIES_IN_A_ROW = 2
SPARE_RETRIES, STARTS_PER_RETRY = 2, 20
"""Many starts together may need the spare retries, and one more for each so many starts."""


def with_pauses(what: str, pauses: Iterable[str]) -> str:
    """The cause of a failed start: what was seen, and the pauses that may explain it."""
    return f"{what} ({', '.join(dict.fromkeys(pauses)) or 'no pause'})"


@dataclass
class Starts:
    """Counts the movements that began, and keeps the cause of each attempt that failed."""

    begun: int = 0
    causes: list[str] = field(default_factory=list)
    in_a_row: int = 0

    def succeed(self) -> None:
        self.begun += 1
        self.in_a_row = 0

    def fail(self, cause: str) -> None:
        """Count a failed attempt. Raises RigError if no further one is allowed."""
        self.causes.append(cause)
        self.in_a_row += 1
        if self.in_a_row > MOST_RETRIES_IN_A_ROW:
            causes = "; ".join(self.causes[-self.in_a_row :])
            raise RigError(f"{self.in_a_row} starts in a row failed: {causes}")

    def add(self, name: str, begun: int, causes: Iterable[str]) -> None:
        """Take in the counts of the test or the trial that is called `name`."""
        self.begun += begun
        self.causes += [f"{name}: {cause}" for cause in causes]

    @property
    def allowed(self) -> int:
        return SPARE_RETRIES + self.begun // STARTS_PER_RETRY

    @property
    def too_many(self) -> bool:
        return len(self.causes) > self.allowed

    def describe(self) -> list[str]:
        lines = [f"Starts: {self.begun}. Retries: {len(self.causes)}, of {self.allowed} allowed."]
        lines += [f"  {count} x {cause}" for cause, count in Counter(self.causes).items()]
        if self.too_many:
            lines.append("FAILED: too many retries. Either starts fail, or the host is overloaded.")
        return lines
