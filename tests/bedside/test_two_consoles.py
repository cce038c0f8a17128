"""Two consoles send random commands, with stops, faults, sleeps and repeats among them."""

import random
from collections import Counter

import pytest

from edge_decoder.bedside import commands as c
from edge_decoder.bedside.live_view import HandState
from edge_decoder.causes import Cause
from edge_decoder.errors import InputError
from tests.support.stand_in import BAD, GOOD, HAND, LEGS
from tests.support.stepped import SteppedStation

STEPS = 2500
_OPENING = "Opening the hand slowly"
_MOVES = {
    c.Start: {"treatment"},
    c.Resume: {"treatment"},
    c.TryOut: {"test"},
    c.OpenHands: {"release"},
    c.Finish: {"release"},
}
_WAY_ON = {"patient": "limits", "electrodes": "limits", "verdict": "treat", "report": "patient"}


class Console:
    """Taps on the frame that it saw last, which is an old one if it has slept."""

    def __init__(self, ward):
        self._ward, self._random = ward, ward.random
        self.sleeps, self.sent = 0, []
        self.look()

    def look(self):
        self.view, self.meant = self._ward.bed.view, self._ward.bed.meant
        self.stops_seen = self._ward.stops

    def tap(self):
        """Gives a command, with the number of stops that there had been when it was asked for."""
        if self.sent and self._random.random() < 0.15:
            return self._random.choice(self.sent[-5:])
        kind, *fields = self._sensible() if self._random.random() < 0.6 else self._any()
        moving = (self.view.epoch, self.meant.seen_s) if issubclass(kind, c.Moving) else ()
        self.sent.append((kind(*moving, *fields, meant=self.meant), self.stops_seen))
        return self.sent[-1]

    def _sensible(self):
        view, pick = self.view, self._random.choice
        if view.fault or (view.held and not view.live):
            return (c.ClearFault,) if view.fault else (c.OpenHands,)
        if view.live:
            return pick([(c.Resume,)] * 6 + [(c.Pause,), (c.Finish,), (c.OpenHands,)])
        if view.screen == "patients":
            return c.Choose, pick(self._ward.keys[-4:])
        if view.screen == "limits":
            return pick([(c.SetLimits, HAND)] * 3 + [(c.TryOut, HAND, "left")])
        if view.screen in _WAY_ON and (view.patient.cleared or view.screen != "verdict"):
            return c.Go, _WAY_ON[view.screen]
        return c.Start, "treatment" if view.patient.cleared else view.patient.next_step

    def _any(self):
        pick, name = self._random.choice, f"P{self._random.randrange(10**6)}"
        chosen = self.meant.patient or "none"
        rare = [(c.Delete, chosen), (c.AddPatient, name), (c.SetLimits, LEGS)]
        return pick(
            [
                pick([*rare, (c.Go, "electrodes"), (c.Go, "patients"), (c.OpenedByHand, "left")]),
                (c.Choose, pick(self._ward.keys[-4:])),
                (c.EditPatient, name, f"for {chosen}"),
                (c.Go, pick(["patient", "limits", "prepare", "treat", "report"])),
                (c.Start, pick(["calibration", "check", "treatment"])),
                (c.TryOut, HAND, "left"),
                (c.ShowReport, pick(range(1, 9))),
                (c.SetSensitivity, pick(range(-2, 3))),
                *[(kind,) for kind in (c.Judge, c.Dismiss, c.ClearFault, c.Resume, c.OpenHands)],
            ]
        )


class Ward:
    """Keeps its own account of what may move and of whose data may change."""

    def __init__(self, bed, seed):
        self.bed, self.random, self.stops = bed, random.Random(seed), 0
        self.consoles = [Console(self), Console(self)]
        self.in_control, self.waiting = self.consoles[0], []
        self.may_move, self.may_change = set(), set()
        self.seen, self.stored, self.used = Counter(), self._profiles(), []
        self.keys = sorted(self.stored, key=lambda key: bed.patients.load(key).name)
        """In an order that the seed fixes, and with those who have been deleted."""

    def step(self):
        self._disturb()
        for console in self.consoles:
            console.sleeps = max(console.sleeps - 1, 0)
            if not console.sleeps and self.random.random() < 0.6:
                self._send(console)
            if not console.sleeps and self.random.random() < 0.9:
                console.look()
        self.advance()

    def advance(self):
        bed = self.bed
        bed.attended = not self.in_control.sleeps
        self._take_answers()
        bed.step()
        self._take_answers()
        for movement in bed.movements:
            assert movement in self.may_move
            self.seen[movement.kind] += 1
        bed.movements.clear()
        now = self._profiles()
        assert {key for key in self.stored if now.get(key) != self.stored[key]} <= self.may_change
        self.stored, self.keys = now, [*self.keys, *(key for key in now if key not in self.keys)]
        if not bed.station.busy:
            self.may_move, self.may_change = set(), set()
        if bed.view.busy != _OPENING:  # until then, it shows the hand as it was found
            assert bed.view.held == ({"left": True} if bed.hand is HandState.HELD else {})

    def stop(self):
        self._take_answers()
        self.bed.station.controls.stop()
        self.stops, self.may_move = self.stops + 1, set()

    def prove_release(self):
        """From whatever state this is, a person who wants the hand open gets it so at once."""
        bed, console = self.bed, self.in_control
        console.sleeps, bed.attended, bed.fault = 0, True, None
        for _ in range(4):  # for the commands that are still on their way
            self.advance()
        if not bed.view.held or bed.view.busy == _OPENING:
            return
        self.seen["proofs during an analysis"] += bed.view.analysing
        for kind in [c.ClearFault] * bool(bed.view.fault) + [c.OpenHands]:
            console.look()
            moving = (bed.view.epoch, bed.clock.now_s) if kind is c.OpenHands else ()
            accepted = self._submit(kind(*moving, meant=bed.meant), self.stops)
            for _ in range(3):
                self.advance()
            accepted.result(0)
        for _ in range(12):
            self.advance()
        assert bed.hand is HandState.OPEN

    def _disturb(self):
        bed, chance = self.bed, self.random.random
        if chance() < 0.015:
            self.stop()
        if bed.view.live and chance() < 0.01:
            bed.fault = Cause.STOP_BUTTON
        if chance() < 0.01:
            self.random.choice(self.consoles).sleeps = self.random.choice([3, 20, 70])
        if chance() < 0.05:
            bed.frozen, bed.closes_hand = chance() < 0.25, chance() < 0.8
            bed.verdict = GOOD if chance() < 0.8 else BAD
        if bed.view.held and chance() < 0.2:
            self.prove_release()

    def _send(self, console):
        if console is not self.in_control:
            if not (self.in_control.sleeps or self.random.random() < 0.03):
                return
            self.in_control = console
            self.bed.station.controls.abandon()
        try:
            self._submit(*console.tap())
        except InputError:
            self.seen["refused"] += 1

    def _submit(self, command, stops_seen):
        self.seen["sent"] += 1
        age_s = self.bed.clock.now_s - command.meant.seen_s
        accepted = self.bed.station.submit(command)
        self.waiting.append((command, stops_seen, age_s, accepted))
        self._take_answers()
        return accepted

    def _take_answers(self):
        for item in [item for item in self.waiting if item[-1].done()]:
            self.waiting.remove(item)
            command, stops_seen, age_s, accepted = item
            if error := accepted.exception():
                self.seen["for another patient"] += "another patient" in str(error)
            elif isinstance(command, c.Pause):
                self.may_move = set()
            else:
                self._take_accepted(command, stops_seen, age_s)

    def _take_accepted(self, command, stops_seen, age_s):
        patient = command.meant.patient
        assert age_s <= self.bed.config.console.silence_s
        if isinstance(command, c.Moving):
            assert stops_seen == self.stops
            assert not any(command is earlier for earlier in self.used)
            self.used.append(command)
        self.may_move |= {(kind, patient) for kind in _MOVES.get(type(command), ())}
        self.may_change.add(patient)
        if isinstance(command, c.OpenedByHand):
            self.bed.hand = HandState.OPEN

    def _profiles(self):
        return {
            path.parent.name: path.read_bytes()
            for path in self.bed.patients.root.glob("*/profile.json")
        }


@pytest.mark.parametrize("seed", range(3))
def test_thousands_of_random_commands_do_only_what_was_meant(tmp_path, model, seed):
    with SteppedStation(tmp_path, model) as bed:
        bed.run_steps = 3
        ward = Ward(bed.admit("A").admit("B"), seed)
        for _ in range(STEPS):
            ward.step()
        for key, patient in bed.patients.everyone().items():
            assert patient.notes in ("", f"for {key}")
    assert ward.seen["sent"] > 1000
    rarest = ("treatment", "test", "release", "for another patient", "proofs during an analysis")
    assert all(ward.seen[what] for what in rarest), ward.seen
