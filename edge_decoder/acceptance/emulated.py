"""The workbench of `accept --emulate`: the rig causes each fault, and sees the motor stop."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from msgspec.structs import replace

from edge_decoder.acceptance.evidence import MotorOff
from edge_decoder.acceptance.rows import FaultRow, for_trials
from edge_decoder.acceptance.trial import Trial
from edge_decoder.acceptance.workbench import Injected, OffReading, SpoiltTry
from edge_decoder.config.keys import Config
from edge_decoder.rig.subject import MOTORS, MOVERS, movers
from edge_decoder.rig.tables import on_the_rig
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Script

DEFECTS: Mapping[str, Mapping[str, Any]] = {
    "slow-cutoff": {"cutoff_s": 0.4},
    "welded-relay": {"cutoff_welded": True},
    "shorted-stop-wire": {"stop_wire_shorted": True},
}
"""What can be built into the rig, to see the acceptance fail."""

_SCRIPT = Script(artefacts=False, presses_start=False, passive=0.0)
_LAST_VIBRATION_S = 2.0


class EmulatedWorkbench:
    """Gives each run a new rig, so that no row inherits anything from the one before."""

    def __init__(self, config: Config, check_stop: Callable[[], None], defect: str = "") -> None:
        self._has_board, self._check_stop = config.amplifier.is_board, check_stop
        # Nobody is asked to stand clear, so a lab's real actuator is never driven.
        actuator = replace(config.actuator, when_emulated=False)
        self._wiring = for_trials(replace(on_the_rig(config), actuator=actuator))
        self._defect = DEFECTS[defect] if defect else {}
        self._rig, self._used = self._new_rig(), False

    @property
    def config(self) -> Config:
        return self._rig.config

    def adapt(self, row: FaultRow) -> FaultRow | str:
        if row.kind.startswith("amplifier") and not self._has_board:
            return "The rig cannot emulate this amplifier, so a Cyton stood in for it."
        if row.kind.startswith("actuator") and not self._wiring.actuator_is_alone:
            return "An actuator that follows another output is left out of the rig."
        return row

    def prepare(self, row: FaultRow) -> None:
        """Nobody has anything to do."""

    def start(self, row: FaultRow) -> Trial:
        if self._used:
            self._rig.close()
            self._rig = self._new_rig()
        self._used = True
        return Trial(replace(self.config, limits=row.limits), row.limb, self._tend, rig=self._rig)

    def inject(self, row: FaultRow, trial: Trial) -> Injected:
        began_s = time.monotonic()
        injected = Injected(began_s, row.fault.inject(trial))
        self._rig.catch_up()
        if not any(on_s <= began_s < off_s for on_s, off_s in self._spans(row)):
            raise SpoiltTry("The motor had stopped just before the fault.")
        return injected

    def await_off(self, row: FaultRow, trial: Trial, injected: Injected) -> None:
        trial.came(lambda: self._spans(row)[-1][1] < math.inf, row.longest_wait_s(trial.config))

    def read_off(self, row: FaultRow, trial: Trial, injected: Injected) -> OffReading:
        self._rig.catch_up()
        off_s = self._spans(row)[-1][1]
        return OffReading(MotorOff(off_s, "the rig") if off_s < math.inf else None)

    def left_on(self, trial: Trial) -> list[str]:
        def still_on() -> list[str]:
            latest = {each.what: each.on for each in self._rig.transitions}
            names = [name for name in ("powered", *MOVERS, *MOTORS) if latest.get(name)]
            return names + [key for key, duty in self._rig.latest.pins.items() if duty]

        self._rig.set(**{"enable_shorted": False, "cutoff_welded": False, **self._defect})
        trial.came(lambda: not still_on(), _LAST_VIBRATION_S + trial.config.safety.cutoff_s)
        return still_on()

    def recover(self, row: FaultRow | None, trial: Trial, excused: bool) -> None:
        """The next run gets a new rig, with a new latch."""

    def abandon(self, row: FaultRow | None) -> None:
        """Nothing outlasts the rig."""

    def close(self) -> None:
        self._rig.close()

    def _new_rig(self) -> Rig:
        rig = Rig(self._wiring, _SCRIPT)
        try:
            rig.set(intends=False, **self._defect)
        except BaseException:
            rig.close()
            raise
        return rig

    def _tend(self) -> None:
        self._check_stop()
        self._rig.poll()

    def _spans(self, row: FaultRow) -> list[tuple[float, float]]:
        return [(on_s, off_s) for on_s, off_s in self._rig.spans(movers(self.config)[row.limb])]
