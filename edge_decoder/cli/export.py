"""`export`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from edge_decoder.cli import options as o
from edge_decoder.cli.backups import Practice, storage_to_read, work_through
from edge_decoder.cli.terminal import say
from edge_decoder.config.file import load_config
from edge_decoder.errors import InputError
from edge_decoder.patients.store import Patients


def export(
    bids: Annotated[Path, typer.Option(metavar="FOLDER", help="A new or empty folder.")],
    config_file: o.ConfigFile = None,
    shift_dates: Annotated[
        bool, typer.Option("--shift-dates", help="Move each patient's dates by a secret amount.")
    ] = False,
    labels: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Also write which name has which label, to a new file."),
    ] = None,
    emulate: Practice = False,
) -> None:
    """Export all patients as a BIDS-EEG dataset, which holds no name and no note."""
    from edge_decoder.export.dataset import BidsDataset
    from edge_decoder.export.pseudonyms import list_of_labels
    from edge_decoder.export.to_folder import write_dataset

    config = load_config(config_file)
    storage = storage_to_read(config, emulate, "export")
    if labels:
        _check_labels(labels, bids)
    dataset = BidsDataset(storage, config, shift_dates)
    work_through(write_dataset(dataset, bids), "Exporting", config)
    say(*dataset.sentences(str(bids)))
    if labels:
        with open(labels, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(list_of_labels(Patients(storage)))
        say(f"{labels} links the labels to the names. Keep it in the clinic.")


def _check_labels(labels: Path, bids: Path) -> None:
    if Path(os.path.realpath(labels)).is_relative_to(os.path.realpath(bids)):
        raise InputError(f"{labels} holds names, so it cannot be in the dataset. Put it elsewhere.")
    if os.path.lexists(labels):
        raise InputError(f"{labels} exists, and an export never replaces a file. Name a new one.")
    if not labels.parent.is_dir():
        raise InputError(f"Cannot write {labels}: its folder does not exist. Create it first.")
