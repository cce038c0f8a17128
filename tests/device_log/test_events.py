"""What the log says of starts, changes and faults, and what it never says."""

import contextlib
import threading
import unicodedata

import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

from edge_decoder.causes import Cause, Reason
from edge_decoder.cli.main import app
from edge_decoder.config.file import parse_config
from edge_decoder.device_log import events
from edge_decoder.device_log.changes import LAST_SEEN, note_changes
from edge_decoder.device_log.entries import terminal_user
from edge_decoder.device_log.events import EventLog
from edge_decoder.device_log.privacy import without_paths
from edge_decoder.device_log.writing import DeviceLog
from edge_decoder.patients.store import Patients
from edge_decoder.safety.latch import Latch, peek_latch
from tests.device_log.test_files import PICTURE, rows, words

CONFIG = parse_config({}, "the test")
INTERRUPTED, STALL = Reason.of(Cause.INTERRUPTED), Reason.of(Cause.STALL)


def kinds(storage):
    return [row.kind for row in rows(storage)]


def changes(storage, tables, release="1"):
    before = len(words(storage))
    assert note_changes(DeviceLog(storage), parse_config(tables, "the test"), release)
    return words(storage)[before:]


def test_changed_keys_and_releases_are_noted_once_and_text_is_never_quoted(tmp_path):
    tables = {"safety": {"power_sense_pin": 25}, "amplifier": {"port": "/dev/anna"}}
    assert changes(tmp_path, {}) == changes(tmp_path, {}) == []
    assert changes(tmp_path, tables, "2") == [
        "The release changed from 1 to 2.",
        "The configuration changed: amplifier.port, safety.power_sense_pin from unset to 25.",
    ]
    assert changes(tmp_path, tables, "2") == []
    assert not any("anna" in path.read_text() for path in (tmp_path / "log").iterdir())


def test_a_key_that_an_upgrade_adds_is_no_change_until_it_is_set(tmp_path):
    changes(tmp_path, {})
    path = tmp_path / "log" / LAST_SEEN
    older = path.read_text().replace("safety.lease_s", "gone.key")
    path.write_text(older)
    assert changes(tmp_path, {}) == []
    path.write_text(older)
    assert "safety.lease_s from 0.2 to 0.15" in changes(tmp_path, {"safety": {"lease_s": 0.15}})[0]


@pytest.mark.parametrize(("text", "said"), [("{", "damaged"), ('{"version": 2}', "newer release")])
def test_a_lost_note_of_the_configuration_is_said_and_a_newer_one_is_kept(tmp_path, text, said):
    changes(tmp_path, {})
    (path := tmp_path / "log" / LAST_SEEN).write_text(text)
    assert said in changes(tmp_path, {})[0]
    assert (path.read_text() == text) == (said == "newer release")


def test_a_start_says_whether_the_service_had_been_cut_off(tmp_path):
    log = EventLog(tmp_path)
    log.note_start()
    log.note_start()
    log.note_shutdown("the start button")
    log.note_start()
    assert log.settle()
    assert ["cut off" in text for text in words(tmp_path)] == [False, True, False, False]


def test_an_interrupted_run_is_found_once_however_often_the_device_starts(tmp_path):
    log = EventLog(tmp_path)
    for _ in range(2):
        log.note_setup(CONFIG, INTERRUPTED)
        log.note_fault(Reason.of(Cause.STOP_BUTTON), False, lambda: None)
        log.note_setup(CONFIG, INTERRUPTED)
        log.note_cleared(INTERRUPTED, "someone")
    assert log.settle()
    assert kinds(tmp_path) == ["fault", "fault", "cleared"] * 2
    assert ["found afterwards" in text for text in words(tmp_path)] == [True, False, False] * 2


def test_a_fault_that_was_logged_is_not_found_again(tmp_path):
    log = EventLog(tmp_path)
    log.note_fault(STALL, True, lambda: PICTURE)
    log.note_setup(CONFIG, STALL)
    assert log.settle()
    assert [(row.entry.words, row.has_picture) for row in rows(tmp_path)] == [(STALL.words, True)]


@pytest.mark.parametrize("writable", [True, False])
def test_the_terminal_clears_a_fault_whether_or_not_that_can_be_logged(tmp_path, writable):
    with contextlib.closing(Latch(tmp_path)) as latch:
        latch.write(INTERRUPTED)
    if not writable:
        (tmp_path / "log").touch()
    (tmp_path / "c.toml").write_text(f'[storage]\nfolder = "{tmp_path}"')
    first, second = (
        CliRunner().invoke(app, f"clear-fault --config {tmp_path}/c.toml") for _ in "12"
    )
    assert (first.exit_code, second.exit_code, peek_latch(tmp_path).fault) == (0, 0, None)
    assert ("could not be written" in first.output) != writable
    logged = [(row.kind, row.entry.who) for row in rows(tmp_path)]
    assert logged == ([("fault", ""), ("cleared", terminal_user())] if writable else [])


def test_a_card_that_hangs_holds_up_nobody_and_few_events_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(events, "MOST_WAITING", 3)
    log, card = EventLog(tmp_path), threading.Event()
    log.note_fault(STALL, True, lambda: card.wait(30) and None)
    for n in range(5):
        log.note_stop_check(True, f"check {n}", "")
    assert (log.settle(0.01), log.failed) == (False, True)
    card.set()
    assert log.settle()
    assert words(tmp_path)[1:] == ["check 0", "check 1"]


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("Cannot write /home/x/Bo Li/run 1.bdf: No space.", "Cannot write _: No space."),
        ("Cannot write Bo Li.bdf: No space.", "Cannot write _: No space."),
        ("Cannot write Li, Bo/1.bdf.json: No space.", "Cannot write _: No space."),
        ("Cannot read the model Bo Li/monday: Denied.", "Cannot read the model _: Denied."),
        ("The disk is full, so ~/Bo Li.bdf ends here.", "The disk is full, so _ ends here."),
        ("Cannot open /data/Bo Li: Denied.", "Cannot open _: Denied."),
        ("It failed: OSError('/data/Bo Li.csv').", "It failed: OSError('_')."),
        ("Cannot open /dev/ttyUSB0: I/O error.", "Cannot open /dev/ttyUSB0: I/O error."),
    ],
)
def test_paths_are_hidden_even_with_spaces_in_them(text, left):
    assert without_paths(text) == left.replace("_", "[hidden]")


def test_no_stored_file_names_a_patient_whom_an_error_has_quoted(tmp_path):
    key = Patients(tmp_path).add("Zoë Quill", "")
    quoted = f"KeyError('quill_ZOË') in {key}, {unicodedata.normalize('NFD', 'Zoë')}: /x/Bo Li.bdf"
    fault, log = Reason.of(Cause.DECODER_FAILED, quoted), EventLog(tmp_path)
    log.note_fault(fault, True, lambda: replace(PICTURE, remarks=[(-1.0, quoted)]))
    log.note_cleared(fault, "")
    assert log.settle()
    stored = [path.read_text().lower() for path in (tmp_path / "log").iterdir()]
    assert [text.count("keyerror") for text in stored] == [1, 1, 1]
    assert not [word for text in stored for word in ("zo", "quill", "bo li", key) if word in text]


def test_the_products_own_sentence_is_kept_whatever_a_patient_is_called(tmp_path):
    Patients(tmp_path).add("Pedals", "")
    log = EventLog(tmp_path)
    log.note_fault(STALL, True, lambda: None)
    assert (log.settle(), words(tmp_path)) == (True, [STALL.words])
