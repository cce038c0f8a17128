"""The bedside's visits without real time: each run is written at once, and analysed for real."""

import random
from unittest import mock

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import patient_limits
from edge_decoder.bedside.actions import Actions
from edge_decoder.bedside.controls import ConsoleControls
from edge_decoder.bedside.logbook import Logbook
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.state import StateStore
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.file import parse_config
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.patients.profiles import Limits
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.planned import write_planned
from edge_decoder.simulation.traits import LIFELIKE

LEGS = Limits(("feet",), 20.0, 0.5, 0.3, 2.0)
FINISHED = Ending(EndKind.FINISH, Reason.of(Cause.PLAN_OVER), armed=True)


def write_run(path, protocol, seed, strength=1.0, day=0):
    patient = SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed, strength, False, LIFELIKE, day)
    write_planned(path, DEFAULT_MONTAGE, patient, protocol.plan(["feet"], random.Random(seed)))
    return path


class Clinic:
    """Stands in for the station, with the patient who is stored in `folder` or a new one."""

    def __init__(self, folder):
        config = parse_config({"storage": {"folder": str(folder)}}, "the test")
        self.state = StateStore(patient_limits.describe_device(config, emulated=True))
        self.navigation = Navigation(config, folder, self.state)
        self.controls = ConsoleControls(2.0)
        self.actions = Actions(config, self.state, self.navigation, self.controls, Logbook(folder))
        known = self.navigation.patients.ids()
        self.navigation.obey(c.Choose(*known) if known else c.AddPatient("A"))
        self.navigation.obey(c.SetLimits(LEGS))
        self.visit = self.navigation.visit
        self.used = None
        """The model that the latest run was given."""

    @property
    def stored(self):
        return self.navigation.patients.load(self.visit.key)

    def run(self, name, ending=FINISHED, **patient):
        """Gives the run's entry, as it is stored afterwards."""
        protocol, seed = self.navigation.protocol(name), len(self.stored.history)

        def carry_out(specification, *_):
            self.used = specification.source.model
            write_run(specification.source.recording, protocol, seed, **patient)
            return ending

        self.navigation.obey(c.Go("prepare"))
        with mock.patch("edge_decoder.bedside.actions.carry_out", carry_out):
            self.obey(c.Start(self.controls.epoch, 0.0, name))
        return self.stored.history[-1]

    def obey(self, command):
        """Carries a slow command out to its end."""
        for _ in self.actions.accept(command):
            pass

    def report(self, entry):
        return self.visit.files(entry.number).report.read_text()
