"""Protocols, and the plans of cues that they give. docs/protocols.md describes the file."""

import itertools
import random
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from msgspec import Meta, Struct

from edge_decoder.therapy.moved_by import CUE_TIMED, MovedBy, is_timed, moved_by
from edge_decoder.therapy.moved_by import NEVER as NEVER
from edge_decoder.therapy.moved_by import ON_INTENT as ON_INTENT
from edge_decoder.therapy.scoring import REST, Block
from edge_decoder.therapy.steps import Kind as Kind
from edge_decoder.therapy.steps import check_timed_steps

MOVE = "move"

Task = Literal["feet", "left", "right"]
TASKS: tuple[Task, ...] = ("feet", "left", "right")
Purpose = Literal["calibration", "check", "rest", "treatment"]

LONGEST_PROTOCOL_S = 3600.0
LONGEST_INSTRUCTION_S = 10.0
"""A cue to try that lasts longer is a block, in which the patient starts and stops at will."""
_AFTER_VIBRATION_S = 1.0


def is_brief(seconds: float) -> bool:
    """Say whether a cue is brief enough for an instruction, however its length has been rounded."""
    return round(seconds, 4) <= LONGEST_INSTRUCTION_S


class Cue(Struct, frozen=True, array_like=True):
    """Describes one step of a plan, with its length and its limb settled."""

    kind: Kind
    seconds: float
    task: str = ""
    """What its trial is about."""
    label: str = ""
    """The class that it teaches, if any."""
    prior: bool = False
    """It teaches only the prior of `prior-csp`."""
    allows: tuple[str, ...] = ()
    """The classes whose limbs may move meanwhile."""
    vibrate_s: float = 0.0
    pattern: str = "steady"

    @property
    def is_instruction(self) -> bool:
        """Whether it is a cue to try or to rest, of which the decision rule is told."""
        return self.kind in (Kind.TRY, Kind.CUED_REST) and is_brief(self.seconds)


Plan = list[list[Cue]]
"""Trials. One that is interrupted begins again."""


class Step(Struct, frozen=True, forbid_unknown_fields=True):
    """Describes one step as the protocol's file gives it."""

    show: Kind
    seconds: Annotated[float, Meta(ge=0.5, le=600)]
    jitter_s: Annotated[float, Meta(ge=0, le=60)] = 0.0
    vibrate_s: Annotated[float, Meta(ge=0, le=30)] = 0.0
    pattern: str = "steady"

    def __post_init__(self) -> None:
        if self.show is Kind.CUED_REST:
            raise ValueError('cues to rest come at random: give their number as "rests"')
        if self.show is Kind.FEEL:
            if not 0 < self.vibrate_s <= self.seconds:
                raise ValueError('"feel" needs a vibrate_s of up to its seconds')
        elif self.vibrate_s and (
            self.show not in (Kind.READY, Kind.RELAX)
            or self.vibrate_s + _AFTER_VIBRATION_S > self.seconds
        ):
            raise ValueError(
                'vibration looks like an attempt: keep it to "ready" or "relax", and end it '
                f"{_AFTER_VIBRATION_S:g} s before the step does"
            )


class Part(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds the steps of one trial, and how often it is repeated."""

    steps: Annotated[list[Step], Meta(min_length=1, max_length=20)]
    repeat: Annotated[int, Meta(ge=1, le=500)] = 1
    rests: Annotated[int, Meta(ge=0, le=500)] = 0
    """How many further trials, mixed in at random, give a cue to rest in place of that to try."""

    def __post_init__(self) -> None:
        tries_s = [step.seconds + step.jitter_s for step in self.steps if step.show is Kind.TRY]
        if self.rests and (len(tries_s) != 1 or tries_s[0] > LONGEST_INSTRUCTION_S):
            raise ValueError(
                f'a part with rests needs one "try" step, of {LONGEST_INSTRUCTION_S:g} s at most'
            )

    def trials(self, tasks: Sequence[str], rng: random.Random) -> list[list[Cue]]:
        """Draw the trials. One with a cue to rest is like any other up to that cue."""
        trials = list(self._attempts(self.repeat + self.rests, tasks, rng))
        # The limbs take turns through all the trials. If each kind had turns of its own, a warning
        # on the wrong side would give the kind away.
        of_task: dict[str, list[int]] = {}
        for place, trial in enumerate(trials):
            of_task.setdefault(trial[0].task, []).append(place)
        for _ in range(self.rests):  # from the limb that has most, so the attempts stay balanced
            places = max(rng.sample(list(of_task.values()), len(of_task)), key=len)
            place = places.pop(rng.randrange(len(places)))
            trials[place] = [
                Cue(Kind.CUED_REST, cue.seconds, cue.task) if cue.kind is Kind.TRY else cue
                for cue in trials[place]
                if cue.kind is not Kind.MOVED
            ]
        return trials

    def _attempts(
        self, count: int, tasks: Sequence[str], rng: random.Random
    ) -> Iterator[list[Cue]]:
        """Every task comes once, in a random order, before any comes again."""
        rounds = (rng.sample(tasks, len(tasks)) for _ in itertools.count())
        for task in itertools.islice(itertools.chain.from_iterable(rounds), count):
            yield [self._cue(step, task, tasks, rng) for step in self.steps]

    def _cue(self, step: Step, task: str, tasks: Sequence[str], rng: random.Random) -> Cue:
        label = {Kind.REST: REST, Kind.TRY: task, Kind.FEEL: task}.get(step.show, "")
        timed = any(each.show is Kind.MOVED for each in self.steps)
        moves_in = Kind.MOVED if timed else Kind.TRY
        return Cue(
            step.show,
            round(step.seconds + rng.uniform(0, step.jitter_s), 2),
            task,
            label,
            prior=bool(label) and any(each.show is Kind.FEEL for each in self.steps),
            allows={moves_in: (task,), Kind.FREE: tuple(tasks)}.get(step.show, ()),
            vibrate_s=step.vibrate_s,
            pattern=step.pattern,
        )


class Protocol(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Holds a protocol's file, and draws plans of cues from it."""

    version: Literal[1]
    name: str = ""
    """It is the name of its file, whatever the file says."""
    title: Annotated[str, Meta(min_length=1, max_length=60)]
    about: Annotated[str, Meta(max_length=300)] = ""
    purpose: Purpose
    tasks: tuple[Task, ...] = TASKS
    most_tasks: Annotated[int, Meta(ge=1, le=3)] = 3
    method: str = "auto"
    adapt: bool = False
    movement: str = ON_INTENT
    """What decides that a limb moves, in a treatment."""
    parts: Annotated[list[Part], Meta(min_length=1, max_length=20)]

    def __post_init__(self) -> None:
        if is_timed(self.movement):
            self._check_timed()
        else:
            self._check_steps()
        if self.longest_s > LONGEST_PROTOCOL_S:
            raise ValueError("it takes more than an hour")

    def _check_timed(self) -> None:
        if not self.treats or self.adapt or Kind.MOVED not in self.kinds:
            raise ValueError(
                f'movement = "{self.movement}" is for a treatment that shows "moved", '
                "and that does not adapt"
            )
        for part in self.parts:
            kinds = [step.show for step in part.steps]
            check_timed_steps(self.movement, kinds)
            if self.movement != CUE_TIMED and any(step.vibrate_s for step in part.steps):
                raise ValueError("passive movement has no vibration")
            if self.movement == CUE_TIMED and Kind.TRY in kinds and not part.rests:
                raise ValueError('cue timing needs "rests" in each part that shows "try"')

    def _check_steps(self) -> None:
        if Kind.MOVED in self.kinds:
            raise ValueError('"moved" needs movement = "passive" or "cue-timed"')
        needed = {Kind.IDLE} if self.purpose == "rest" else {Kind.REST, Kind.TRY}
        if self.has_cues_to_rest:  # they stand in for the rest between cues
            needed.discard(Kind.REST)
        if not (needed <= self.kinds or (self.treats and Kind.FREE in self.kinds)):
            raise ValueError(f"its purpose needs steps that show {' and '.join(sorted(needed))}")
        if self.treats and Kind.FEEL in self.kinds:
            raise ValueError('a treatment cannot show "feel"')

    @property
    def treats(self) -> bool:
        return self.purpose == "treatment"

    @property
    def moved_by(self) -> MovedBy | None:
        """It is None if no limb moves."""
        return moved_by(self.movement) if self.treats else None

    @property
    def is_timed(self) -> bool:
        """Whether it moves a limb at set times, and not by the EEG."""
        return is_timed(self.movement)

    @property
    def needs_model(self) -> bool:
        return self.purpose in ("treatment", "check") and not self.is_timed

    @property
    def needs_eeg(self) -> bool:
        return self.moved_by is not MovedBy.CLOCK

    @property
    def kinds(self) -> set[Kind]:
        return {step.show for part in self.parts for step in part.steps}

    @property
    def longest_s(self) -> float:
        return sum(
            (part.repeat + part.rests) * (step.seconds + step.jitter_s)
            for part in self.parts
            for step in part.steps
        )

    @property
    def has_cues_to_rest(self) -> bool:
        return any(part.rests for part in self.parts)

    def suits(self, tasks: Sequence[str]) -> bool:
        return 0 < len(tasks) <= self.most_tasks and set(tasks) <= set(self.tasks)

    def plan(self, tasks: Sequence[str], rng: random.Random, least_s: float = 0.0) -> Plan:
        """Goes through the parts once, and again until they fill `least_s`."""
        plan: Plan = []
        while not plan or least_s > 0:
            once = [trial for part in self.parts for trial in part.trials(tasks, rng)]
            plan, least_s = plan + once, least_s - length_s(once)
        return plan


def length_s(plan: Plan) -> float:
    return sum(cue.seconds for trial in plan for cue in trial)


def moves_at_will(plan: Plan) -> bool:
    """Say whether the self-paced trigger can move a limb, as it always can with no plan."""
    return not plan or any(cue.allows and not cue.is_instruction for trial in plan for cue in trial)


def is_wholly_cued(plan: Plan) -> bool:
    """Say whether a plan has no use for the self-paced trigger.

    That is so if it has no step in which to try at will, and if it has cues to rest. Without
    those, only the false starts between cues can show that something is wrong.
    """
    has_cues_to_rest = any(cue.kind is Kind.CUED_REST for trial in plan for cue in trial)
    return has_cues_to_rest and not moves_at_will(plan)


def alternating(
    rest_s: float, move_s: float, until_s: float, tasks: Sequence[str] = (MOVE,)
) -> Iterator[Block]:
    """Rest and each of the `tasks` in turn, from rest. Nakatani et al. use 20 s of each."""
    start_s = 0.0
    turns = [turn for task in tasks for turn in ((REST, rest_s), (task, move_s))]
    for name, block_s in itertools.cycle(turns):
        if start_s >= until_s:
            return
        yield Block(start_s, round(min(start_s + block_s, until_s), 6), name)
        start_s = round(start_s + block_s, 6)  # as a recording stores it


def plan_of(blocks: Sequence[Block]) -> Plan:
    """Makes a trial of each block. They must follow each other without a gap."""

    def cue(name: str, seconds: float) -> Cue:
        if name == REST:
            return Cue(Kind.REST, seconds, label=REST)
        return Cue(Kind.TRY, seconds, name, name, allows=(name,))

    return [[cue(name, end_s - start_s)] for start_s, end_s, name in blocks]
