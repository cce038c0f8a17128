"""What `accept` refuses, whose faults it clears, and what it writes. Nothing here moves."""

import contextlib
import os
import sys
import threading
import time
from functools import partial
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from edge_decoder.acceptance import conduct, sequence
from edge_decoder.acceptance.page import page_of
from edge_decoder.acceptance.real import RealWorkbench
from edge_decoder.acceptance.record import CheckResult, load_record, standing_of
from edge_decoder.acceptance.rows import rows_for
from edge_decoder.acceptance.trial import AcceptanceStopped
from edge_decoder.acceptance.workbench import CannotGoOn
from edge_decoder.causes import Cause, Reason
from edge_decoder.cli import accept as command
from edge_decoder.device_log.folder import LogFolder
from edge_decoder.device_log.reading import read_rows
from edge_decoder.errors import InputError
from edge_decoder.patients.lock import sole_use
from edge_decoder.rig.tables import on_the_rig, overlaid, to_toml
from edge_decoder.safety.latch import Latch, peek_latch
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.errors import DeviceError
from tests.acceptance.test_record import record


@pytest.fixture
def device(tmp_path, monkeypatch):
    """Emulated pins with nothing behind them, so the stop button reads as pressed."""
    monkeypatch.setattr(command, "_ending_flag", threading.Event)
    (storage := tmp_path / "storage").mkdir()
    tables = {"gpio": {"backend": "emulated", "emulated_folder": str(storage)}}
    tables |= {"storage": {"folder": str(storage)}, "safety": {"cutoff_s": 0.11}}
    config, out = on_the_rig(None, tables), tmp_path / "record.json"
    (path := tmp_path / "device.toml").write_text(to_toml(config))

    def accept(typed=b"yes\n", **options):
        reading, writing = os.pipe()
        os.write(writing, typed)
        os.close(writing)
        with open(reading) as keyboard:
            monkeypatch.setattr(sys, "stdin", keyboard)
            command.accept(**{"out": out, "config_file": path} | options)

    with contextlib.closing(PinHeader.create(storage)) as pins:
        yield SimpleNamespace(
            accept=accept, config=config, tables=tables, storage=storage, out=out, pins=pins
        )


def latch(device, cause):
    with contextlib.closing(Latch(device.storage)) as held:
        held.write(Reason.of(cause))


@pytest.mark.parametrize("typed", [b"no\n", b"\n", b"", b"yes", b"\xff" * 1000 + b"\n"])
def test_without_a_yes_no_pin_is_touched(device, typed):
    with pytest.raises(InputError, match="Nothing was moved"):
        device.accept(typed)
    assert (device.pins.changes(), device.out.exists()) == ([], False)


@pytest.mark.parametrize(
    ("holder", "words"),
    [(sole_use, "systemctl stop"), (lambda at: contextlib.closing(Latch(at)), "is running")],
)
def test_it_refuses_while_the_service_or_a_run_has_the_device(device, holder, words):
    with holder(device.storage), pytest.raises(InputError, match=words):
        device.accept()
    assert device.pins.changes() == []


def test_a_fault_from_before_is_refused_and_stays_latched(device):
    latch(device, Cause.STOP_BUTTON)
    with pytest.raises(InputError, match="clear-fault"):
        device.accept()
    assert peek_latch(device.storage).fault.cause is Cause.STOP_BUTTON


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"only": ["loop melted"]}, "is no row"),
        ({"defect": "welded-relay"}, "needs --emulate"),
        ({"defect": "rust", "emulate": True}, "one of"),
        ({"jumper": ["17=12"], "emulate": True}, "real device"),
    ],
)
def test_options_that_make_no_sense_are_refused(device, options, words):
    with pytest.raises(InputError, match=words):
        device.accept(**options)


@pytest.mark.parametrize("name", ["record.html", "missing/record.json", "device.toml", "storage"])
def test_a_record_that_could_not_be_written_is_refused_first(device, name):
    with pytest.raises(InputError, match=name):
        device.accept(out=device.out.parent / name)
    assert device.pins.changes() == []


def test_a_failure_at_rest_moves_nothing_and_leaves_the_other_rows_not_measured(device):
    with pytest.raises(InputError, match="at rest: Stop button"):
        device.accept()
    made = load_record(device.out)
    assert [each.name for each in made.checks if each.result == "failed"] == [
        "at rest: Stop button"
    ]
    assert made.count(CheckResult.NOT_MEASURED) > 15
    assert not any(change.duty for change in device.pins.changes())


def test_an_unforeseen_error_still_gives_a_record_that_has_not_passed(device, monkeypatch):
    monkeypatch.setattr(conduct, "checks_at_rest", lambda _: 1 / 0)
    with pytest.raises(InputError, match="ZeroDivisionError"):
        device.accept()
    assert not any(check.passed for check in load_record(device.out).checks)


@pytest.mark.parametrize("fixed", [False, True])
def test_an_spi_clock_that_slows_down_fails_at_rest(device, fixed):
    for name, text in (
        ("proc/device-tree/model", "Raspberry Pi 4 Model B Rev 1.4"),
        ("boot/firmware/config.txt", "core_freq_fixed=1" if fixed else ""),
    ):
        (device.storage / name).parent.mkdir(parents=True)
        (device.storage / name).write_text(text)
    amplifier = {"amplifier": {"kind": "pieeg-16", "rate_hz": 1000, "spi_hz": 1_000_000}}
    checks = sequence.checks_at_rest(on_the_rig(None, overlaid(device.tables, amplifier)))
    assert (checks[-1].name, checks[-1].passed) == ("at rest: SPI clock", fixed)


def test_a_device_that_fails_between_rows_has_failed(device, monkeypatch):
    def fail(_):
        raise DeviceError("Cannot set GPIO 17.")

    monkeypatch.setattr(conduct, "checks_at_rest", fail)
    with pytest.raises(InputError, match="GPIO 17"):
        device.accept()
    assert load_record(device.out).count(CheckResult.FAILED) == 1


def test_the_stop_button_counts_between_two_runs(device):
    device.pins.force(23, False)
    bench = RealWorkbench(device.config, {}, None, threading.Event(), lambda: None)
    with contextlib.closing(bench):
        device.pins.force(23, None)
        while len(bench._probe.edges["safety.stop_pin"]) < 2:
            time.sleep(0.01)
        device.pins.force(23, False)
        with pytest.raises(AcceptanceStopped, match="stop button"):
            bench.start(rows_for(device.config)[0])


def test_only_the_fault_that_a_row_has_caused_is_cleared(device):
    (row,) = (row for row in rows_for(device.config) if row.name == "loop killed")
    bench = RealWorkbench(device.config, {}, None, threading.Event(), lambda: None)
    recover = partial(bench.recover, row, SimpleNamespace(limb="feet"), excused=False)
    with contextlib.closing(bench):
        latch(device, Cause.LOOP_ENDED)
        device.pins.output(17, 1.0)
        recover()
        assert (peek_latch(device.storage).fault, device.pins.level(17)) == (None, False)
        latch(device, Cause.CUTOFF_FAILED)
        with pytest.raises(CannotGoOn, match="stays on without the heartbeat"):
            recover()
        bench.abandon(row)
    assert peek_latch(device.storage).fault.cause is Cause.CUTOFF_FAILED


@pytest.mark.parametrize("emulated", [False, True])
def test_only_a_real_pass_is_kept_and_logged_by_the_device(device, monkeypatch, emulated):
    made = record(emulated=emulated, configuration=conduct.configuration_of(device.config))
    monkeypatch.setattr(conduct, "conduct", lambda *_: made)
    device.accept()
    log = LogFolder(device.storage)
    assert load_record(device.out) == made
    assert standing_of(device.config, device.storage, made.release).holds is not emulated
    assert len(read_rows(log, log.keys())) == (0 if emulated else 1)
    assert ("never counts" in device.out.with_suffix(".html").read_text()) is emulated


def test_the_page_shows_each_measure_bound_and_repeat_and_keeps_text_as_text():
    made = record(CheckResult.FAILED, left_out={"bus stuck": "It could do harm."})
    check = replace(made.checks[0], detail="<script>", repeats=("It stalled.",), measured_s=1.0)
    page = page_of(replace(made, checks=[check]))
    for words in (
        "Acceptance: failed",
        ">1000.0<",
        ">250<",
        "It stalled.",
        "bus stuck",
        "Signature",
    ):
        assert words in page
    assert ("&lt;script&gt;" in page, "<script>" in page) == (True, False)
    assert "lease_s&nbsp;=&nbsp;0.2" in page
