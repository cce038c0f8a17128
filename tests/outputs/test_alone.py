"""An outside actuator that moves a limb alone."""

import contextlib

import pytest

from edge_decoder.bedside.patient_limits import describe_device, limited
from edge_decoder.causes import Cause, ReasonError
from edge_decoder.config.file import parse_config
from edge_decoder.errors import InputError
from edge_decoder.outputs.hand_motion import Hand, HandMotion
from edge_decoder.patients.needs import HandTraining, Training
from edge_decoder.patients.profiles import Limits
from edge_decoder.run.jog import for_new_rest, for_release
from edge_decoder.safety.hands_between_runs import held_hands, left_at_rest
from edge_decoder.safety.latch import Latch, peek_latch, positions_to_store
from edge_decoder.safety.latch_content import LatchContent
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.pins import PinHeader
from tests.safety.test_guard_pins import Pins
from tests.support.guard_bench import TICK_S, GuardBench
from tests.support.ward import BRIDGE, SERVO

FEET = {"ergometer": {"drive": "actuator"}, "actuator": {"driver": "lab:Robot"}}
SENSE = {"safety": {"power_sense_pin": 25}}
OPENING = {"rest": 0.6, "opens_to": 0.2}


def hand(side="left", **keys):
    return SENSE | {
        "ergometer": {"drive": "none"},
        f"{side}_orthosis": {"kind": "actuator"} | keys,
        "actuator": {"driver": "lab:Robot", "follows": side},
    }


def parsed(tables):
    return parse_config(tables, "the test")


def stored(folder, tables, hands, rests):
    """Gives a device whose pins are files in `folder`, with these hands in its latch."""
    PinHeader.create(folder).close()
    sysfs_pwm.create(folder)
    with contextlib.closing(Latch(folder)) as latch:
        latch.write(None, hands, rests)
    gpio = tables.get("gpio", {}) | {"backend": "emulated", "emulated_folder": str(folder)}
    return parsed(tables | {"gpio": gpio, "storage": {"folder": str(folder)}})


def hand_bench(tables):
    bench = GuardBench(**tables)
    bench.wishes = {"hands": 3}
    for side, orthosis in bench.config.orthoses().items():
        bench.guard._hands[side].place(orthosis.rest)
    return bench.armed()


def positions(bench, side="left"):
    pushes = (demand.levels.get(f"{side}_orthosis") for _, demand in bench.history)
    return [push.position for push in pushes if push]


@pytest.mark.parametrize(
    ("tables", "limb"), [(FEET | SENSE, "feet"), (hand(), "left"), (hand("right"), "right")]
)
def test_it_offers_its_limb_and_takes_no_pin_but_the_stop_button_and_the_cut_off(tables, limb):
    config = parsed(tables | {"panel": {"led_pin": 17, "buzzer_pin": 18}})
    assert (config.limbs(), config.actuator_is_alone) == ({limb}, True)
    config = parsed(tables)
    assert config.output_pins() == {"safety.heartbeat_pin": 27}
    assert config.input_pins() == {"safety.stop_pin": 23, "safety.power_sense_pin": 25}


def test_one_that_follows_a_motor_is_not_alone():
    config = parsed({"actuator": {"driver": "lab:Robot"}})
    assert (config.actuator_is_alone, len(config.output_pins())) == (False, 3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"ergometer": {"drive": "actuator"}}, 'ergometer.drive is "actuator", which needs'),
        (FEET | {"actuator": {"driver": "a:B", "follows": "vibration"}}, 'follows = "pedal"'),
        (hand() | {"actuator": {"driver": "a:B"}}, 'actuator.follows = "left"'),
        (hand() | {"right_orthosis": {"kind": "actuator"}}, "right_orthosis.kind.*moves one limb"),
        (hand() | {"ergometer": {"drive": "actuator"}}, "ergometer.drive.*moves one limb"),
        (FEET | {"ergometer": {"drive": "none"}}, 'alone, set ergometer.drive = "actuator"'),
        (hand() | {"left_orthosis": {}}, 'alone, set left_orthosis.kind = "actuator"'),
        (FEET | {"ergometer": {"drive": "actuator", "enable_pin": 20}}, "enable_pin is not used"),
        (FEET | {"ergometer": {"drive": "actuator", "speed_pin": 20}}, "speed_pin is not used"),
        (FEET | {"limits": {"top_speed_rpm": 20}}, "speed_rpm is above limits.top_speed_rpm"),
        (hand(power_pin=20), "left_orthosis.power_pin is not used"),
        (hand() | {"safety": {}}, "outside actuator, which needs safety.power_sense_pin"),
        (hand(rest=0.9), "rest may not exceed"),
        (hand() | {"limits": {"longest_bout_s": 3.6}}, "must be at least 3.65"),
    ],
)
def test_a_slip_is_refused_with_its_key(tables, message):
    with pytest.raises(InputError, match=message):
        parsed(tables)


def test_the_feet_get_the_very_speeds_that_an_ergometer_would():
    def speeds(tables):
        limits = {"longest_bout_s": 3, "least_rest_s": 2, "longest_treatment_s": 12}
        bench = GuardBench(**tables, limits=limits).armed()
        for _ in range(3):
            bench.run(4, move=True).run(0.5, move=False).run(0.3, move=True).run(1, move=False)
        return [demand.rpm for _, demand in bench.history], bench.guard.state

    alone, state = speeds(FEET)
    assert (alone, state) == speeds({})
    assert (max(alone), state, sum(map(bool, alone)) * TICK_S < 7) == (25, "ended", True)


@pytest.mark.parametrize("cadence_pin", [None, 24])
def test_the_feet_write_no_pin_and_read_their_sensor_if_they_have_one(cadence_pin):
    config = parsed(FEET | {"ergometer": {"drive": "actuator", "cadence_pin": cadence_pin}})
    reader = type("Reader", (), {"read": lambda self, pin: pin == 24})()  # it cannot write
    (device,) = config.ergometer.devices("ergometer", config, reader, None)
    device.apply(25.0)
    device.off()
    assert (device.read(), device.obeys()) == (cadence_pin and True, True)
    assert device.name == "the ergometer"


def test_a_hand_has_no_device_but_the_actuator():
    config = parsed(hand())
    assert config.left_orthosis.devices("left_orthosis", config, Pins(), None) == []
    assert config.ergometer.devices("ergometer", config, Pins(), None) == []


def test_a_stall_is_seen_where_there_is_a_sensor():
    tables = FEET | SENSE | {"ergometer": {"drive": "actuator", "cadence_pin": 24}}
    bench = GuardBench(sensors=True, **tables).moving()
    bench.machine.load = 0.0
    assert (bench.until_off() < 1, bench.guard.fault) == (True, Cause.STALL)


@pytest.mark.parametrize(("keys", "rest", "goal"), [({}, 0.0, 0.8), (OPENING, 0.6, 0.2)])
def test_a_hand_goes_as_a_servo_would_and_is_then_told_its_rest_for_a_while(keys, rest, goal):
    servo = SENSE | {"left_orthosis": SERVO | keys, "gpio": {"hardware_pwm_pins": [12]}}
    theirs, own = (
        positions(hand_bench(tables).run(3, move=True).run(3, move=False))
        for tables in (servo, hand(**keys))
    )
    assert (own[: len(theirs)], goal in own) == (theirs, True)
    assert set(own[len(theirs) :]) == {rest}
    assert (len(own) - len(theirs)) * TICK_S == pytest.approx(0.25, abs=1.5 * TICK_S)


def test_that_while_ends_on_time():
    config = parsed(hand())
    motion = HandMotion(config.left_orthosis.stroke, config.limits)
    motion.place(0.001)
    motion.release(0.0)
    motion.interrupt(1.0)
    motion.sense(0.02, None)
    for now_s, pushing in ((1.249, True), (1.25, False)):
        motion.interrupt(now_s)
        assert motion.hand[:3] == (0.0, pushing, True)


def test_that_while_is_within_the_longest_bout():
    bench = hand_bench(hand() | {"limits": {"longest_bout_s": 4}}).run(8, move=True)
    assert (max(positions(bench)), positions(bench)[-1]) == (0.8, 0.0)
    assert len(positions(bench)) * TICK_S == pytest.approx(3.9, abs=0.03)


def test_a_pause_holds_the_hand_and_a_release_goes_on_from_there():
    bench = hand_bench(hand()).run(1.5, move=True).run(1, usable=False)
    held, before = bench.guard.hands["left"], len(positions(bench))
    assert (bench.demand.levels, held.open, 0.4 < held.position < 0.8) == ({}, False, True)
    bench.guard.release(bench.now_s)
    seconds = bench.until(lambda: not bench.guard.hands["left"].pushing)
    released = positions(bench)[before:]
    assert (released[0], released[-1]) == (held.position, 0.0)
    assert seconds == pytest.approx(0.1 + 5 * held.position + 0.25, abs=0.02)


@pytest.mark.parametrize(
    ("seconds", "usable", "lost"), [(0, True, False), (1.5, True, True), (1.5, False, True)]
)
def test_an_actuator_that_fails_loses_its_hand_unless_that_lay_at_rest(seconds, usable, lost):
    beside = {"right_orthosis": SERVO, "gpio": {"hardware_pwm_pins": [12]}}
    bench = hand_bench(hand() | beside).run(seconds, move=True).run(0.5 * seconds, usable=usable)
    assert None not in positions_to_store(bench.guard.hands).values()
    bench.guard.doubt_devices()
    found = positions_to_store(bench.guard.hands)
    assert (found["left"] is None, found["right"] is None) == (lost, False)
    assert bench.guard.hands["left"].open is not lost


def test_a_hand_that_is_only_reckoned_to_be_back_is_lost_too():
    bench = hand_bench(hand()).run(1.5, move=True)
    bench.until(lambda: bench.guard.hands["left"].open, move=False)
    bench.guard.doubt_devices()
    assert bench.guard.hands["left"] == Hand(0.0, True, False, 0.0, lost=True)


def test_a_lost_hand_is_never_moved_until_it_has_been_opened_by_hand(tmp_path):
    config = stored(tmp_path, hand(), {"left": None}, {"left": 0.0})
    assert held_hands(config, peek_latch(tmp_path)) == {"left": False}
    for move in (for_release, for_new_rest):
        with pytest.raises(ReasonError) as refusal:
            move(config, ["left"])
        assert refusal.value.reason.cause is Cause.HAND_UNKNOWN


@pytest.mark.parametrize("move", [for_release, for_new_rest])
@pytest.mark.parametrize(
    "tables",
    [
        hand(**OPENING),
        hand("right") | {"left_orthosis": BRIDGE},
        FEET | {"left_orthosis": BRIDGE},
    ],
)
def test_every_release_keeps_the_actuator_and_takes_no_new_pin(move, tables, tmp_path):
    rest = tables["left_orthosis"].get("rest", 0.0)
    config = stored(tmp_path, tables, {"left": 0.3}, {"left": rest})
    during = move(config, ["left"]).config
    assert (during.actuator, during.output_pins()) == (config.actuator, config.output_pins())
    assert (list(during.orthoses()), during.left_orthosis.rest) == (["left"], rest)


def test_a_patients_own_limits_reach_it(tmp_path):
    config = stored(tmp_path, FEET, {}, {})
    fitted = limited(config, describe_device(config, False), Limits(("feet",), 15, 0.5, 0, 2))
    assert (fitted.limits.top_speed_rpm, fitted.limits.longest_treatment_s) == (15, 120)
    config = parsed(hand() | {"storage": {"folder": str(tmp_path)}})
    training = Training(hands={"left": HandTraining("open", 0.75, 0.5)})
    own = Limits(("left",), 25, 0.5, 0, 2, training)
    stroke = limited(config, describe_device(config, False), own).left_orthosis.stroke
    assert stroke[:3] == pytest.approx((0.6, 0.2, True))


def test_one_that_a_patient_does_not_use_stays_where_it_rests():
    latch = LatchContent(None, {"left": 0.6}, {"left": 0.6})
    assert left_at_rest(parsed(hand()), latch, ["left"]).left_orthosis.stroke[:2] == (0.6, 0.6)
