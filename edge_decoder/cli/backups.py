"""`backup` and `restore`."""

import contextlib
import getpass
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from edge_decoder.backups.layout import hand_over
from edge_decoder.backups.work import T, Work
from edge_decoder.cli import options as o
from edge_decoder.cli.service import storage_of
from edge_decoder.cli.terminal import progress, say, warn
from edge_decoder.config.file import load_config
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.files.saving import read_text
from edge_decoder.patients.lock import sole_use
from edge_decoder.patients.names import likeness
from edge_decoder.patients.profiles import Profile
from edge_decoder.patients.store import Patients
from edge_decoder.safety.latch import guard_is_armed

Practice = Annotated[
    bool, typer.Option("--emulate", help="Act on the practice patients of `serve --emulate`.")
]
PassphraseFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A file whose first line is the passphrase.")
]


def backup(
    out: Annotated[Path, typer.Option(metavar="ZIP", help="A new file, or a folder to put it in.")],
    config_file: o.ConfigFile = None,
    patient: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this patient, by name or ID.")
    ] = None,
    encrypt: Annotated[bool, typer.Option("--encrypt", help="Ask for a passphrase.")] = False,
    passphrase_file: PassphraseFile = None,
    emulate: Practice = False,
) -> None:
    """Save the patients and your own protocols to one file, and verify it."""
    from edge_decoder.backups.to_file import back_up

    config = load_config(config_file)
    storage = storage_to_read(config, emulate, "back up")
    key = None if patient is None else _patient_called(patient, Patients(storage))
    passphrase = passphrase_in(passphrase_file)
    if encrypt and passphrase is None:
        passphrase = typed_unseen("Passphrase: ")
        if typed_unseen("The same again: ") != passphrase:
            raise InputError("The two passphrases differ. Try again.")
    made = work_through(back_up(storage, out, key, passphrase), "Backing up", config)
    say(*made.sentences)
    if not made.complete:
        raise InputError(
            "The backup lacks what could not be read. Check the card, and who you are."
        )


def restore(
    archive: Annotated[
        Path, typer.Argument(metavar="ZIP", help="A backup, or a patient's export.")
    ],
    config_file: o.ConfigFile = None,
    passphrase_file: PassphraseFile = None,
    skip_damaged: Annotated[
        bool, typer.Option("--skip-damaged", help="Restore a damaged archive's sound files.")
    ] = False,
    emulate: Practice = False,
) -> None:
    """Merge a backup or an export into this device's patients. No run is lost."""
    from edge_decoder.backups import restoring
    from edge_decoder.backups.archive import DamagedFileError, open_archive
    from edge_decoder.study.upkeep import put_in_order

    config = load_config(config_file)
    storage = storage_of(config, emulate)
    give_way(config)
    passphrase = passphrase_in(passphrase_file)
    with open_archive(archive) as opened:
        if opened.label and opened.label.salt and passphrase is None:
            passphrase = typed_unseen(f"{archive.name} is encrypted. Passphrase: ")
    with sole_use(storage):
        if emulate:
            hand_over(storage, config.storage.path)
        work = restoring.restore(storage, archive, passphrase, skip_damaged=skip_damaged)
        try:
            restored = work_through(work, "Restoring", config)
        except DamagedFileError as error:
            raise InputError(f"{error} The option for that is --skip-damaged.") from error
        say(*restored.sentences)
        for key in restored.changed:
            _give_present_name(Patients(storage), key)
            for sentence in put_in_order(Patients(storage).root / key):
                warn(f"warning: {sentence}")


def _give_present_name(patients: Patients, key: str) -> None:
    """The archive's reports may be from before the patient was renamed."""
    from edge_decoder.reports.stored import rename_in_reports

    try:
        rename_in_reports(patients.load(key), partial(patients.files, key))
    except InputError as error:
        warn(f"warning: {error}")
    for report in patients.root.glob(f"{key}/*-report.*"):
        hand_over(report, patients.root.parent)


def work_through(work: Work[T], what: str, config: Config) -> T:
    done = 0.0
    with contextlib.closing(work), progress(what) as advance:
        while True:
            try:
                share = next(work)
            except StopIteration as end:
                outcome: T = end.value
                return outcome
            give_way(config)
            advance(share - done)
            done = share


def storage_to_read(config: Config, emulate: bool, verb: str) -> Path:
    """Give the storage folder, unless it is missing or a run needs the card."""
    storage = storage_of(config, emulate)
    give_way(config)
    if not storage.is_dir():
        raise InputError(f"There is no folder {storage} to {verb}. Check storage.folder.")
    return storage


def give_way(config: Config) -> None:
    if guard_is_armed(config.storage.path):
        raise InputError(
            "A run is under way and needs the card, so nothing was done. Try again when it ends."
        )


def _patient_called(wanted: str, patients: Patients) -> str:
    everyone = patients.everyone()
    if wanted in everyone:
        return wanted
    for key, profile in everyone.items():
        if isinstance(profile, Profile) and likeness(profile.name) == likeness(wanted):
            return key
    raise InputError(f"No patient is called {wanted[:60]!r}. Give a name that the console lists.")


def passphrase_in(path: Path | None) -> str | None:
    return read_text(path, "passphrase file", 10_000).partition("\n")[0] if path else None


def typed_unseen(prompt: str) -> str:
    if not sys.stdin.isatty():
        raise InputError("A passphrase is needed, and there is no terminal. Use --passphrase-file.")
    return getpass.getpass(prompt)
