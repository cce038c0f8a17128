"""A real `Station` whose runs, electrodes and analyses are quick stand-ins that a test steers.

The stand-in for a run obeys the real controls and writes the real latch. It starts no process.
"""

import contextlib
import functools
import html
import time
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

from msgspec.structs import replace

from edge_decoder.bedside import actions, electrodes, hands_and_faults
from edge_decoder.bedside.analysis import jobs
from edge_decoder.bedside.live_view import HandState, LiveCue, LiveRun
from edge_decoder.bedside.station import Station
from edge_decoder.causes import FINISHES, STOPS, Cause, Reason
from edge_decoder.config.file import parse_config
from edge_decoder.patients.profiles import Figures, Limits, Verdict
from edge_decoder.patients.store import Patients
from edge_decoder.recordings.run_report import RunReport, save_report
from edge_decoder.recordings.sealed_hops import SealedHopsWriter
from edge_decoder.reports.checksum import with_checksum
from edge_decoder.reports.table import table_of
from edge_decoder.run.jog import Jog
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.safety.latch import Latch, peek_latch
from edge_decoder.study.models import save_patient_model
from edge_decoder.therapy.contingency import CueCounts
from tests.support.stored_patients import write_recording

TABLES = {
    "gpio": {"hardware_pwm_pins": [12]},
    "safety": {"power_sense_pin": 25},
    "left_orthosis": {"kind": "servo", "pwm_pin": 12, "power_pin": 20},
}
LEGS = Limits(("feet",), 20.0, 0.5, 0.3, 10.0)
HAND = replace(LEGS, tasks=("left",))
CUES = CueCounts(attempts=12, hits=9, rests=8, unasked=1)
GOOD = Verdict(True, "Ready to treat", ["It is a stand-in's verdict."], [], 0.8, CUES)
BAD = Verdict(False, "The last calibration no longer fits", [], ["Calibrate again."], 0.5, CUES)
FIGURES = Figures(60.0, 12, 9, 0, 30.0, 1.5, 9, 20.0, 0.3, 0.99, 0, 0.05, None, CUES)
_PAGE = (
    '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    '<meta name="edge-decoder-report" content="version 1, sha256 ">\n'
    "<title>Treatment {1}: {0}</title>\n</head>\n"
    "<body>\n<main><h1>{0}: treatment {1}</h1>\n<p>Report</p></main>\n</body>\n</html>\n"
)
_JOG_STEPS = 10


class Movement(NamedTuple):
    """Tells of one step in which the stand-in moved a limb."""

    kind: str
    """It is "treatment", "test" or "release"."""
    patient: str | None


class StandIn:
    """Use it in a `with`. Then call `station.start()`, or call `station.turn(0)` yourself.

    `model` is a fitted model, such as the fixture of that name. `wait` passes one step of a run or
    an analysis, so a test on a settable clock can act from inside it.
    """

    def __init__(self, folder, model, tables=TABLES, clock=time.monotonic, wait=None):
        self.folder, self.model, self._clock = Path(folder), model, clock
        self.config = parse_config(tables | {"storage": {"folder": str(folder)}}, "the test")
        self.wait = wait or functools.partial(time.sleep, 0.02)
        self.verdict = GOOD
        """The next calibration or check gets this one."""
        self.run_steps = 15
        """How long a calibration or a check lasts. A treatment lasts until it is ended."""
        self.frozen = False
        """While it is set, no analysis answers."""
        self.closes_hand = False
        """While it is set, a treatment of the left hand closes it."""
        self.fault = None
        """Set it to a `Cause`, and the present or the next run ends with that fault."""
        self.grade = "good"
        self.hand = HandState.OPEN
        self.legs = None
        """Set it to a `LiveLegs`, and the run shows that."""
        self.movements = []
        self.guard, self.closing = SimpleNamespace(status=None), False
        self.armed_s = None
        """An observer takes this object for the run."""
        self.runs = []
        """The specification of each run and jog so far."""
        self.analyses = 0
        """How many have been begun and not closed."""
        self._stack = contextlib.ExitStack()

    def __enter__(self):
        for owner, name, stand_in in (
            (actions, "carry_out", self._carry_out),
            (hands_and_faults, "carry_out", self._carry_out),
            (hands_and_faults.jog, "for_release", self._for_release),
            (hands_and_faults.jog, "for_new_rest", self._for_new_rest),
            (jobs, "Analysis", functools.partial(_Analysis, self)),
            (electrodes, "survey", self._survey),
            (LiveRun, "observe", lambda shown, _: self._show(shown)),
        ):
            self._stack.enter_context(mock.patch.object(owner, name, stand_in))
        self.restart()
        return self

    def __exit__(self, *_):
        with self._stack:
            if self.station._thread.is_alive():
                self.station.close()
            self.station.log.settle()  # a test may look at the folder next

    def restart(self):
        self.station = Station(self.config, self.folder, True, self._clock)
        self.patients = self.station.patients

    def _survey(self, config, left_out):
        while True:
            self.wait()
            measured = {"grade": self.grade, "kohm": 8.0, "size_uv": 12.0}
            found = electrodes.unmeasured(config, left_out)
            yield [each if each.left_out else replace(each, **measured) for each in found]

    def _for_release(self, config, sides):
        rest = peek_latch(config.storage.path).rest("left") or 0.0
        config = replace(config, left_orthosis=config.left_orthosis.resting_at(rest))
        return self._for_new_rest(config, sides)

    def _for_new_rest(self, config, sides):
        return hands_and_faults.jog.for_jog(config, Jog(Jog.open_hands, True))

    def _carry_out(self, specification, controls, observer=lambda _: None):
        source, chosen = specification.source, self.station.view().patient
        jogs, releases = isinstance(source, Jog), source.may_arm_with_held_hands
        kind = "release" if releases else "test" if jogs else "treatment" if source.treats else ""
        steps = _JOG_STEPS if jogs else None if source.treats else self.run_steps
        self.runs.append(specification)
        if not jogs:
            write_recording(source.recording, seed=time.time_ns())
            save_report(RunReport(model="", latency={}), source.recording)
        if seal := getattr(source, "_seal", None):
            SealedHopsWriter(source.recording, seal).close()
        self._controls, self._over, done, opening = controls, False, 0, False
        while not (cause := self._why_it_ends(controls, jogs, done == steps)):
            holding, asked = controls.holding(), controls.take_release()
            opening = (opening if asked is None else asked) and controls.watched()
            if (releases or opening) and self.hand is not HandState.OPEN:
                self.movements.append(Movement("release", chosen and chosen.id))
                self.hand = HandState.OPEN if opening or done == steps - 1 else HandState.HELD
            elif holding:
                self._hold_hand()
            elif kind in ("treatment", "test"):
                self.movements.append(Movement(kind, chosen.id))
                closes = self.closes_hand and not jogs and "left" in chosen.limits.tasks
                if closes or self.hand is HandState.MOVING:
                    self.hand = HandState.MOVING if closes else HandState.OPEN
            opening = opening and self.hand is not HandState.OPEN
            done += not holding
            observer(self)
            self.wait()
        return self._end(cause, controls, observer)

    def _why_it_ends(self, controls, jogs, complete):
        fault, self.fault = self.fault, None
        if not fault and (controls.stop.is_set() or (jogs and controls.holding())):
            return Cause.STOPPED
        return fault or controls.finish or (Cause.PLAN_OVER if complete else None)

    def _end(self, cause, controls, observer):
        kind = EndKind.FINISH if cause in FINISHES else EndKind.STOP
        if cause not in FINISHES | STOPS:
            kind = EndKind.FAULT
        if kind is EndKind.FINISH and self.hand is HandState.MOVING and not controls.paused:
            self.hand = HandState.OPEN
        self._hold_hand()
        fault = Reason.of(cause) if kind is EndKind.FAULT else None
        with contextlib.closing(Latch(self.config.storage.path)) as latch:
            rest = self.runs[-1].config.left_orthosis.rest
            place = rest if self.hand is HandState.OPEN else abs(rest - 0.4)
            latch.write(fault, {"left": place}, {"left": rest})
        self._over = True
        observer(self)
        self.wait()  # a real run now closes its files
        return Ending(kind, Reason.of(cause), armed=True, latched=fault is not None)

    def _hold_hand(self):
        if self.hand is HandState.MOVING:
            self.hand = HandState.HELD

    def _show(self, shown):
        controls, now_s = self._controls, self._clock()
        task, paused = self.station.view().patient.limits.tasks[0], controls.paused
        shown.over = self._over
        shown.live = replace(
            shown.live,
            phase="ending" if self._over else "running",
            updated_s=now_s,
            loop_s=now_s,
            guard_s=now_s,
            cue=None if paused or self._over else LiveCue("try", task, now_s // 2 * 2, 2.0, 1.0),
            paused=paused.words if paused else "",
            sensitivity=controls.sensitivity,
            hands={"left": self.hand},
            legs=self.legs,
        )


class _Analysis:
    def __init__(self, stand_in, job):
        self._stand_in, self._job, self._polls, self.progress = stand_in, job, 0, None
        stand_in.analyses += 1

    def poll(self):
        stand_in, job = self._stand_in, self._job
        stand_in.wait()
        self._polls += not stand_in.frozen
        if self._polls < 3 or stand_in.frozen:
            return None
        patients = Patients(Path(job.storage))
        patient = patients.load(job.patient)
        entry = patient.entry(job.number)
        files = patients.files(job.patient, job.number)
        if entry.purpose == "treatment":
            page = _PAGE.format(html.escape(patient.name), job.number).encode()
            files.report.write_bytes(with_checksum(page))
            entry.figures = FIGURES
            files.table.write_bytes(table_of(patient, entry))
            return jobs.Answer(reported=True, figures=FIGURES)
        if entry.purpose == "calibration":
            (task, *_) = entry.limits.tasks
            classes = {"rest": ["cue/rest"], task: [f"cue/{task}"]}
            save_patient_model(replace(stand_in.model, classes=classes), files.model)
        return jobs.Answer(verdict=stand_in.verdict)

    def close(self):
        self._stand_in.analyses -= 1
