"""Checks that move things. They run only on request, with nobody in the machine."""

import contextlib
import threading
from collections.abc import Callable
from functools import partial

from edge_decoder.causes import Reason
from edge_decoder.config.keys import SIDES, Config
from edge_decoder.doctor.findings import Finding, Findings, Severity, caught, judged
from edge_decoder.errors import InputError
from edge_decoder.run.jog import Jog, Moves, for_jog, require_finish
from edge_decoder.run.logged import carry_out_logged
from edge_decoder.run.specification import RunControls
from edge_decoder.safety import wiring
from firmware_bridge.actuators.drv2605l import Drv2605l

_BUZZ_S = 0.7
_MOST_MISTUNING = 0.03


def check_motors(config: Config, ended: threading.Event) -> Findings:
    """Each DRV2605L's own test of its motor, which ends by itself. Hold the latch meanwhile."""
    header = wiring.open_header(config)
    with (
        contextlib.closing(header.gpio()) as gpio,
        contextlib.closing(header.i2c(config.i2c.bus)) as adapter,
    ):
        wiring.claim_inputs(gpio, config)

        def stopped() -> bool:
            return ended.is_set() or gpio.read(config.safety.stop_pin)

        for name, driver in config.vibration.chips(adapter).items():
            what = f"Vibration, {name}"
            yield from caught(what, _diagnose(what, driver, config.vibration.lra_hz, stopped))


def check_outputs(config: Config, ended: threading.Event, tell: Callable[[Finding], None]) -> None:
    """Moves each output in turn, and tells of it while the person can still see it."""
    specification = for_jog(config, Jog(partial(_try_each_output, config, tell)))

    def warn(words: str) -> None:
        tell(Finding(Severity.WARN, "Log", words))

    try:
        require_finish(carry_out_logged(specification, RunControls(ended), warn))
    except InputError as error:
        tell(Finding(Severity.FAIL, "Outputs", str(error)))


def _try_each_output(config: Config, tell: Callable[[Finding], None], jog: Jog) -> Moves[None]:
    tell(
        judged(
            config.safety.power_sense_pin is not None,
            "Cut-off",
            "Motor power follows the heartbeat's edges, and not its level.",
            "Motor power should be on now, and go off when these checks end.",
            Severity.LOOK,
        )
    )
    if config.panel.led_pin is not None or config.panel.buzzer_pin is not None:
        tell(Finding(Severity.LOOK, "Panel", "The LED should be lit, after one short beep."))
    if config.pedals:
        tell((yield from _turn_pedals(jog, config)))
    for side in config.orthoses():
        tell((yield from _close_and_open(jog, config, side)))
    for name in config.vibration.motors():
        motors = 1 << SIDES.index(name) if name in SIDES else 1
        yield from jog.hold(_BUZZ_S, vibration=config.vibration.strength, motors=motors)
        yield from jog.hold(_BUZZ_S)
        tell(Finding(Severity.LOOK, f"Vibration, {name}", "It should just have vibrated."))


def _diagnose(what: str, driver: Drv2605l, lra_hz: float, stopped: Callable[[], bool]) -> Findings:
    if (found_hz := driver.diagnose(stopped)) is None:
        yield Finding(Severity.OK, what, "The chip finds its motor.")
        return
    text = f"The motor resonates at {found_hz:.0f} Hz."
    tuned = abs(found_hz / lra_hz - 1) <= _MOST_MISTUNING
    yield judged(tuned, what, text, f"{text} Set vibration.lra_hz to that.", Severity.WARN)


def _turn_pedals(jog: Jog, config: Config) -> Moves[Finding]:
    ergometer = config.ergometer
    if blocked := (yield from jog.turn_pedals()):
        return _not_started("Ergometer", blocked)
    return judged(
        ergometer.cadence_pin is not None,
        "Ergometer",
        f"The cadence sensor followed it to {ergometer.speed_rpm:g} rpm, and back to rest.",
        f"The pedals should have turned forwards at {ergometer.speed_rpm:g} rpm, and stopped.",
        Severity.LOOK,
    )


def _close_and_open(jog: Jog, config: Config, side: str) -> Moves[Finding]:
    orthosis, what = config.orthoses()[side], f"Orthosis, {side}"
    if blocked := (yield from jog.close_and_open(side)):
        return _not_started(what, blocked)
    if not jog.status.hands[side].open:
        why = jog.last_pause.words if jog.last_pause else "it ran out of time"
        text = f"It stopped on the way: {why}. Run `edge-decoder release`."
        return Finding(Severity.FAIL, what, text)
    stroke = orthosis.stroke
    moved, back = ("opened", "closed") if stroke.opens else ("closed", "opened")
    return judged(
        not orthosis.takes_positions,
        what,
        f"It left its {'closed' if stroke.opens else 'open'} switch, and came back to it.",
        f"It should have {moved} to {stroke.goal:.0%}, and {back} again.",
        Severity.LOOK,
    )


def _not_started(what: str, blocked: Reason) -> Finding:
    return Finding(Severity.FAIL, what, f"{blocked.words} Check [limits], and try again.")
