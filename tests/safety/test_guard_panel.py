"""The panel, the drives other than PWM, vibration's sides and patterns, and the bus's watch."""

import math

import pytest

from edge_decoder.causes import Cause
from edge_decoder.outputs.bus_watch import BusState, BusWatch
from edge_decoder.outputs.ergometer import SPEED
from edge_decoder.safety.guard import Guard, State
from edge_decoder.safety.panel import Panel, PanelSenses, farewell
from firmware_bridge.actuators.patterns import PATTERNS
from tests.support.guard_bench import TICK_S, GuardBench, pushes
from tests.support.ward import BRIDGE, PANEL, Ward

DAC = {"drive": "mcp4725"}
HAPTICS = {"driver": "drv2605l", "left_channel": 0, "right_channel": 1}
UP, DOWN = PanelSenses(), PanelSenses(pressed=True)


@pytest.fixture
def ward(tmp_path):
    return Ward(tmp_path, panel=PANEL, left_orthosis=BRIDGE, vibration={"left_pin": 9})


@pytest.mark.parametrize(("seconds", "starts"), [(0.02, 0), (0.05, 1), (1.9, 1), (2.1, 0)])
def test_only_a_clean_short_press_asks_to_start(ward, seconds, starts):
    assert ward.run(0.1).press(seconds).run(1.0).starts == starts


def test_a_button_that_is_stuck_from_the_start_asks_nothing(ward):
    ward.pins.force(PANEL["start_pin"], False)
    assert ward.armed().run(3.0).guard.ending is None
    assert ward.press().starts == 0


def test_the_press_that_is_still_held_when_it_arms_does_not_end_it(ward):
    ward.run(0.1).pins.force(PANEL["start_pin"], False)
    assert ward.armed().run(3.0).guard.ending is None


def drain(ward):
    ward.pins.force(PANEL["low_battery_pin"], False)


def hold(ward):
    ward.pins.force(PANEL["start_pin"], False)


@pytest.mark.parametrize(
    ("act", "why", "after_s", "beeps_s"),
    [(drain, Cause.BATTERY_LOW, 0.5, (0.3, 0.3)), (hold, Cause.BUTTON_HELD, 2.03, (0.3,))],
)
def test_an_orderly_end_slows_the_pedals_and_opens_the_hand(ward, act, why, after_s, beeps_s):
    ward.vibration = 0.5
    act(ward.moving())
    assert ward.until(lambda: ward.guard.ending) == pytest.approx(after_s, abs=0.011)
    assert (ward.demand.rpm, ward.demand.vibration) == (pytest.approx(24.7), 0)
    ward.guard.finish(Cause.FINISHED, ward.now_s)
    ward.until(lambda: ward.guard.state is State.ENDED, most_s=2.0)
    assert (ward.guard.ending, ward.guard.fault, farewell(ward.guard)) == (why, None, beeps_s)
    assert ward.guard.hands["left"].open
    assert ward.starts == 0


@pytest.mark.parametrize("side", [None, "right"])
def test_the_end_waits_for_the_last_thing_that_moves(tmp_path, side):
    ward = Ward(tmp_path, **({"right_orthosis": BRIDGE} if side else {})).moving().run(1.0)
    ward.guard.finish(Cause.FINISHED, ward.now_s)
    took_s = ward.until(lambda: ward.guard.state is State.ENDED)
    assert took_s == pytest.approx(1.7 if side else 25 / 60, abs=0.03)


def test_a_sag_of_the_battery_ends_nothing(ward):
    drain(ward.armed())
    ward.run(0.49).pins.force(PANEL["low_battery_pin"], None)
    drain(ward.run(TICK_S))
    assert ward.run(0.49).guard.ending is None


@pytest.mark.parametrize("level", ["low", "high"])
def test_the_battery_input_has_either_level_and_is_not_low_when_unwired(tmp_path, level):
    ward = Ward(tmp_path, panel=PANEL | {"low_battery_level": level})
    assert ward.outputs.sense_panel() == UP
    ward.pins.force(PANEL["low_battery_pin"], level == "high")
    assert ward.outputs.sense_panel() == PanelSenses(False, True)


@pytest.mark.parametrize("earlier", [Cause.FINISHED, Cause.BUTTON_HELD])
def test_finish_at_the_console_does_not_wait_for_the_button_to_release_a_hand(ward, earlier):
    guard = ward.moving().guard
    guard.hold(True, ward.now_s)
    guard.finish(earlier, ward.now_s)
    assert (ward.run(0.1).guard.state is State.ENDED) == (earlier is Cause.FINISHED)
    guard.finish(Cause.FINISHED, ward.now_s)
    assert (ward.run(0.01).guard.state, guard.ending) == (State.ENDED, earlier)
    assert not guard.hands["left"].open


@pytest.mark.parametrize("pressed", [False, True])
def test_a_low_battery_waits_a_minute_for_a_held_hand_to_be_released(ward, pressed):
    drain(ward.moving().run(0.3, usable=False).run(0.1, usable=True))
    assert ward.run(7.0).guard.state is State.ARMED
    assert ward.lengths_s("buzzer") == [0.1] * 3  # on arming, and then every 3 s
    if pressed:
        ward.press()
    took_s = ward.until(lambda: ward.guard.state is State.ENDED)
    assert took_s < 5 if pressed else took_s == pytest.approx(53.5, abs=0.02)
    assert (ward.guard.hands["left"].open, ward.guard.awaits_release) == (pressed, False)


def test_with_no_button_a_held_hand_is_not_waited_for(tmp_path):
    ward = Ward(tmp_path, left_orthosis=BRIDGE).moving().run(0.3, usable=False)
    ward.guard.finish(Cause.FINISHED, ward.now_s)
    assert ward.run(TICK_S).guard.state is State.ENDED


def test_the_led_and_the_buzzer_tell_the_state(ward):
    assert not ward.run(2.0).on("led")
    assert ward.run(3.5, waiting=True).lengths_s("led") == [1.0, 1.0]
    ward.waiting = False
    ward.guard.arm(ward.now_s)
    assert (ward.run(TICK_S).on("led"), ward.on("buzzer")) == (True, False)
    assert ward.armed().run(5.0).lengths_s("led") == [1.0, 1.0]
    assert ward.run(2.9, usable=False).lengths_s("led")[3:] == pytest.approx([0.125] * 11, abs=0.01)
    assert ward.lengths_s("buzzer") == [0.1]
    assert ward.run(3.5).lengths_s("buzzer") == [0.1] * 3
    ward.set(stop_wire_cut=True).run(TICK_S)
    assert (ward.on("led"), farewell(ward.guard)) == (False, (0.1,) * 4)


def exact_panel(state=State.DISARMED):
    guard = Guard(GuardBench().config, 0.0)
    panel = Panel(guard, 0.0)
    panel.step(0.0, UP)
    guard.state = state
    assert not panel.step(0.03, UP)
    return guard, panel


@pytest.mark.parametrize(("up_s", "clicks"), [(3 - 1e-9, True), (3.0, False)])
def test_the_button_at_its_boundaries(up_s, clicks):
    _, panel = exact_panel()
    steps = [(1.0, DOWN), (2.0, DOWN), (up_s, UP)]
    assert [panel.step(*step) for step in steps] == [False, False, clicks]


@pytest.mark.parametrize(("senses", "at_s"), [(DOWN, 3.0), (PanelSenses(False, True), 1.5)])
def test_an_end_comes_exactly_on_time(senses, at_s):
    guard, panel = exact_panel(State.ARMED)
    panel.step(1.0, senses._replace(battery_low=False))
    panel.step(at_s - 1e-9, senses)
    assert guard.ending is None
    panel.step(at_s, senses)
    assert guard.ending


def test_the_signals_at_their_boundaries():
    guard, panel = exact_panel()
    assert [panel.signals(t, True)[0] for t in (1 - 1e-9, 1.0)] == [True, False]
    guard, panel = exact_panel(State.ARMED)
    guard.pause = Cause.SIGNAL_BAD
    times_s = (0.1 - 1e-9, 0.1, 0.125, 3.0, 3.1 + 1e-9)
    assert [panel.signals(t, False) for t in times_s] == [
        (True, True),
        (True, False),
        (False, False),
        (True, True),
        (True, False),
    ]


def test_a_cue_ends_exactly_on_time():
    _, panel = exact_panel(State.ARMED)
    panel.beep(0.5, 1.0)
    assert [panel.signals(t, False)[1] for t in (1.5 - 1e-9, 1.5)] == [True, False]


def test_a_relay_is_switched_with_no_ramp_and_no_speed_line(tmp_path):
    ward = Ward(tmp_path, ergometer={"drive": "relay", "cadence_pin": 24}).moving()
    assert (ward.run(3.0).machine.rpm, ward.on("enable")) == (pytest.approx(25), True)
    ward.run(3.0, move=False)
    assert ({demand.rpm for _, demand in ward.history}, ward.guard.fault) == ({0, 25}, None)
    assert 18 not in ward.config.output_pins().values()


def test_the_dac_is_given_the_ramp_and_the_enable_line_stays_on_its_pin(tmp_path):
    ward = Ward(tmp_path, ergometer=DAC | {"full_scale_rpm": 100}).moving()
    assert (ward.bus.levels, ward.on("enable")) == ({SPEED: 0.25}, True)
    assert ward.run(TICK_S * 4, usable=False).bus.levels == {SPEED: 0.0}


def test_no_power_comes_until_the_bus_is_ready(tmp_path):
    ward = Ward(tmp_path, ergometer=DAC)
    ward.bus.stuck = True
    ward.guard.arm(ward.now_s)
    assert not any(demand.heartbeat for _, demand in ward.run(1.9).history)
    ward.bus.stuck = False
    assert ward.armed().guard.fault is None


@pytest.mark.parametrize(
    ("trouble", "cause", "after_s"),
    [({"stuck": True}, Cause.BUS_SLOW, 0.21), ({"failure": "It broke."}, Cause.REPORTED, TICK_S)],
)
def test_trouble_on_the_bus_is_a_fault(tmp_path, trouble, cause, after_s):
    ward = Ward(tmp_path, ergometer=DAC).moving()
    vars(ward.bus).update(trouble)
    assert ward.until(lambda: not ward.on("enable")) == pytest.approx(after_s, abs=0.006)
    assert (ward.guard.fault, ward.guard.fault_detail) == (cause, trouble.get("failure"))


def test_a_stuck_bus_does_not_delay_the_stop_button(tmp_path):
    ward = Ward(tmp_path, ergometer=DAC).moving()
    ward.bus.stuck = True
    assert not ward.run(0.05).set(stop_wire_cut=True).run(TICK_S).on("enable")
    assert ward.guard.fault == Cause.STOP_BUTTON


@pytest.mark.parametrize(("rounds", "steps"), [(0, 128), (1, 4)])
def test_the_bus_is_allowed_exactly_its_time(rounds, steps):
    watch, state = BusWatch(1 / 16), BusState(rounds, None)
    assert not any(watch.step(1 / 64, state) for _ in range(steps + rounds))
    assert watch.step(1e-9, state) == Cause.BUS_SLOW


def test_a_stall_of_the_whole_process_is_not_blamed_on_the_bus():
    watch = BusWatch(0.05)
    found = [watch.step(1.0, BusState(1, None)) for _ in range(4)]
    assert found == [None, None, None, Cause.BUS_SLOW]


@pytest.mark.parametrize("motors", [0, 1, 2, 3])
def test_each_motor_has_its_own_bit_and_scale(tmp_path, motors):
    ward = Ward(tmp_path, vibration=HAPTICS | {"left_scale": 0.5, "right_scale": 0.25})
    ward.wishes["motors"] = motors
    levels = ward.armed().run(0.3, vibration=0.5).bus.levels
    assert levels == {"left": 0.25 * (motors & 1), "right": 0.125 * (motors >> 1)}
    ward.send(motors=0)
    ward.send(motors=3)  # more is believed only with a timely decision
    assert ward.step().levels["vibration"] == (0.5, 0, 0)


@pytest.mark.parametrize("motors", [1, 2])
def test_a_lone_motor_serves_both_sides(tmp_path, motors):
    ward = Ward(tmp_path, vibration={"driver": "drv2605l"})
    ward.wishes["motors"] = motors
    assert ward.armed().run(0.3, vibration=0.5).bus.levels == {"only": 0.5}


@pytest.mark.parametrize(
    ("pattern", "lengths_s"),
    [
        ("steady", [0.96]),
        ("pulses", [0.15, 0.15, 0.15, 0.06]),
        ("double", [0.15, 0.15]),
        ("rising", [0.96]),
        ("flutter", [0.02] * 26),
    ],
)
def test_a_pattern_starts_with_the_vibration(tmp_path, pattern, lengths_s):
    ward = Ward(tmp_path, vibration={"right_pin": 9})
    ward.wishes["pattern"] = list(PATTERNS).index(pattern)
    ward.armed().until(lambda: ward.demand.vibration, vibration=1.0)
    first = ward.actuators.duties["vibration.right_pin"]
    ward.run(0.9).run(0.3, vibration=0.0)
    assert ward.lengths_s("right_motor") == pytest.approx(lengths_s, abs=0.011)
    assert math.isclose(first, 0.3 if pattern == "rising" else 1.0, abs_tol=0.01)


def test_vibration_through_gpiod_gets_its_strength_from_the_guards_ticks(tmp_path):
    gpio = {"backend": "gpiod"}
    ward = Ward(tmp_path, gpio=gpio, ergometer={"drive": "relay"}, vibration={"left_pin": 9})
    ward.armed().until(lambda: ward.demand.vibration, vibration=0.25)
    high = [ward.run(TICK_S).on("left_motor") for _ in range(200)]
    assert sum(high) == pytest.approx(50, abs=2)


@pytest.mark.parametrize(("asked_s", "sounds_s"), [(0.2, 0.2), (9.0, 0.6)])
def test_a_cue_beeps_for_a_bounded_time(ward, asked_s, sounds_s):
    ward.armed().run(0.5).panel.beep(asked_s, ward.now_s)
    assert ward.run(1.0).lengths_s("buzzer")[-1] == pytest.approx(sounds_s, abs=0.011)


def test_a_persons_pause_stops_at_once_without_nagging_and_needs_a_new_intent(ward):
    ward.moving().guard.hold(True, ward.now_s)
    demand, beeps = ward.tick(), ward.lengths_s("buzzer")
    assert (demand.rpm, pushes(demand), ward.guard.pause) == (0, (None, None), Cause.CONSOLE_PAUSE)
    assert ward.run(7.0).lengths_s("buzzer") == beeps
    ward.guard.hold(False, ward.now_s)
    assert (ward.run(3.0).demand.rpm, ward.guard.pause) == (0, None)
    assert ward.run(1.0, move=False).run(2.0, move=True).demand.rpm > 0


def test_a_pause_stops_a_release_but_lets_a_new_one_finish(ward):
    ward.moving().run(0.3, usable=False, move=False).guard.release(ward.now_s)
    assert ward.run(0.3).on("left_hand")
    ward.guard.hold(True, ward.now_s)
    assert not ward.run(0.1).on("left_hand")
    ward.guard.release(ward.now_s)
    ward.until(lambda: ward.guard.hold(True, ward.now_s) or ward.guard.hands["left"].open, 10)
