"""What a device's records say of its configuration."""

import subprocess
import sys
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from edge_decoder.acceptance.record import (
    FOLDER,
    AcceptanceCheck,
    AcceptanceRecord,
    CheckResult,
    Standing,
    configuration_of,
    keep_record,
    load_record,
    standing_of,
)
from edge_decoder.config.file import parse_config
from edge_decoder.config.keys import Config
from edge_decoder.files.saving import save_json


def day(number):
    return datetime(2031, 3, number, tzinfo=UTC)


def record(result=CheckResult.PASSED, on=1, **changes):
    passed = result is CheckResult.PASSED
    made = AcceptanceRecord(
        passed=passed,
        emulated=False,
        began=day(on),
        seconds=300.0,
        release="1",
        versions={"Python": "3.11.2"},
        configuration=configuration_of(Config()),
        checks=[AcceptanceCheck("loop frozen", passed, result, "It stopped.", 0.2, 0.25)],
    )
    return replace(made, **changes)


def test_a_new_device_has_never_passed_and_asking_writes_nothing(tmp_path):
    standing = standing_of(Config(), tmp_path, "1")
    assert (standing, standing.holds, list(tmp_path.iterdir())) == (Standing(), False, [])


def test_a_pass_holds_until_a_check_fails_whatever_the_clock_says(tmp_path):
    assert load_record(keep_record(record(on=9), tmp_path)) == record(on=9)
    keep_record(record(CheckResult.NOT_MEASURED, on=10), tmp_path)
    assert standing_of(Config(), tmp_path, "1") == Standing(day(9))
    assert standing_of(Config(), tmp_path, "1").holds
    keep_record(record(CheckResult.FAILED, on=2), tmp_path)
    assert standing_of(Config(), tmp_path, "1") == Standing(day(9), failed_on=day(2))
    keep_record(record(on=1), tmp_path)
    assert standing_of(Config(), tmp_path, "1") == Standing(day(1))


@pytest.mark.parametrize(
    ("table", "key", "value", "changed"),
    [
        ("safety", "stop_pin", 22, ("wiring",)),
        ("ergometer", "drive", "relay", ("wiring",)),
        ("ergometer", "full_scale_rpm", 90, ("wiring",)),
        ("amplifier", "kind", "cyton-daisy", ("wiring",)),
        ("safety", "lease_s", 1.0, ("limits",)),
        ("limits", "may_lead", False, ()),
        ("limits", "top_speed_rpm", 50, ("limits",)),
        ("ergometer", "speed_rpm", 30, ("limits",)),
        ("console", "port", 8081, ()),
        ("amplifier", "channels", ["C3", "C4"], ()),
    ],
)
def test_a_change_is_named_if_it_bears_on_stopping(tmp_path, table, key, value, changed):
    keep_record(record(), tmp_path)
    standing = standing_of(parse_config({table: {key: value}}, "test"), tmp_path, "1")
    assert (standing.changed, standing.holds) == (changed, not changed)
    assert standing.changed_keys == ((f"{table}.{key}",) if changed else ())


def test_a_release_with_a_new_key_has_changed_only_the_release(tmp_path):
    older = configuration_of(Config())
    del older["limits"]["spasms_to_end"], older["panel"]
    keep_record(record(configuration=older), tmp_path)
    assert standing_of(Config(), tmp_path, "2").changed == ("release",)


def test_an_emulated_record_never_counts_even_if_it_is_copied_in(tmp_path):
    with pytest.raises(ValueError, match="emulated"):
        keep_record(record(emulated=True), tmp_path)
    (tmp_path / FOLDER).mkdir()
    save_json(record(emulated=True), tmp_path / FOLDER / "0001.json")
    assert standing_of(Config(), tmp_path, "1") == Standing()


@pytest.mark.parametrize("content", [b"", b"\0" * 500, b'{"version": 1}', b'{"version": 2}'])
def test_a_damaged_record_is_named_and_casts_doubt_until_the_next_pass(tmp_path, content):
    keep_record(record(), tmp_path)
    damaged = keep_record(record(CheckResult.FAILED), tmp_path)
    damaged.write_bytes(content)
    standing = standing_of(Config(), tmp_path, "1")
    assert (standing.passed_on, standing.holds) == (day(1), False)
    assert str(damaged) in standing.damage[0]
    keep_record(record(on=3), tmp_path)
    assert (standing_of(Config(), tmp_path, "1").holds, damaged.read_bytes()) == (True, content)


def test_the_station_can_import_it_cheaply():
    code = "import sys, edge_decoder.acceptance.record; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
