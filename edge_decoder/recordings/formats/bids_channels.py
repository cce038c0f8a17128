"""The `_channels.tsv` in which BIDS gives each channel's type, unit and status."""

from pathlib import Path

from edge_decoder import electrodes
from edge_decoder.errors import InputError
from edge_decoder.files.content import PADDING, decode, encoding_of
from edge_decoder.files.saving import read_bytes
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.dialect import DELIMITERS, Dialect

_SUFFIX = "channels.tsv"
_LEVELS = 4  # the folders of the modality, the session, the subject and the data set


def described_channels(recording: Path) -> tuple[Path, dict[str, dict[str, str]]] | None:
    """Return a recording's channels file, and its rows by canonical name in lower case."""
    if not (path := _channels_file(recording)):
        return None
    data = read_bytes(path, "channels file", limits.SIDECAR_BYTES)
    lines = decode(data, encoding_of(data))[0].rstrip(PADDING).split("\n")
    for n, line in enumerate(lines[:200]):
        for dialect in map(Dialect, DELIMITERS):
            header = [cell.casefold() for cell in dialect.cells(line)]
            if {"name", "type"} <= set(header):
                rows = (dict(zip(header, dialect.cells(s), strict=False)) for s in lines[n + 1 :])
                named = ((row.get("name", "")[: limits.LABEL_LENGTH], row) for row in rows)
                return path, {electrodes.canonical(name).casefold(): row for name, row in named}
    raise InputError(f"{path} is no channels file. Give it a header with name and type.")


def _channels_file(recording: Path) -> Path | None:
    """Find the nearest file whose name says nothing that the recording's name does not say."""
    stem = recording.stem.removesuffix("_eeg")
    if (beside := recording.with_name(f"{stem[:230]}_{_SUFFIX}")).is_file():
        return beside
    if stem == recording.stem or not stem.startswith("sub-"):
        return None
    said = {*stem.split("_"), _SUFFIX}
    for folder in recording.absolute().parents[:_LEVELS]:
        fitting = [p for p in folder.glob(f"*{_SUFFIX}") if set(p.name.split("_")) <= said]
        if fitting:
            return max(sorted(fitting), key=lambda path: path.name.count("_"))
        if not folder.name.startswith(("eeg", "ses-", "sub-")):  # This is the data set's top.
            break
    return None
