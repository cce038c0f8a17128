"""Puts the spasms, and the patient's own pedalling, into a run's notes and its run report."""

from collections.abc import Callable

from edge_decoder.messages import Status
from edge_decoder.recordings import notes
from edge_decoder.recordings.run_report import RunReport, SpasmRecord
from edge_decoder.safety.guard import State
from edge_decoder.safety.legs import Legs


class LegLog:
    """Follows what the guard says of the legs. Its times are those of the recording."""

    def __init__(self, report: RunReport, note: Callable[[float, str, float], None]) -> None:
        """`note` takes an onset, a text and a duration."""
        self._report, self._note = report, note
        self._at_last_rest = Legs()
        self._own_began_s: float | None = None
        self._latest = Legs()

    def take(self, before: Status, status: Status, time_s: float) -> None:
        # A count that is there before arming comes from an earlier run.
        if before.state is State.ARMED:
            self._take_spasms(before.legs, status.legs, time_s)
        self._latest = legs = status.legs
        if legs.own_turns:
            self._report.own_turns, self._report.own_s = legs.own_turns, legs.own_s
        if not legs.leading:
            self.end_own_pedalling()
        elif self._own_began_s is None:  # it has taken this long to be sure
            self._own_began_s = time_s - (legs.own_s - self._at_last_rest.own_s)

    def end_own_pedalling(self) -> None:
        """Notes the spell of it that is under way, if there is one."""
        if self._own_began_s is not None:
            first, last = self._at_last_rest, self._latest
            text = f"{notes.OWN}{last.own_turns - first.own_turns:.2f}"
            self._note(self._own_began_s, text, last.own_s - first.own_s)
            self._at_last_rest, self._own_began_s = last, None

    def _take_spasms(self, before: Legs, legs: Legs, time_s: float) -> None:
        records = self._report.spasms
        if legs.spasms.count > before.spasms.count:
            records.append(SpasmRecord(time_s))
            self._note(time_s, notes.SPASM_STOPPED, 0.0)
        if legs.settled_s and not before.settled_s:
            self._note(time_s, notes.SPASM_SETTLED, 0.0)
        if before.spasms.waiting and not legs.spasms.waiting:
            self._note(time_s, f"{notes.SPASM_RESUMED}{legs.spasms.top_rpm:g}", 0.0)
            if records:
                spasm_s = records[-1].time_s
                records[-1] = SpasmRecord(spasm_s, time_s - spasm_s, legs.spasms.top_rpm)
