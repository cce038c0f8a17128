"""Checks, completes and renames stored reports, and alters no figure in them.

Writing one anew would need its recording, and might alter figures that have been printed and filed.
The station calls these functions, so nothing heavy is imported. Users' text is escaped in a page,
so it can imitate none of the tags that are looked for here.
"""

import csv
import html
import io
import re
from collections.abc import Callable
from pathlib import Path

from edge_decoder.errors import InputError
from edge_decoder.files.saving import as_cell, read_bytes, replacing
from edge_decoder.patients.profiles import Entry, Files, Profile
from edge_decoder.reports.checksum import has_wrong_checksum, is_sound, with_checksum
from edge_decoder.reports.table import COLUMNS, encoded, table_of

_MOST_BYTES = 64_000_000
_AFTER_FIGURES = b"<section>"
_NOT_MEASURED = (
    "Contingency was not measured: this report is from before treatments had cues to rest. "
    "So it cannot tell whether the limb followed the attempt or only the cue."
)
_NAME_PLACES = [
    re.compile(r"(<title>Treatment \d+: )([^<]*)(</title>)"),
    re.compile(r"(<h1>)([^<]*)(: treatment \d+</h1>)"),
    re.compile(r"(<bdi>)([^<]*)(</bdi>)"),
]
_NOTES = re.compile(r'(<p class="notes">)([^<]*)(</p>)')
_SHORTEST_NAME_IN_NOTES = 3  # A shorter one, such as "A" or "12", may well mean something else.
_RELEASED_HEADING = re.compile(
    rb'<h1>([^<]*): treatment (\d+)</h1>\n<p class="quiet">\s*([-\d]+ [:\d]+),'
)
_RUNNING_HEAD = (
    rb"<style>.running { display: none; } @media print { "
    rb"body { display: table; table-layout: fixed; width: 100%; } "
    rb".running { display: table-header-group; break-inside: avoid; } }</style>"
    rb'<div class="running"><p class="quiet"><bdi>\1</bdi>, treatment \2, \3</p></div>\n\g<0>'
)


def is_whole(path: Path) -> bool:
    """Tell whether a report can be shown: it is not missing, empty, cut, zeroed or garbled."""
    try:
        return is_sound(read_bytes(path, "report", _MOST_BYTES))
    except (InputError, OSError):
        return False


def complete_report(path: Path, learning: str) -> None:
    """Say what the treatment taught, and add what a report of an earlier release lacks."""
    page = stored = read_bytes(path, "report", _MOST_BYTES)
    if has_wrong_checksum(stored):  # A new checksum would hide the damage.
        return
    for name, words in (("contingency", _NOT_MEASURED), ("learning", learning)):
        opening = f'<p id="{name}">'
        if words and opening.encode() not in page:
            paragraph = f"{opening}{html.escape(words)}</p>\n".encode()
            page = page.replace(_AFTER_FIGURES, paragraph + _AFTER_FIGURES, 1)
    if b'class="running"' not in page:
        page = _RELEASED_HEADING.sub(_RUNNING_HEAD, page, count=1)
    _replace(path, stored, with_checksum(page))


def rename_in_reports(patient: Profile, files_of: Callable[[int], Files]) -> None:
    """Make every stored report and table bear the patient's present name, and no earlier one.

    `files_of` gives the files of a run's number. A file that is right already is not written. One
    that cannot be changed does not hold up the others, and its error is raised at the end.
    """
    errors = []
    for entry in (each for each in patient.history if each.purpose == "treatment"):
        files = files_of(entry.number)
        for path, renamed in ((files.report, _renamed_page), (files.table, _renamed_table)):
            try:
                if path.exists():
                    stored = read_bytes(path, "report", _MOST_BYTES)
                    _replace(path, stored, renamed(stored, patient, entry))
            except (InputError, OSError) as error:
                errors.append(error)
    if errors:
        raise InputError(f"{len(errors)} report file(s) may still bear the old name. {errors[0]}")


def true_table(patient: Profile, entry: Entry, path: Path) -> bytes:
    """Give a treatment's stored table under the present name, or a new one if it is not sound."""
    try:
        return _renamed_table(read_bytes(path, "table", _MOST_BYTES), patient, entry)
    except (InputError, OSError):
        return table_of(patient, entry)


def _replace(path: Path, stored: bytes, wanted: bytes) -> None:
    if wanted != stored:
        with replacing(path, ours=True) as file:
            file.write(wanted)


def _renamed_page(stored: bytes, patient: Profile, _: Entry) -> bytes:
    page = stored.decode(errors="replace")
    names = {html.unescape(found[2]) for place in _NAME_PLACES for found in place.finditer(page)}
    if names == {patient.name}:
        return stored
    if not is_sound(stored):
        # The damage may hide where the name stands. An empty page is made again when it is opened.
        return b""
    for place in _NAME_PLACES:
        page = place.sub(lambda found: found[1] + html.escape(patient.name) + found[3], page)

    def renamed_notes(found: re.Match[str]) -> str:
        notes = html.unescape(found[2])
        for name in names:
            if len(name) >= _SHORTEST_NAME_IN_NOTES and name not in patient.name:
                whole_word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.IGNORECASE)
                notes = patient.name.join(whole_word.split(notes))
        return found[1] + html.escape(notes) + found[3]

    return with_checksum(_NOTES.sub(renamed_notes, page).encode())


def _renamed_table(stored: bytes, patient: Profile, entry: Entry) -> bytes:
    """Change the first column alone. A damaged table is made again from the profile."""
    try:
        head, *rows = csv.reader(io.StringIO(stored.decode("utf-8-sig"), newline=""), strict=True)
    except (ValueError, csv.Error):
        return table_of(patient, entry)
    rows_are_whole = rows and stored.endswith(b"\n") and all(len(row) == len(head) for row in rows)
    if not rows_are_whole or tuple(head[:2]) != COLUMNS[:2] or b"\0" in stored:
        return table_of(patient, entry)
    return encoded([head, *([as_cell(patient.name), *row[1:]] for row in rows)])
