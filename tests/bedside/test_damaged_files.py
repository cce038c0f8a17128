"""Damage to one stored file costs at most what it held, is said, and never moves a limb."""

import ast
import asyncio
import contextlib
import random
import re
import shutil
import time
from pathlib import Path

import httpx
import pytest
from msgspec.structs import replace

import edge_decoder
from edge_decoder.acceptance.record import keep_record
from edge_decoder.backups.to_file import back_up
from edge_decoder.bedside import commands as c
from edge_decoder.console.app import make_app
from edge_decoder.console.certificates import Certificates
from edge_decoder.console.languages import SHIPPED
from edge_decoder.console.pairing import Pairing
from edge_decoder.courses.book_file import save_course
from edge_decoder.device_log.entries import EntryKind
from edge_decoder.device_log.picture import FaultPicture
from edge_decoder.device_log.writing import DeviceLog
from edge_decoder.errors import InputError
from edge_decoder.patients.assignment import Assignments
from edge_decoder.patients.calendar import Calendar
from edge_decoder.patients.store import Patients
from edge_decoder.reports.page import write_report
from edge_decoder.safety.latch import Latch
from tests.acceptance.test_record import record
from tests.courses.made_up import PLAN, book_of
from tests.released.releases import SAMPLES, copy_storage, patient_folder
from tests.support.power_cuts import lay_out, state_of
from tests.support.stand_in import LEGS
from tests.support.stepped import SteppedStation
from tests.support.stored_patients import finish

KEY = patient_folder(SAMPLES).name
_OWN = f"patients/{KEY}"
_FAULT = "00000001-abcdef-fault"
# Each kind of stored file, with the words by which the console names its damage.
KINDS = {
    "fault.json": "fault.json",
    "lock": None,  # it holds nothing that outlasts a process
    "assignment.json": "assignment",
    "date.json": "date.json",
    "backups.json": "list of backups",
    ".restoring/plan.json": "interrupted",
    "protocols/treatment.toml": "protocol",
    "languages/fr.toml": "language file fr.toml",
    f"log/{_FAULT}.json": "entry of the log",
    f"log/{_FAULT}.picture.json": "picture of a fault",
    "acceptance/0001.json": "acceptance",
    "pairing/tablets.json": "tablets.json",
    "pairing/code.json": "code.json",
    "pairing/authority.json": "authority.json",
    "pairing/dates.json": "dates.json",
    f"{_OWN}/profile.json": "profile",
    f"{_OWN}/.spare-profile.json": "spare copy",
    f"{_OWN}/course.json": "course.json",
    f"{_OWN}/.spare-course.json": "spare copy of this patient's course",
    f"{_OWN}/0001-model.json": "model of the last calibration",
    f"{_OWN}/0002.bdf": "recording of the treatment",
    f"{_OWN}/0002.bdf.json": "timing of the treatment",
    f"{_OWN}/0002-report.html": "report of the treatment",
    f"{_OWN}/0002-report.csv": "spreadsheet of the treatment",
}
# A device that never had one of these is sound, so nothing can tell that one was removed.
OPTIONAL = ("assignment.json", "date.json", "backups.json", "tablets", "code.json", "dates.json")
OPTIONAL += ("spare",)
OPTIONAL += ("fr.toml", "log/", "acceptance/")
NOT_KINDS = {
    "safe-off.txt": "empty, and any change to it only stops a treatment",
    ".part": "a draft, which is never read",
    ".damaged-profile.json": "what was left of a profile, which is never read",
    "-sealed-model.json": "a study's, see tests/bedside/test_study.py",
    "labels.csv": "made for a download, and never stored",
    "backup.json": "inside a backup",
    "manifest.json": "inside a backup",
    "certificate.pem": "the owner's, see tests/console",
    "key.pem": "the owner's, see tests/console",
    "console.html": "shipped",
    "patient.html": "shipped",
    "pair.html": "shipped",
    "trust.html": "shipped",
    "course.html": "shipped",
    "course.csv": "made when it is asked for",
    "confusables.json": "shipped",
}


def newer(data):
    return re.sub(rb'("version": ?|version = |edge-decoder_)1', rb"\g<1>9", data, count=1)


def garbled(data):
    start, count = len(data.rstrip()) // 3, len(data.rstrip()) // 3
    return data[:start] + random.Random(0).randbytes(count) + data[start + count :]


DAMAGE = {
    "removed": None,
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data.rstrip()) * 2 // 3],
    "zeroed": lambda data: data[: len(data.rstrip()) // 2].ljust(len(data), b"\0"),
    "garbled": garbled,
    "newer": newer,
}
CASES = [
    (kind, how)
    for kind in KINDS
    for how in DAMAGE
    if not (how == "newer" and kind.endswith(("lock", ".csv", ".html")))  # these are remade
]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A folder with every kind of file, another patient, and a servo that holds a hand at 0.8."""
    folder = copy_storage(SAMPLES, tmp_path_factory.mktemp("card"))
    patients = Patients(folder)
    patient = patients.load(KEY)
    write_report(patient, patient.entry(2), patients.files(KEY, 2), emulated=False)
    patients.save(KEY, patient)
    save_course(folder / _OWN, book_of(PLAN))
    patients.add("Someone else", "")
    with contextlib.closing(Latch(folder)) as latch:
        latch.write(None, {"left": 0.8})
    Assignments(folder).assign(KEY, "treatment", 3, 12, own_protocol=True)
    Calendar(folder).take(time.time(), 60)
    finish(back_up(folder, tmp_path_factory.mktemp("stick")))
    log, picture = DeviceLog(folder), FaultPicture(times_s=[-1, 0], traces={}, lease_s=0.2)
    log.folder.write(log.folder.entry_path(_FAULT), log.entry(EntryKind.FAULT, "It stalled."))
    log.folder.add_picture(_FAULT, picture)
    keep_record(record(), folder)
    (folder / "languages").mkdir()
    shutil.copy(SHIPPED / "es.toml", folder / "languages/fr.toml")
    certificates = Certificates(folder, ())
    certificates.dates.tell("127.0.0.2", time.time(), paired=True)
    certificates.hand_out(certificates.authority_for("localhost"))
    return state_of(folder, spares=True)


def fetch(app, path):
    async def get():
        transport = httpx.ASGITransport(app, client=("127.0.0.1", 1))
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http:
            return await http.get(path)

    return asyncio.run(get())


def all_that_is_said(bed):
    """Starts the service's other parts, opens the console, and chooses the patient."""
    pairing, certificates = Pairing(bed.folder), Certificates(bed.folder, ())
    app = make_app(bed.station, pairing, bed.config.console)
    assert fetch(app, "/").status_code == 200
    rows = fetch(app, "/api/patients").json()
    assert {"Someone else"} < {row.get("name") for row in rows}
    assert KEY in [row["id"] for row in rows]
    assert fetch(app, f"/api/patients/{KEY}/export").status_code == 200
    assert fetch(app, "/api/languages/fr").json()["code"] in ("fr", "en")
    rows += fetch(app, "/api/languages").json()
    rows += [
        *fetch(app, "/api/log").json()["rows"],
        fetch(app, f"/api/log/{_FAULT}/picture").json(),
    ]
    rows += [{"error": words} for words in fetch(app, "/api/device").json()["acceptance"]["damage"]]
    with contextlib.suppress(InputError):
        bed.do(c.Choose, KEY)
    view, errors = bed.step(2).view, [row.get("error", "") for row in rows]
    said = [*view.damage, *pairing.damage, *certificates.damage, view.fault or "", view.notice]
    return " ".join([*said, *errors]).strip()


def test_a_sound_folder_has_no_damage_and_every_file_in_it_is_of_a_known_kind(
    stored, tmp_path, model
):
    with SteppedStation(lay_out(stored, tmp_path / "card"), model) as bed:
        assert (all_that_is_said(bed), bed.view.held) == ("", {"left": True})
        assert bed.view.patient.has_model
        assert bed.view.assigned

    def kind_of(name):
        return re.sub(r"[0-9a-f]{12}/\d*|\w+(?=\.toml)", "", name)

    files = {kind_of(name) for name, data in stored.items() if data is not None}
    assert files <= set(map(kind_of, KINDS))


def test_no_kind_of_stored_file_is_missing_from_this_test():
    named = set()
    for package in (
        "backups",
        "bedside",
        "console",
        "courses",
        "patients",
        "reports",
        "run",
        "safety",
    ):
        for path in (Path(edge_decoder.__file__).parent / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    ending = r"[\w./-]*\.(json|jsonl|toml|bdf|html|csv|pem|part|log|db|txt|bin)"
                    named |= {node.value} if re.fullmatch(ending, node.value) else set()
    unknown = {
        name
        for name in named
        if not (name.endswith(tuple(NOT_KINDS)) or any(kind.endswith(name) for kind in KINDS))
    }
    assert unknown == set(), "Add each to KINDS, and to the folder that `stored` makes."


@pytest.mark.parametrize(("kind", "how"), CASES, ids=lambda text: text.rpartition("/")[2])
def test_one_damaged_file(stored, tmp_path, model, kind, how):
    state = stored | {".restoring": None} if kind.startswith(".restoring") else dict(stored)
    sound = state.pop(kind, b'{"version": 1, "patients": {}}')
    if DAMAGE[how]:
        state[kind] = DAMAGE[how](sound)
        assert state[kind] != sound
    with SteppedStation(lay_out(state, tmp_path / "card"), model) as bed:
        said = all_that_is_said(bed)
        unnoticed = how == "removed" and any(name in kind for name in OPTIONAL)
        if KINDS[kind] and not unnoticed:
            assert KINDS[kind] in said or (how == "newer" and "newer release" in said)
        if how == "newer" and not kind.startswith(".restoring"):
            assert "newer release" in said
            for command in ((c.ClearFault,), (c.Unassign,)):
                with contextlib.suppress(InputError):
                    bed.do(*command)
            assert (bed.folder / kind).read_bytes() == state[kind]

        with contextlib.suppress(InputError):
            bed.do(c.ClearFault).do(c.OpenHands).settle()
        assert bed.view.held == ({"left": False} if kind == "fault.json" else {})
        if kind == "fault.json":
            assert bed.movements == []

    changing = (kind, "fault.json", "lock", "assignment.json", f"{_OWN}/.spare-profile.json")
    kept = {name: data for name, data in stored.items() if name not in changing}
    assert kept.items() <= state_of(bed.folder, spares=True).items()


@pytest.fixture
def card(stored, tmp_path):
    return lay_out(stored, tmp_path / "card")


@pytest.mark.parametrize("how", ["removed", "emptied"])
def test_a_lost_profile_is_rebuilt_from_the_runs(card, model, how):
    before, profile = Patients(card).load(KEY), card / _OWN / "profile.json"
    profile.with_name(".spare-profile.json").unlink()
    profile.unlink() if how == "removed" else profile.write_text("")
    with SteppedStation(card, model) as bed:
        bed.do(c.Choose, KEY) if how == "removed" else bed.do(c.Rebuild, KEY)
        after = bed.patients.load(KEY)
        assert (after.name, after.model, after.limits) == (before.name, 1, None)
        assert after.other_limits == after.entry(2).limits == before.entry(2).limits
        facts = [(e.purpose, e.model, e.limits.tasks, e.began[:10]) for e in after.history]
        assert facts == [(e.purpose, e.model, e.limits.tasks, e.began[:10]) for e in before.history]
        was, now = before.entry(2).figures, after.entry(2).figures
        assert (now.hits, now.moved_s) == (was.hits, pytest.approx(was.moved_s, abs=1e-3))
        assert "limits first" in bed.refusal(c.Go, "prepare")
        assert "needs no rebuilding" in bed.refusal(c.Rebuild, KEY)


def test_a_lost_profile_comes_back_whole_from_its_spare_copy(card, model):
    before = Patients(card).load(KEY)
    (card / _OWN / "profile.json").unlink()
    with SteppedStation(card, model) as bed:
        assert bed.patients.load(KEY) == replace(before, other_limits=before.limits)


def test_a_newer_profile_is_neither_deleted_nor_rebuilt(card, model):
    profile = card / _OWN / "profile.json"
    profile.write_bytes(data := newer(profile.read_bytes()))
    with SteppedStation(card, model) as bed:
        for command in (c.Delete, c.Rebuild, c.Choose):
            assert "newer release" in bed.refusal(command, KEY)
    assert profile.read_bytes() == data


def test_a_model_that_is_not_in_the_history_asks_for_a_calibration(card, model):
    patients = Patients(card)
    patients.save(KEY, replace(patients.load(KEY), model=77))
    with SteppedStation(card, model) as bed:
        patient = bed.do(c.OpenedByHand, "left").do(c.Choose, KEY).view.patient
        assert (patient.has_model, "Calibrate again" in patient.why_not_cleared) == (False, True)
        view = bed.do(c.SetLimits, LEGS).do(c.Start, "calibration").settle().view
        assert (view.patient.cleared, view.damage) == (True, [])


@pytest.mark.parametrize("chosen_again", [True, False])
def test_an_old_export_unpacked_over_the_folder_costs_no_run(bed, tmp_path, chosen_again):
    key = bed.view.patient.id
    folder, old = bed.patients.root / key, shutil.copytree(bed.patients.root / key, tmp_path / "x")
    for _ in range(4):
        bed.treat().do(c.Finish).settle()
    recordings = {path: path.read_bytes() for path in folder.glob("*.bdf")}
    shutil.copytree(old, folder, dirs_exist_ok=True)
    if chosen_again:
        assert "lacked 4" in bed.do(c.Choose, key).view.damage[0]
    bed.do(c.Go, "prepare").do(c.Start, "check").settle()
    assert [entry.number for entry in bed.patients.load(key).history] == [1, 2, 3, 4, 5, 6]
    assert {path: path.read_bytes() for path in recordings} == recordings
