"""Looks over the files of a patient's runs, mends what is quickly mended, and names the rest."""

import contextlib
from collections.abc import Callable

from edge_decoder.errors import InputError
from edge_decoder.files.saving import replacing
from edge_decoder.patients.profiles import Entry, Files, Profile
from edge_decoder.recordings.damaged_records import passes_spot_check
from edge_decoder.recordings.movements import what_moved
from edge_decoder.recordings.run_report import load_report
from edge_decoder.recordings.sealed_hops import looks_whole
from edge_decoder.reports.sources import discard_if_outdated, got_no_further, read_own
from edge_decoder.reports.stored import is_whole, rename_in_reports
from edge_decoder.reports.table import table_of
from edge_decoder.therapy.moved_by import MovedBy

_MOST_NAMED = 3
_UNSOUND = "is missing, damaged or from a newer release"


def look_over(patient: Profile, files_of: Callable[[int], Files]) -> list[str]:
    """Give a sentence for each kind of damage. Only a run that has its result can lack a file."""
    for each in patient.history:
        if each.purpose == "treatment":
            _recall_what_moved(each, files_of(each.number))
            discard_if_outdated(files_of(each.number))  # after a restore from a terminal
    done = [
        (each, files_of(each.number)) for each in patient.history if each.verdict or each.figures
    ]
    treated = [(entry, files) for entry, files in done if entry.figures]
    recorded = [(entry, files) for entry, files in done if not got_no_further(entry, files)]
    tables = [_stored_table(files) for _, files in treated]
    sentences = []
    try:
        rename_in_reports(patient, files_of)  # a power cut may have interrupted a change of name
        for entry, files in treated:
            if not files.table.exists():
                with replacing(files.table, ours=True) as file:
                    file.write(table_of(patient, entry))
    except InputError as error:
        sentences.append(str(error))
    spoilt = {
        f"The recording of {{}} {_UNSOUND}. A backup can bring it back.": [
            e for e, files in recorded if not (e.eeg_removed or passes_spot_check(files.recording))
        ],
        f"The warm-up or cool-down of {{}} {_UNSOUND}. A backup can bring it back.": [
            e for e, files in treated if _lacks_gentle_stage(e, files)
        ],
        f"The record of the timing of {{}} {_UNSOUND}. Nothing else is affected.": [
            e for e, files in recorded if _lacks_run_report(e, files)
        ],
        f"The file of sealed decisions of {{}} {_UNSOUND}. A backup can bring it back.": [
            e for e, files in recorded if _lacks_sealed_decisions(e, files)
        ],
        "The report of {} is missing or damaged. It is made again when you open it.": [
            e for e, files in treated if not is_whole(files.report)
        ],
        "The spreadsheet of {} was missing or damaged, and has been made again.": [
            e
            for (e, files), before in zip(treated, tables, strict=True)
            if _stored_table(files) != before and _stored_table(files) == table_of(patient, e)
        ],
    }
    return sentences + [words.format(_named(runs)) for words, runs in spoilt.items() if runs]


def _recall_what_moved(entry: Entry, files: Files) -> None:
    """Release 0.1.0 drops that from a profile, but the recording's note still says it."""
    if entry.moved_by or (entry.figures and entry.figures.hits):
        return
    with contextlib.suppress(InputError, OSError, ValueError):
        entry.moved_by = what_moved(read_own(files.recording))
    if entry.timed_by and entry.figures and entry.figures.attempts:
        entry.figures = None  # That release has counted its cues as misses.


def _lacks_gentle_stage(entry: Entry, files: Files) -> bool:
    assert entry.figures
    took = {files.warm_up: entry.figures.warm_up_s, files.cool_down: entry.figures.cool_down_s}
    return any(seconds and not passes_spot_check(path) for path, seconds in took.items())


def _lacks_sealed_decisions(entry: Entry, files: Files) -> bool:
    blinded = entry.in_study and entry.moved_by is MovedBy.INTENT
    return blinded and not looks_whole(files.recording)


def _stored_table(files: Files) -> bytes:
    with contextlib.suppress(OSError):
        return files.table.read_bytes()
    return b""


def _lacks_run_report(entry: Entry, files: Files) -> bool:
    try:
        missing = load_report(files.recording) is None
    except InputError:
        return True
    return missing and not entry.was_cut_off


def _named(entries: list[Entry]) -> str:
    named = [f"the {e.purpose} of {e.began[:16].replace('T', ' ')}" for e in entries[-_MOST_NAMED:]]
    earlier = len(entries) - len(named)
    return " and ".join([*named, f"{earlier} earlier"] if earlier else named)
