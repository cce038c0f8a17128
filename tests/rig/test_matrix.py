"""Which rows of the fault matrix apply to which wiring, and how they are fitted to it."""

import tomllib
from pathlib import Path

import pytest

from edge_decoder.causes import Cause
from edge_decoder.config.file import load_config, parse_config
from edge_decoder.config.keys import Config
from edge_decoder.rig.faults import FAULTS, HANDS, faults_for
from edge_decoder.rig.needs import OWN_WIRING
from edge_decoder.rig.opening_faults import OPENING
from edge_decoder.rig.tables import on_the_rig, overlaid, roomy, to_toml

ROOT = Path(__file__).parents[2]
SHIPPED = [ROOT / "deploy/config.toml", *sorted(ROOT.glob("deploy/examples/*.toml"))]
SHIPPED += sorted(ROOT.glob("docs/examples/robot_*.toml"))
MARKERS = {
    "amplifier unplugged",
    "converter's DRDY cut",
    "enable line stuck on",
    "stall",
    "bus stuck",
    "DAC resets",
    "haptic driver mute",
    "orthosis jams",
    "actuator killed",
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_row_applies_to_the_wiring_on_which_the_tests_inject_it(name):
    row = FAULTS[name]
    lack = row.lack(on_the_rig(None, row.tables(real_pins=False)))
    assert lack == (OWN_WIRING.words if OWN_WIRING in row.needs else None)


@pytest.mark.parametrize(
    ("file", "rows"),
    [
        ("config", "amplifier unplugged; enable line stuck on; stall"),
        ("daisy-relay", "amplifier unplugged; enable line stuck on; stall"),
        ("ads1299-servos", "converter's DRDY cut; bus stuck; haptic driver mute"),
        (
            "pieeg-dac",
            "converter's DRDY cut; enable line stuck on; stall; bus stuck; DAC resets; "
            "haptic driver mute",
        ),
        ("pieeg16-bridge", "converter's DRDY cut; orthosis jams"),
        ("robot_feet", "amplifier unplugged; actuator killed"),
        ("robot_hand", "amplifier unplugged; actuator killed"),
    ],
)
def test_a_wiring_gets_the_rows_for_its_devices_and_no_others(file, rows):
    found = faults_for(load_config(next(path for path in SHIPPED if path.stem == file)))
    assert MARKERS & set(found) == set(rows.split("; "))
    assert {"loop frozen", "guard killed", "stop button's wire cut", "disk full"} < set(found)
    assert {table for row in found.values() for table in row.settings} <= {"amplifier"}
    assert not any("kind" in row.settings.get("amplifier", ()) for row in found.values())


def test_a_row_expects_what_this_wiring_would_say():
    tables = overlaid(HANDS, OPENING) | {"limits": {"spasms_to_end": 1}}
    tables["amplifier"] = {"channels": ["Cz", "C4"]}
    tables["vibration"] = {"driver": "drv2605l", "left_pin": None}
    rows = faults_for(on_the_rig(None, tables))
    jam = rows["orthosis jams"]
    assert (jam.limb, jam.latches) == ("right", Cause.NOT_RETURNING.words)
    assert rows["electrode railed"].pauses == "Cz is railed"
    assert rows["haptic driver mute"].latches == "The only motor's DRV2605L"
    assert (rows["spasm, routine"].stops, "stall" in rows) == (Cause.SPASM_LIMIT.words, False)


@pytest.mark.parametrize(("kind", "chip"), [("pieeg", "The ADS"), ("pieeg-16", "The second ADS")])
def test_the_dead_converter_is_the_boards_last(kind, chip):
    config = parse_config({"amplifier": {"kind": kind}}, "")
    assert faults_for(config)["converter sends zeros"].latches.startswith(chip)


def test_the_bounds_are_the_manuals_whatever_the_configuration_says():
    slack = on_the_rig(None, {"safety": {"lease_s": 1.0, "decision_age_s": 1.5}})
    assert faults_for(slack)["loop frozen"].bound_s == 0.25


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_the_rig_keeps_an_owners_wiring_as_it_is(path):
    config = load_config(path)
    assert parse_config(tomllib.loads(to_toml(on_the_rig(config))), "") == config


def test_any_option_of_a_driver_survives_the_rigs_file():
    options = {"a b": 'Zoë "\\ 🦶\x7f\n', "limit": float("inf"), "list": [1, "x", True]}
    config = on_the_rig(None, {"actuator": {"driver": "lab:Robot", "options": options}})
    assert parse_config(tomllib.loads(to_toml(config)), "").actuator.options == options


def test_an_owners_stream_is_neither_read_nor_published():
    tables = {"amplifier": {"kind": "lsl"}, "lsl": {"outlets": ["triggers"]}}
    config = on_the_rig(parse_config(tables, ""))
    assert (config.amplifier.kind, config.lsl.outlets) == ("cyton", ())


def test_room_for_a_busy_host_narrows_nothing_and_suits_a_quick_cut_off():
    assert roomy(Config())["safety"] == {"heartbeat_gap_s": 0.145}
    wide = parse_config({"budgets": {"pin_s": 0.3}, "safety": {"cutoff_s": 0.12}}, "")
    assert roomy(wide) == {"budgets": {"lease_s": 0.15, "pin_s": 0.3}}
