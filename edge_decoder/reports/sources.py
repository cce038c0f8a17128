"""Which files a report is made from, and when one that lacked some can be made better."""

import contextlib
import hashlib
import re
from pathlib import Path

from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input
from edge_decoder.patients.profiles import Entry, Files
from edge_decoder.recordings import movements
from edge_decoder.recordings.edf_reader import read_edf
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.run_report import report_path

# report.html has this tag only if something was lacking.
_MADE_FROM = re.compile(rb'<meta name="edge-decoder-made-from" content="([\w ]*)">')
_HEAD_BYTES = 1000


def read_own(path: Path) -> RecordingFile:
    """Open what is left of one of our recordings, with EEG or without."""
    if movements.holds_movements(path):
        return movements.read_movements(path, even_if_cut=True)
    return read_edf(path, Hints(), even_if_cut=True)


def got_no_further(entry: Entry, files: Files) -> bool:
    """Say whether a treatment ended in its warm-up. After a power cut, its entry cannot say so."""
    later = (files.recording, report_path(files.recording), files.cool_down)
    if entry.eeg_removed or (entry.figures and entry.figures.seconds):
        return entry.ended_in_warm_up
    return entry.ended_in_warm_up or (files.warm_up.exists() and not any(p.exists() for p in later))


def marks_of(files: Files) -> list[str]:
    """Give a short digest of each file that a report is made from, as far as it is there."""
    marks = []
    for recording in (files.warm_up, files.recording, files.cool_down):
        for path in (recording, report_path(recording)):
            with contextlib.suppress(InputError, OSError), open_input(path, "file") as file:
                digest = hashlib.sha256()
                while piece := file.read(1 << 20):
                    digest.update(piece)
                marks.append(digest.hexdigest()[:16])
    return marks


def discard_if_outdated(files: Files) -> bool:
    """Remove a page that lacked something, if there is now a file that it was not made from."""
    with contextlib.suppress(InputError, OSError):
        with open_input(files.report, "report") as file:
            tag = _MADE_FROM.search(file.read(_HEAD_BYTES))
        if tag and not set(marks_of(files)) <= set(tag[1].decode().split()):
            files.report.unlink()
            return True
    return False
