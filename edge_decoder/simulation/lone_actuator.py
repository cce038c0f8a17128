"""What takes the place of an outside actuator that is alone, so that the rig has a limb to move.

It is loaded as any lab's driver is, in the real actuator's process. It passes each call on to the
rig through two emulated lines, which keep their levels when that process dies. So it is the worst
device that a lab may have: one that only its `off`, the stop button and the cut-off can stop.
"""

from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.config.keys import ActuatorConfig, Config
from edge_decoder.plugins.interfaces import Actuator
from edge_decoder.plugins.loading import instantiate
from firmware_bridge.emulators.orthosis import EmulatedHand
from firmware_bridge.emulators.pins import PinChange, PinHeader

RUN_LINE, LEVEL_LINE = 0, 1
"""No configuration can use these two numbers, so the rig keeps the lines among its pins."""
_DRIVER = f"{__name__}:EmulatedActuator"
_TRAVELS_PER_S = 3.0


class EmulatedActuator:
    """Tells the rig of each call, and hands it on to the lab's own class if that is named."""

    def __init__(self, rig_lines: str, rig_driver: str = "", **options: object) -> None:
        self._lines = PinHeader(Path(rig_lines))
        self._real: Actuator | None = None
        if rig_driver:
            self._real = instantiate("actuator", rig_driver, options, "drive", "off", "close")

    def drive(self, level: float) -> None:
        self._lines.output(LEVEL_LINE, level)
        self._lines.output(RUN_LINE, 1.0)
        if self._real is not None:
            self._real.drive(level)

    def off(self) -> None:
        if self._real is not None:
            self._real.off()  # first, so that the rig never sees a stop that has failed
        self._lines.output(RUN_LINE, 0.0)
        self._lines.output(LEVEL_LINE, 0.0)

    def close(self) -> None:
        self._lines.close()
        if self._real is not None:
            self._real.close()


class ActuatorHand(EmulatedHand):
    """Emulates a hand robot, which races to the position that it is given while it has power."""

    def _effort(self, lines: Mapping[int, PinChange], powered: bool) -> tuple[float, float]:
        runs = powered and lines[RUN_LINE].duty
        return lines[LEVEL_LINE].duty, _TRAVELS_PER_S if runs else 0.0


def actuator_on_rig(config: Config, rig_folder: Path) -> ActuatorConfig:
    """Give the table for a run on the rig, whose stop button would not stop a real device."""
    actuator = config.actuator
    if not config.actuator_is_alone:
        return actuator if actuator.when_emulated else ActuatorConfig()
    (lines := rig_folder / "actuator").mkdir()
    PinHeader.create(lines).close()
    real = actuator.options | {"rig_driver": actuator.driver or ""}
    options = (real if actuator.when_emulated else {}) | {"rig_lines": str(lines)}
    return replace(actuator, driver=_DRIVER, options=options)


def open_lines(config: Config) -> PinHeader | None:
    """Give the lines of the `EmulatedActuator` that `config` names, if it names one."""
    if config.actuator.driver != _DRIVER:
        return None
    return PinHeader(Path(str(config.actuator.options["rig_lines"])))
