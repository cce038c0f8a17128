"""Where the latch says that each hand rests, and what a release and the last release make of it."""

import contextlib
import itertools
import json
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from edge_decoder.causes import Cause, Reason, ReasonError
from edge_decoder.outputs.orthosis import Hand
from edge_decoder.run import jog
from edge_decoder.run.jog import for_new_rest, for_release
from edge_decoder.safety.guard import Guard
from edge_decoder.safety.hands_between_runs import held_hands, left_at_rest, rests_to_move
from edge_decoder.safety.latch import Latch, peek_latch, positions_to_store, rests_to_store
from edge_decoder.safety.latch_content import LATCH_BYTES, LatchContent, decode_latch, encode_latch
from edge_decoder.safety.legs import Legs
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.pins import PinHeader
from tests.released.releases import export_source, released_python
from tests.safety.test_hand_training import FOLLOWER, WHOLE_BRIDGE, device
from tests.support.legs import LegBench
from tests.support.ward import BRIDGE, SERVO

STALL = Reason.of(Cause.STALL)
OPENING = SERVO | {"rest": 0.6, "opens_to": 0.2}


def left(place, rest, fault=None):
    return LatchContent(fault, {"left": place}, {"left": rest})


def store(folder, content):
    with contextlib.closing(Latch(folder)) as latch:
        latch.write(*content)


def emulated(folder, orthosis, content, **tables):
    """Gives a device whose pins are files in `folder`, with this in its latch."""
    PinHeader.create(folder).close()
    sysfs_pwm.create(folder)
    store(folder, content)
    gpio = {"backend": "emulated", "emulated_folder": str(folder)}
    return device(orthosis, gpio=gpio, storage={"folder": str(folder)}, **tables)


@pytest.mark.parametrize(
    ("orthosis", "place", "rest", "held", "goes_to"),
    [
        (SERVO, 0.0, 0.0, None, 0.0),
        (SERVO, 0.6, 0.6, None, 0.6),
        (SERVO, 0.3, 0.6, True, 0.6),
        (OPENING, 0.3, 0.0, True, 0.0),
        (SERVO, None, 0.6, False, Cause.HAND_UNKNOWN),
        (SERVO, None, None, False, Cause.HAND_UNKNOWN),
        (SERVO, 0.3, None, None, Cause.REST_UNKNOWN),
        (SERVO, 0.3, 0.9, False, Cause.REST_UNKNOWN),
        (WHOLE_BRIDGE, None, 1.0, True, 1.0),
        (WHOLE_BRIDGE, 0.0, 1.0, True, 1.0),
        (WHOLE_BRIDGE, None, None, False, Cause.REST_UNKNOWN),
        (WHOLE_BRIDGE, 0.3, 0.6, False, Cause.REST_UNKNOWN),
        (BRIDGE, None, None, True, 0.0),
        (BRIDGE, 1.0, None, True, 0.0),
    ],
)
def test_a_release_goes_to_the_stored_rest_or_nowhere(
    tmp_path, orthosis, place, rest, held, goes_to
):
    config = emulated(tmp_path, orthosis, left(place, rest))
    assert held_hands(config, peek_latch(tmp_path)).get("left") is held
    try:
        outcome = for_release(config, ["left"]).config.left_orthosis.rest
    except ReasonError as error:
        outcome = error.reason.cause
    assert outcome == goes_to


def test_no_release_completes_the_way_to_a_new_rest(tmp_path):
    config = emulated(tmp_path, SERVO, left(0.6, 0.6))
    assert rests_to_move(config, peek_latch(tmp_path)) == ["left"]
    assert for_new_rest(config, ["left"]).config.left_orthosis.rest == 0
    halfway, there = {"left": Hand(0.3, False, False, 0.0)}, {"left": Hand(0.0, False, True, 0.0)}
    store(tmp_path, (None, positions_to_store(halfway), rests_to_store(halfway)))
    with pytest.raises(ReasonError, match="could overstretch"):
        for_release(config, ["left"])
    assert rests_to_move(config, peek_latch(tmp_path)) == ["left"]
    store(tmp_path, (None, positions_to_store(there), rests_to_store(there)))
    assert rests_to_move(config, peek_latch(tmp_path)) == []


@pytest.mark.parametrize("content", [left(0.3, 0.6, STALL), left(None, 0.6)])
def test_a_new_rest_that_is_refused_leaves_the_old_one(tmp_path, content):
    with pytest.raises(ReasonError):
        for_new_rest(emulated(tmp_path, SERVO, content), ["left"])
    assert peek_latch(tmp_path) == content


@pytest.mark.parametrize(("rest", "follows"), [(0.0, True), (0.6, False)])
def test_an_outside_actuator_follows_a_release_only_to_open(tmp_path, rest, follows):
    config = emulated(tmp_path, SERVO, left(0.3, rest), **FOLLOWER)
    assert for_release(config, ["left"]).config.actuator.follows_hand("left") is follows


def test_an_orthosis_that_is_not_used_stays_at_its_rest_and_cannot_leave_it():
    config, stored = device(SERVO), left(0.6, 0.6)
    parked = left_at_rest(config, stored, ["left", "right"])
    assert (parked.left_orthosis.stroke[:2], rests_to_move(parked, stored)) == ((0.6, 0.6), [])
    assert left_at_rest(config, stored, ["right"]) == config
    assert left_at_rest(config, left(0.0, 0.0), ["left"]) == config
    assert left_at_rest(device(BRIDGE), stored, ["left"]) == device(BRIDGE)


def test_a_bridge_off_its_closed_switch_is_stored_as_held_until_it_is_opened_by_hand(tmp_path):
    assert positions_to_store({"left": Hand(1.0, False, False, 1.0)}) == {"left": 0.0}
    store(tmp_path, left(1.0, 1.0, STALL))
    with contextlib.closing(Latch(tmp_path)) as latch:
        latch.note_held("left")
        assert latch.content() == left(0.0, 1.0, STALL)
        latch.note_opened_by_hand("left")
        assert latch.content() == (STALL, {"left": 0.0}, {})
    assert "resting" not in json.loads((tmp_path / "fault.json").read_text())


@pytest.mark.parametrize("damage", [(b"0.6", b"0.1"), (b"0.3", b"0.6"), (b'"checksum"', b'"x"')])
def test_a_changed_rest_is_found(damage):
    found = decode_latch(encode_latch(left(0.3, 0.6)).replace(*damage))
    assert (found.fault.cause, found.rest("left")) == (Cause.LATCH_UNREADABLE, None)


def test_the_longest_fault_fits_beside_two_rests():
    both = {"left": 1e-5 / 3, "right": 1e-5 / 3}
    fault = Reason(max(Cause, key=len), "\x01" * 1000)
    data = encode_latch(LatchContent(fault, both, both))
    assert (len(data), decode_latch(data)[1:]) == (LATCH_BYTES, (both, both))


RELEASE_AFTER_ROLLBACK = """
import sys
from pathlib import Path
from edge_decoder.safety.latch import Latch

latch = Latch(Path(sys.argv[1]))
print(latch.read(), latch.hands())
latch.write(None)
print(latch.read(), latch.hands())
"""


def test_the_last_release_is_stopped_by_a_warning_that_it_can_clear(tmp_path):
    store(tmp_path, left(0.6, 0.6))
    assert peek_latch(tmp_path) == left(0.6, 0.6)
    source = export_source(tmp_path / "released")
    warned, cleared = released_python(source, "-c", RELEASE_AFTER_ROLLBACK, tmp_path).splitlines()
    assert warned.endswith(
        "Take the hand out of the orthosis before you clear this. {'left': None}"
    )
    assert cleared == "None {'left': None}"
    assert held_hands(device(SERVO), peek_latch(tmp_path)) == {"left": False}


@pytest.mark.parametrize(("allow_active", "fault"), [(True, None), (False, Cause.UNCOMMANDED)])
def test_a_release_waits_for_a_patient_who_still_pedals(tmp_path, allow_active, fault):
    ergometer = {"cadence_pin": 24, "allow_active": allow_active}
    config = emulated(tmp_path, SERVO, left(0.3, 0.0), ergometer=ergometer)
    bench = LegBench()
    bench.guard = Guard(for_release(config, ["left"]).config, bench.now_s, {"left": 0.3})
    bench.machine.own_rpm = 30.0
    bench.guard.arm(bench.now_s)
    assert bench.run(3.0, wishes={"release": True}).guard.hands["left"].position == 0.3
    bench.machine.own_rpm = 0.0
    assert (bench.run(4.5).guard.fault, bench.guard.hands["left"].open) == (fault, allow_active)


@pytest.mark.parametrize(
    ("leading", "words"), [(True, "the pedals are turning"), (False, "manual release")]
)
def test_a_release_that_runs_out_of_time_says_why(monkeypatch, leading, words):
    monkeypatch.setattr(jog, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    release = jog.Jog(jog.Jog.open_hands)
    release._config = device(SERVO)
    held = {"left": Hand(0.3, False, False)}
    release.status = replace(release.status, hands=held, legs=Legs(leading=leading))

    def outcome():
        yield (yield from release.open_hands())

    assert words in list(outcome())[-1].words
