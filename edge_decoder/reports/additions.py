"""Adds to a stored report what was not known when it was written, and changes nothing else.

Writing it anew would need its recording, and might alter figures that have been printed and filed.
"""

import html
from pathlib import Path

from edge_decoder.files.saving import read_bytes, replacing

_MOST_BYTES = 64_000_000
# Users' text is escaped, so it can imitate neither this nor a paragraph's opening tag.
_AFTER_FIGURES = b"<section>"
_NOT_MEASURED = (
    "Contingency was not measured: this report is from before treatments had cues to rest. "
    "So it cannot tell whether the limb followed the attempt or only the cue."
)


def complete_report(path: Path, learning: str) -> None:
    """Say what the treatment taught, and that an earlier release did not measure contingency."""
    page = stored = read_bytes(path, "report", _MOST_BYTES)
    for name, words in (("contingency", _NOT_MEASURED), ("learning", learning)):
        opening = f'<p id="{name}">'
        if words and opening.encode() not in page:
            paragraph = f"{opening}{html.escape(words)}</p>\n".encode()
            page = page.replace(_AFTER_FIGURES, paragraph + _AFTER_FIGURES, 1)
    if page != stored:
        with replacing(path) as file:
            file.write(page)
