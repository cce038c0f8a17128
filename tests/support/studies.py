"""Makes a study on a device, and enrols patients in a wanted arm."""

import functools
import secrets

import msgspec

from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.study.allocation import arm_at
from edge_decoder.study.definition import Definition, LockedSettings, StudyArm
from edge_decoder.study.enrolling import enrol, sequence_key_of
from edge_decoder.study.membership import Studies
from edge_decoder.study.study_file import create_study, open_study
from edge_decoder.study.unblinding import unblind

PASSPHRASE = "four plain words here"
TIME = "2026-03-02T10:00:00+00:00"
ARMS = [StudyArm("contingent", "real"), StudyArm("control", "sham")]


def definition(protocols=(), **changes):
    """Each of `protocols` takes the place of the shipped one that has its purpose."""
    shipped = [load_protocol(SHIPPED / f"{n}.toml") for n in ("treatment", "calibration", "check")]
    by_purpose = {each.purpose: each for each in (*shipped, *protocols)}
    design = {"name": "PEDAL", "sites": 3, "arms": ARMS, "block_sizes": [2, 4]}
    design |= {"locked": LockedSettings()} | changes
    return Definition(version=1, protocols={p.name: p for p in by_purpose.values()}, **design)


@functools.cache
def _made(encoded):
    study = create_study(msgspec.json.decode(encoded, type=Definition), PASSPHRASE)
    return study, open_study(study, PASSPHRASE)


def make_study(protocols=(), **changes):
    """Give the study's file and what its passphrase opens. The same design gives the same study."""
    return _made(msgspec.json.encode(definition(protocols, **changes)))


def join_study(storage, protocols=(), site=1, **changes):
    """Give the study's ID."""
    study, opened = make_study(protocols, **changes)
    storage.mkdir(parents=True, exist_ok=True)
    Studies(storage).join(study, opened, site)
    return study.id


def arrange(storage, study_id, *treatments, stratum=None):
    """Draw series until the next patients get these treatments, each "real" or "sham"."""
    studies, stratum = Studies(storage), stratum or {}
    membership, register = studies.membership(study_id), studies.register(study_id)
    first = sum(each.stratum == stratum for each in register.enrolments.values())
    for _ in range(1000):
        series = f"{register.series[:4]}-{secrets.token_hex(8)}"
        key = sequence_key_of(membership.site_key, series)
        places = range(first, first + len(treatments))
        drawn = [arm_at(membership.definition, key, stratum, n).treatment for n in places]
        if drawn == list(treatments):
            studies.save_register(study_id, msgspec.structs.replace(register, series=series))
            return
    raise AssertionError(f"No block begins with {treatments}.")


def enrol_in(folder, treatment, protocols=(), **changes):
    """Enrol a patient in the "real" or the "sham" arm. The device joins a study if it has none."""
    storage = folder.parent.parent
    (study_id,) = Studies(storage).ids() or [join_study(storage, protocols, **changes)]
    arrange(storage, study_id, treatment)
    return enrol(folder, study_id, {}, TIME)


def lift_blind(folder):
    """Unblind one patient, as in an emergency."""
    studies = Studies(folder.parent.parent)
    opened = open_study(studies.membership(studies.ids()[0]).study, PASSPHRASE)
    unblind(folder, opened, "emergency", "", TIME)
