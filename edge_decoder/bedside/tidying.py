"""What the service puts right in its storage folder when it starts. No failure here ends it."""

from pathlib import Path

from edge_decoder.backups.changes import recover
from edge_decoder.bedside.rebuilding import rebuild_profile
from edge_decoder.errors import InputError
from edge_decoder.patients.store import Patients
from edge_decoder.study.upkeep import put_in_order


def tidy_up(storage: Path, patients: Patients) -> list[str]:
    """Give sentences on what was found. The caller must have sole use of the folder."""
    try:
        storage.mkdir(parents=True, exist_ok=True)
        sentences = recover(storage)
        for folder in patients.sweep():
            sentences.append(
                f"The files of a deleted patient are still there. An engineer must remove {folder}."
            )
        keys = patients.ids()
    except (InputError, OSError) as error:
        return [str(error)]
    for key in keys:
        try:
            if patients.lacks_profile(key):
                rebuild_profile(patients, key)
                name = patients.load(key).name
                sentences.append(f"The profile of {name} was missing, and has been rebuilt.")
            patient = patients.load(key)
        except (InputError, OSError):
            continue  # the list of patients shows this one as damaged
        try:
            sentences += patients.reconcile(key)
        except InputError as error:
            sentences.append(f"The spare copy of {patient.name}'s profile was unusable. {error}")
    for key in keys:
        sentences += put_in_order(patients.root / key)
    return sentences
