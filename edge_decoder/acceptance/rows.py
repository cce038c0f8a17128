"""Chooses the rows of the fault matrix that an acceptance tries, for one configuration."""

from dataclasses import dataclass, replace

from msgspec import structs

from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config, LimitsConfig, WatchdogConfig
from edge_decoder.errors import InputError
from edge_decoder.rig.faults import Fault, faults_for
from edge_decoder.rig.subject import movers
from edge_decoder.rig.tables import on_the_rig
from edge_decoder.run.protocol_runs import without_time_limit

# They stand for the three ways to off: a lease runs out, the cut-off acts, and the guard trips.
_FOR_EVERY_LIMB = ("loop frozen briefly", "guard frozen", "stop button's wire cut")
_SPARE_S = 5.0


@dataclass(frozen=True)
class FaultRow:
    """Holds one fault of the matrix, with the limb that moves while it is injected."""

    name: str
    kind: str
    """Its name in the matrix."""
    fault: Fault
    limb: str
    limits: LimitsConfig
    by_hand: str = ""
    """What a person must do to cause it, if the program cannot."""
    undo: str = ""

    @property
    def stops_guard(self) -> bool:
        return self.kind.startswith("guard ")

    @property
    def is_stop_button(self) -> bool:
        return self.fault.latches == Cause.STOP_BUTTON.words

    def expects(self, words: str) -> bool:
        """Says whether a run that ends with these words has answered this fault."""
        expected = self.fault.latches or self.fault.stops
        return expected is not None and words.startswith(expected)

    def expects_pause(self, words: str) -> bool:
        # A decoder that takes longer than its hop also falls behind the samples.
        behind = self.kind == "decoder too slow" and words == Cause.SAMPLES_STALE.words
        return behind or (self.fault.pauses is not None and self.fault.pauses in words)

    def longest_wait_s(self, config: Config) -> float:
        """Gives the time after which even this configuration must have answered the fault."""
        safety, amplifier = config.safety, config.amplifier
        waits_s = [safety.process_silence_s, safety.decision_age_s, safety.station_silence_s]
        if self.kind.startswith(("amplifier", "converter")) and self.fault.latches:
            waits_s.append(amplifier.silence_s + amplifier.reconnect_s)
        if config.actuator.driver:
            waits_s.append(config.actuator.start_s)
        return max(waits_s) + _SPARE_S


def rows_for(config: Config) -> list[FaultRow]:
    """Gives those that can share a run first, and then the others in the matrix's order."""
    limbs = list(movers(config))
    if not limbs:
        raise InputError("Nothing is there to move: set ergometer.drive, or describe an orthosis.")
    # The workbench leaves out what it cannot do with another kind of amplifier, or an actuator.
    actuator = structs.replace(config.actuator, when_emulated=bool(config.actuator.driver))
    wiring = structs.replace(on_the_rig(config), actuator=actuator)
    rows: dict[str, FaultRow] = {}
    for limits in _limits_on_offer(config):
        for name, fault in faults_for(structs.replace(wiring, limits=limits)).items():
            rows.setdefault(name, FaultRow(name, name, fault, fault.limb or limbs[0], limits))
    first = sorted(rows.values(), key=lambda row: row.fault.mend is None)
    return first + [
        replace(rows[name], name=f"{name}, {limb} hand", limb=limb)
        for limb in limbs[1:]
        for name in _FOR_EVERY_LIMB
    ]


def for_trials(config: Config) -> Config:
    """A killed station would let the watchdog restart the Pi, and a lab may obey the outlets."""
    lsl = structs.replace(config.lsl, outlets=())
    return without_time_limit(structs.replace(config, watchdog=WatchdogConfig(), lsl=lsl))


def _limits_on_offer(config: Config) -> list[LimitsConfig]:
    """A therapist can turn these two modes on and off for a patient, so each needs its rows."""
    own = for_trials(config).limits
    offered = [own, structs.replace(own, may_lead=False, spasms_to_end=0)]
    offered.append(structs.replace(own, may_lead=False, spasms_to_end=3))
    if not config.ergometer.bar_to_leading(config):
        offered.append(structs.replace(own, may_lead=True))
    return offered
