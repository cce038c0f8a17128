"""Checks of the amplifier and the electrodes."""

import contextlib
import math
import time
from collections.abc import Callable

from edge_decoder.config.keys import Config
from edge_decoder.decoding.contact import judge_contacts
from edge_decoder.doctor.findings import Finding, Findings, Severity, caught, judged
from edge_decoder.loop.amplifier import open_amplifier
from firmware_bridge.amplifiers import measure
from firmware_bridge.amplifiers.base import AmplifierDriver
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from firmware_bridge.amplifiers.cyton_dialogue import CytonCommands, RadioDownError
from firmware_bridge.amplifiers.serial_port import DongleFinder, SerialPort
from firmware_bridge.errors import DeviceError

_LISTEN_S = 3.0
_MOST_DRIFT = 0.028  # the oscillator is specified to 2.5 %
_NOTABLE_LOSS, _MOST_LOSS = 0.01, 0.1
_LEAST_KOHM = 0.3

Clock = Callable[[], float]


def check_amplifier(config: Config, scan_radio: bool) -> Findings:
    try:
        with contextlib.closing(open_amplifier(config)) as amplifier:
            yield from examine(amplifier, config, time.monotonic)
    except RadioDownError as error:
        if not scan_radio:
            raise DeviceError(f"{error} `doctor --scan-radio` looks on the others.") from error
        port = SerialPort(config.amplifier.port or DongleFinder()())
        with contextlib.closing(port):
            yield explain_radio(error, CytonCommands(port, time.monotonic))


def explain_radio(error: RadioDownError, dialogue: CytonCommands) -> Finding:
    if not (found := dialogue.scan()):
        return Finding(Severity.FAIL, "Amplifier", f"{error} No board answers on any channel.")
    return Finding(
        Severity.FAIL,
        "Amplifier",
        f"The dongle is on radio channel {dialogue.radio_channel()}, and a board answers on "
        f"{' and '.join(map(str, found))}. If that board is this patient's, set "
        "amplifier.radio_channel.",
    )


def examine(amplifier: AmplifierDriver, config: Config, clock: Clock) -> Findings:
    identity = amplifier.start()
    yield Finding(Severity.OK, "Amplifier", f"{identity.description}.")
    for warning in identity.warnings:
        yield Finding(Severity.WARN, "Amplifier", warning)
    stretch = measure.listen(amplifier, _LISTEN_S, clock)
    yield from _check_stream(amplifier, config, stretch)
    if not config.amplifier.is_board:
        yield from _check_signal(amplifier, config, stretch)
        return
    yield from caught("Self-test", _check_converter(amplifier, config, clock))
    yield from caught("Impedance", _check_electrodes(amplifier, config, clock))


def _check_stream(
    amplifier: AmplifierDriver, config: Config, stretch: measure.Measurement
) -> Findings:
    family = AMPLIFIERS[config.amplifier.kind].family
    rate = f"{stretch.rate_hz:.1f} Hz, of {amplifier.rate_hz:g}."
    steady = abs(stretch.rate_hz / amplifier.rate_hz - 1) <= _MOST_DRIFT
    yield judged(steady, "Sample rate", rate, f"{rate} Check the board's supply and its clock.")
    loss = f"{stretch.loss:.1%} of the samples were lost."
    yield judged(
        stretch.loss <= _NOTABLE_LOSS,
        "Loss",
        loss,
        f"{loss} {family.when_lossy}",
        Severity.FAIL if stretch.loss > _MOST_LOSS else Severity.WARN,
    )
    delay = f"Samples wait up to {1000 * stretch.age_s:.0f} ms."
    yield judged(
        stretch.age_s <= config.budgets.arrival_s,
        "Delay",
        delay,
        f"{delay} That is over budgets.arrival_s. {family.when_late}",
    )


def _check_signal(
    amplifier: AmplifierDriver, config: Config, stretch: measure.Measurement
) -> Findings:
    """All that can be told of electrodes with no test current."""
    yield Finding(Severity.LOOK, "Impedance", "Check it in the amplifier's own program.")
    names, verdicts = config.amplifier.channels, {"poor": Severity.WARN, "bad": Severity.FAIL}
    facts = (names, amplifier.rate_hz, amplifier.full_scale_uv, config.quality)
    for name, contact in zip(names, judge_contacts(stretch.microvolts, *facts), strict=True):
        text = contact.problem or f"{contact.size_uv:.1f} uV from 7 to 35 Hz."
        yield Finding(verdicts.get(contact.grade, Severity.OK), f"Electrode {name}", text)


def _check_converter(amplifier: AmplifierDriver, config: Config, clock: Clock) -> Findings:
    least_uv, most_uv = measure.SELF_TEST_UV
    swings_uv = measure.self_test_uv(amplifier, clock)
    wrong = [
        f"{swing_uv / 1000:.2f} mV on {name}"
        for name, swing_uv in zip(config.amplifier.channels, swings_uv, strict=True)
        if not least_uv <= swing_uv <= most_uv
    ]
    yield judged(
        not wrong,
        "Self-test",
        f"The test signal is {min(swings_uv) / 1000:.2f} to {max(swings_uv) / 1000:.2f} mV.",
        f"The test signal is {', '.join(wrong)}, not 1.5 to 4.5 mV. Check the analogue supply; "
        "if it is right, the converter is damaged.",
    )


def _check_electrodes(amplifier: AmplifierDriver, config: Config, clock: Clock) -> Findings:
    wiring = config.amplifier
    if wiring.settings().bias == "off":
        text = "It cannot be measured without the bias electrode. Fit one, and set amplifier.bias."
        yield Finding(Severity.WARN, "Impedance", text)
        return
    found = measure.impedances_kohm(amplifier, wiring.settings(), clock)
    if all(map(math.isinf, found)):
        text = "Every electrode is open. Check the reference and the bias electrodes first."
        yield Finding(Severity.FAIL, "Impedance", text)
        return
    for name, kohm in zip(wiring.channels, found, strict=True):
        what, size = f"Electrode {name}", f"{kohm:.1f} kohm."
        if math.isinf(kohm):
            yield Finding(Severity.FAIL, what, "Open. Check its lead, and that it is on the scalp.")
        elif kohm < _LEAST_KOHM:
            yield Finding(Severity.WARN, what, f"{size} That is too low: look for a short.")
        else:
            high = f"{size} Part the hair, and add gel."
            yield judged(kohm <= wiring.most_impedance_kohm, what, size, high)
