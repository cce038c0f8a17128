"""All the checks, in their order."""

import contextlib
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from edge_decoder.config.keys import Config
from edge_decoder.doctor import amplifier, host, outputs, wiring
from edge_decoder.doctor.findings import Finding, Findings, Severity, caught
from edge_decoder.safety.latch import Latch
from edge_decoder.safety.wiring import open_header


@dataclass(frozen=True)
class OptionalChecks:
    """Lists the checks that are made only on request."""

    outputs: bool = False
    zero_dac: bool = False
    scan_radio: bool = False
    ask: wiring.Ask | None = None


def visit(
    config: Config, wishes: OptionalChecks, ended: threading.Event, tell: Callable[[Finding], None]
) -> None:
    def passes(what: str, findings: Iterable[Finding]) -> bool:
        severities = []
        for finding in caught(what, findings) if not ended.is_set() else ():
            tell(finding)
            severities.append(finding.severity)
        return Severity.FAIL not in severities

    # The latch's lock keeps a treatment out, so that no decoder ever sees the impedance tone.
    with contextlib.closing(Latch(config.storage.path)) as latch:
        passes("System", _check_host(config))
        sound = passes("Latch", wiring.check_latch(latch, config))
        sound &= passes("Pins", wiring.check_pins(config, wishes.ask))
        if config.uses_i2c:
            sound &= passes("I2C", wiring.check_bus(config, wishes.zero_dac))
        if config.actuator.driver:
            sound &= passes("Actuator", wiring.check_actuator(config))
        passes("Amplifier", amplifier.check_amplifier(config, wishes.scan_radio))
        if wishes.outputs and sound and config.vibration.haptic_channels():
            sound &= passes("I2C", outputs.check_motors(config, ended))
    if wishes.outputs and not sound:
        tell(Finding(Severity.FAIL, "Outputs", "Nothing was moved. Mend the failures above first."))
    elif wishes.outputs and not ended.is_set():
        outputs.check_outputs(config, ended, tell)


def _check_host(config: Config) -> Findings:
    root = open_header(config).root
    yield from host.check_system(config)
    yield from host.check_supply(root)
    yield from host.check_pin_owners(config, root)
    yield from host.check_spi_clock(config, root)
    yield from host.check_watchdog(config, root)
