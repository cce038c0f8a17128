"""What a real device's wires prove, and what they do not."""

from dataclasses import replace

import pytest

from edge_decoder.acceptance import evidence
from edge_decoder.acceptance.probe import (
    CADENCE,
    MOVING,
    POWER,
    STOP,
    WireEdge,
    parse_jumpers,
    readable_wires,
)
from edge_decoder.acceptance.rows import rows_for
from edge_decoder.errors import InputError
from edge_decoder.rig.faults import HANDS, RELAY
from edge_decoder.rig.tables import on_the_rig, overlaid

CONFIG = on_the_rig(None, HANDS)
GPIOD = on_the_rig(None, overlaid(RELAY, {"gpio": {"backend": "gpiod"}}))
ROWS = {row.name: row for row in rows_for(CONFIG)}
ENABLE = "ergometer.enable_pin"


def wire(high, *changes_s):
    edges = [WireEdge(0.0, 0.0, high)]
    for at_s in changes_s:
        edges.append(WireEdge(at_s - 0.001, at_s, not edges[-1].high))
    return edges


def pulses(until_s):
    """Of pedals at 25 rpm."""
    return wire(False, *(n / 20 for n in range(1, round(20 * until_s) + 1)))


def off(edges, told_s=None, limb="feet", now_s=20.0):
    return evidence.motor_off(CONFIG, limb, edges, 10.0, told_s, now_s)


def test_the_earliest_proof_counts():
    edges = {POWER: wire(False, 1.0, 10.16)}
    assert off(edges) == (10.16, "the power sense")
    assert off(edges | {ENABLE: wire(False, 5.0, 10.004)}) == (10.004, "a jumpered pin")


def test_a_wire_from_the_motor_itself_outranks_the_others():
    edges = {POWER: wire(True, 10.16), ENABLE: wire(True, 10.004)}
    assert off(edges | {MOVING: wire(True, 10.9)}).time_s == 10.9
    assert off(edges | {MOVING: wire(True)}, told_s=10.004) is None


def test_a_wire_that_only_flickers_proves_nothing():
    assert off({MOVING: wire(True, 10.004, 10.005)}) is None
    assert off({MOVING: wire(True, 10.004, 10.005, 10.7)}).time_s == 10.7


def test_the_guards_word_never_counts_for_a_robot():
    tables = {"ergometer": {"drive": "actuator"}, "actuator": {"driver": "lab:Robot"}}
    robot, edges = on_the_rig(None, tables), {CADENCE: pulses(10.4)}
    assert evidence.motor_off(robot, "feet", edges, 10.0, 10.2, 20.0) is None
    assert "moving=" in evidence.foreseen_lacks(robot, ["feet"], [STOP, POWER, CADENCE])[0]


def test_the_guards_word_counts_only_if_the_pedals_turned_and_then_only_coasted():
    assert off({}, told_s=10.2) is None
    assert off({CADENCE: pulses(10.4)}, told_s=10.2).time_s == 10.2
    assert off({CADENCE: pulses(11.0)}, told_s=10.2) is None
    assert off({CADENCE: pulses(9.0)}, told_s=10.2) is None
    assert off({CADENCE: pulses(10.4)}, told_s=10.2, now_s=10.5) is None
    assert off({CADENCE: pulses(10.4)}, told_s=10.2, limb="left") is None


def test_a_jumper_that_has_come_off_is_no_motor_that_is_off():
    edges = {ENABLE: wire(False)}
    assert off(edges) is None
    assert "Check its jumper" in evidence.lack(CONFIG, ROWS["loop frozen"], edges, 10.0, True)


def test_an_h_bridge_needs_both_of_its_lines():
    edges = {"right_orthosis.close_pin": wire(True, 10.1)}
    assert off(edges, limb="right") is None
    row = replace(ROWS["loop frozen"], limb="right")
    assert "--jumper 21=" in evidence.lack(CONFIG, row, edges, 10.0, True)
    edges["right_orthosis.open_pin"] = wire(False)
    assert off(edges, limb="right").time_s == 10.1
    assert evidence.lack(CONFIG, row, edges, 10.0, True) == ""


@pytest.mark.parametrize(
    ("name", "watched", "remedy"),
    [
        ("guard frozen", [ENABLE, CADENCE], "--jumper 25="),
        ("guard frozen", [POWER], ""),
        ("loop frozen", [POWER], "--jumper 17="),
        ("loop frozen", [CADENCE], ""),
        ("loop frozen", [MOVING], ""),
    ],
)
def test_a_row_lacks_the_wire_that_would_show_its_end_at_once(name, watched, remedy):
    edges = {key: pulses(10.4) if key == CADENCE else wire(True) for key in watched}
    lacks = evidence.lack(CONFIG, ROWS[name], edges, 10.0, True)
    assert (remedy in lacks, bool(lacks)) == (True, bool(remedy))


def test_the_stop_button_is_timed_from_the_first_of_its_contacts():
    edges = {STOP: wire(False, 2.0, 3.0, 10.5), POWER: wire(True, 10.49)}
    assert evidence.stop_opened(edges, 10.0) == pytest.approx(10.489)
    assert evidence.stop_opened(edges | {STOP: wire(False)}, 10.0) is None


def test_the_missing_jumpers_are_named_beforehand():
    assert evidence.foreseen_lacks(CONFIG, ["feet"], readable_wires(CONFIG, {})) == []
    lacks = evidence.foreseen_lacks(GPIOD, ["feet"], readable_wires(GPIOD, {}))
    assert [text.split()[2] for text in lacks] == ["23", "25", "17"]
    jumpers = parse_jumpers(["23=12", "25=13", " 17 = 19"], GPIOD)
    assert jumpers == {STOP: 12, POWER: 13, ENABLE: 19}
    assert evidence.foreseen_lacks(GPIOD, ["feet"], readable_wires(GPIOD, jumpers)) == []


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["17"], "spare GPIO"),
        (["9=12"], "FROM is"),
        (["17=27"], "spare GPIO"),
        (["17=99"], "spare GPIO"),
        (["17=12", "23=12"], "spare GPIO"),
        (["moving=12", "moving=13"], "twice"),
    ],
)
def test_a_jumper_may_not_end_at_a_pin_that_is_in_use(texts, words):
    with pytest.raises(InputError, match=words):
        parse_jumpers(texts, GPIOD)
