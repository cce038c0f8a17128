"""`study create`, `study join`, `study status` and `study unblind`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_decoder.backups.layout import hand_over
from edge_decoder.cli import options as o
from edge_decoder.cli.backups import PassphraseFile, Practice, passphrase_in, typed_unseen
from edge_decoder.cli.service import storage_of
from edge_decoder.cli.terminal import say, warn
from edge_decoder.config.file import load_config
from edge_decoder.errors import InputError
from edge_decoder.patients.lock import sole_use

if TYPE_CHECKING:
    from edge_decoder.study.study_file import OpenedStudy, StudyFile

app = typer.Typer(
    help="Define a controlled study, join it, and unblind it.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
_Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The file from `study create`.")]


@app.command()
def create(
    definition: Annotated[
        Path, typer.Argument(metavar="DEFINITION", help="The study's design, as TOML.")
    ],
    out: Annotated[Path, typer.Option(metavar="STUDY", help="A new file.")],
    passphrase_file: PassphraseFile = None,
) -> None:
    """Turn a definition and a passphrase into the one file that every site joins with."""
    from edge_decoder.files.saving import check_replaceable
    from edge_decoder.study.checked_files import save_checked
    from edge_decoder.study.definition import read_definition
    from edge_decoder.study.study_file import create_study

    design = read_definition(definition)
    if os.path.lexists(out):
        raise InputError(f"{out} exists, and a study's file is never replaced. Name another.")
    check_replaceable(out)
    if (passphrase := passphrase_in(passphrase_file)) is None:
        passphrase = typed_unseen("The study's passphrase: ")
        if typed_unseen("The same again: ") != passphrase:
            raise InputError("The two passphrases differ. Try again.")
    study = create_study(design, passphrase)
    save_checked(study, out)
    arms = ", ".join(f"{arm.name} ({arm.treatment})" for arm in design.arms)
    say(
        f"{out} holds the study {study.name}, with the ID {study.id}.",
        f"Its arms are {arms}, as {':'.join(str(arm.ratio) for arm in design.arms)}.",
        "Keep this file and its passphrase safe. Neither can be made again.",
    )
    if len(set(design.block_sizes)) == 1:
        warn("warning: with one block size, an unblinding can give other patients' arms away.")
    if len({arm.treatment for arm in design.arms}) == 1:
        warn("warning: every arm has the same treatment on this device.")


@app.command()
def join(
    study_file: _Study,
    site: Annotated[int, typer.Option(metavar="N", help="The number of this device's site.")],
    config_file: o.ConfigFile = None,
    passphrase_file: PassphraseFile = None,
    emulate: Practice = False,
) -> None:
    """Let this device enrol the study's patients, and treat them in their arms."""
    from edge_decoder.study.membership import Studies

    config = load_config(config_file)
    storage = storage_of(config, emulate)
    study, opened = _open(study_file, passphrase_file)
    storage.mkdir(parents=True, exist_ok=True)
    if emulate:
        hand_over(storage, config.storage.path)
    studies = Studies(storage)
    is_new = studies.join(study, opened, site)
    series = studies.register(study.id).series[:4]
    say(
        f"This device {'has joined' if is_new else 'goes on in'} {study.name}, as site {site}.",
        f"The codes of the patients whom it enrols begin with {site:02}-{series}.",
    )


@app.command()
def status(config_file: o.ConfigFile = None, emulate: Practice = False) -> None:
    """List each study's participants, with the arms of those who are unblinded."""
    from edge_decoder.study.listing import participants_in_words
    from edge_decoder.study.membership import Studies

    storage = storage_of(load_config(config_file), emulate)
    say(*(participants_in_words(storage) or ["This device is in no study."]))
    for sentence in Studies(storage).damage():
        warn(f"warning: {sentence}")


@app.command()
def unblind(
    study_file: _Study,
    participant: Annotated[
        str | None, typer.Option(metavar="CODE", help="This participant, in an emergency.")
    ] = None,
    everyone: Annotated[
        bool, typer.Option("--everyone", help="All who are stored here. It ends the study here.")
    ] = False,
    config_file: o.ConfigFile = None,
    passphrase_file: PassphraseFile = None,
    emulate: Practice = False,
) -> None:
    """Unblind where no console is running, as on the computer that has every site's backup."""
    from edge_decoder.device_log.entries import terminal_user
    from edge_decoder.device_log.writing import UNWRITTEN, DeviceLog
    from edge_decoder.patients.calendar import Calendar
    from edge_decoder.study import unblinding
    from edge_decoder.study.listing import participants_in_words
    from edge_decoder.study.membership import Studies

    if (participant is not None) == everyone:
        raise InputError("Give either --participant CODE or --everyone.")
    storage, code = storage_of(load_config(config_file), emulate), (participant or "").upper()
    study, opened = _open(study_file, passphrase_file)
    with sole_use(storage):
        found = unblinding.participants_of(storage, study.id)
        folders = [folder for folder, each in found.items() if everyone or each.code == code]
        if not folders and not (everyone and study.id in Studies(storage).ids()):
            whom = "No participant" if everyone else f"No participant {code[:20]!r}"
            raise InputError(f"{whom} of {study.name} is in {storage}. Restore their backup first.")
        who, now = terminal_user(), Calendar(storage).now().isoformat(timespec="seconds")
        if not DeviceLog(storage).note_unblinding(study.name, code, who):
            warn(f"warning: {UNWRITTEN}")
        if everyone:
            unblinding.close_enrolment(Studies(storage), study.id, now)
        for folder in folders:
            if everyone:
                unblinding.end_for(folder, opened, who, now)
            else:
                unblinding.unblind(folder, opened, "emergency", who, now)
    say(*participants_in_words(storage, study.id, code))


def _open(path: Path, passphrase_file: Path | None) -> tuple["StudyFile", "OpenedStudy"]:
    from edge_decoder.study.study_file import load_study, open_study

    study, passphrase = load_study(path), passphrase_in(passphrase_file)
    if passphrase is None:
        passphrase = typed_unseen(f"The passphrase of {study.name}: ")
    return study, open_study(study, passphrase)
