"""The stand-in station on a settable clock, moved on one step at a time from the test's thread."""

import pytest
from greenlet import getcurrent, greenlet

from edge_decoder.bedside import commands as c
from edge_decoder.errors import InputError
from tests.support.stand_in import HAND, TABLES, StandIn
from tests.support.virtual import Clock

STEP_S = 0.05


class SteppedStation(StandIn):
    """A step is one turn of the station, or one step of the run or analysis that it is in."""

    def __init__(self, folder, model, tables=TABLES):
        self.clock, self._test = Clock(), getcurrent()
        super().__init__(folder, model, tables, self.clock, self._test.switch)
        self.attended = True

    def restart(self):
        super().restart()
        self._turns = greenlet(self._turn_for_ever)

    def __exit__(self, *_):
        self.station.controls.stop()
        self.step(5)
        self._turns.throw()
        super().__exit__()

    def _turn_for_ever(self):
        while True:
            if not self.station.closing.is_set():
                self.station.turn(0)
            self._test.switch()

    def step(self, count=1):
        for _ in range(count):
            self.clock.now_s += STEP_S
            self.station.controls.serve()
            if self.attended:
                self.station.controls.attend()
            self._turns.switch()
        return self

    def settle(self, most_steps=200):
        """Steps until the station is idle."""
        for _ in range(most_steps):
            if not self.step().station.busy:
                return self
        raise AssertionError(f"The station stays busy: {self.view.busy}")

    @property
    def view(self):
        return self.station.view()

    @property
    def meant(self):
        view = self.view
        return c.Meant(view.patient.id if view.patient else None, view.screen, self.clock.now_s)

    def submit(self, kind, *fields, **named):
        """Sends a command as a page with a fresh frame would."""
        moving = (self.view.epoch, self.clock.now_s) if issubclass(kind, c.Moving) else ()
        return self.station.submit(kind(*moving, *fields, **({"meant": self.meant} | named)))

    def do(self, kind, *fields, **named):
        """The command must be accepted within half a second. A refusal is raised."""
        accepted = self.submit(kind, *fields, **named)
        for _ in range(10):
            if not accepted.done():
                self.step()
        accepted.result(0)
        return self

    def refusal(self, kind, *fields, **named):
        with pytest.raises(InputError) as refused:
            self.do(kind, *fields, **named)
        return str(refused.value)

    def admit(self, name="A", limits=HAND):
        """Takes a new patient through a good calibration."""
        self.do(c.Go, "patients").do(c.AddPatient, name).do(c.SetLimits, limits)
        return self.do(c.Start, "calibration").settle()

    def treat(self):
        return self.do(c.Go, "treat").do(c.Start, "treatment").step(3)
