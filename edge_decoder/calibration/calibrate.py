"""The whole calibration: check the request, extract, validate, and fit the final model."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from msgspec import structs

from edge_decoder import electrodes
from edge_decoder.calibration import validation
from edge_decoder.calibration.classes import (
    Classes,
    check_interval,
    find_blocks,
    own_blocks,
    settle_classes,
)
from edge_decoder.calibration.cue_timing import before_movements, is_cue_timed
from edge_decoder.calibration.cue_trials import recorded_cues
from edge_decoder.calibration.cued import CuedFit, fit_cues
from edge_decoder.calibration.runs import FeatureReader, FeatureSeries
from edge_decoder.calibration.training import Trainer
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.methods.base import Method, Task, TrainingHops
from edge_decoder.methods.catalogue import METHODS, find_method
from edge_decoder.model import VERSION, StoredModel
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.protocol import Kind
from edge_decoder.therapy.scoring import REST, SETTLE_S, Block

_IDLE_BLOCK_S = 10.0


@dataclass(frozen=True)
class Request:
    """Holds the recordings and the choices that a calibration is asked to work with."""

    recordings: Sequence[RecordingFile]
    """In the order in which they were made."""
    classes: Classes = field(default_factory=dict)
    channels: Sequence[str] | None = None
    method: str = "auto"
    interval_s: tuple[float, float] | None = None
    idle: Sequence[RecordingFile] = ()
    config: Config = field(default_factory=Config)
    prior: Sequence[RecordingFile] = ()
    donors: Sequence[RecordingFile] = ()


@dataclass(frozen=True)
class Calibration:
    """Holds a validated model, and what its calibration found on the way."""

    model: StoredModel
    tested: list[validation.ValidatedPart]
    unusable_share: float
    commonest_problem: str
    choices: str
    """What the method chose, in words."""


@dataclass(frozen=True)
class PreparedCalibration:
    """Holds a checked request with its features extracted, ready to be fitted."""

    trainer: Trainer
    cued: list[FeatureSeries]
    model: StoredModel
    """The model, with no parameters and no trigger yet."""
    unusable_share: float
    commonest_problem: str
    request: Request

    def fitted(self, runs: Sequence[FeatureSeries]) -> StoredModel:
        """Fit a model on these runs, without validating it."""
        return self.fitted_with_cues(runs)[0]

    def fitted_with_cues(self, runs: Sequence[FeatureSeries]) -> tuple[StoredModel, CuedFit | None]:
        """Fit a model, and also give the fit of its cued part if it has one."""
        parameters, trigger = self.trainer.train(runs)
        model = structs.replace(self.model, parameters=parameters, trigger=trigger)
        cued = fit_cues(self.trainer, parameters, runs) if self.trainer.method.cued else None
        if not cued:
            return model, None
        sources = [recording.signature(model.channels) for recording in self.request.recordings]
        return cued.added_to(model, self.request.config.calibration.unasked_share, sources), cued


def prepare(
    request: Request, progress: Callable[[float], None] = lambda _: None
) -> PreparedCalibration:
    """Check the request and extract its features. `progress` is told each further share."""
    method = find_method(request.method)
    for recording in request.recordings:
        recording.require_eeg()
    classes = settle_classes(request.classes, request.recordings)
    task = Task(
        chosen_channels(request), list(classes), level=request.config.calibration.cspp_level
    )
    own = [*request.recordings, *request.idle]
    everything = [*own, *request.prior, *request.donors]
    _check(request, method, classes, everything)
    for recording in everything:
        recording.columns(task.channels)
    blocks = [_blocks(recording, classes, request.interval_s) for recording in request.recordings]
    blocks += [_idle_blocks(0.0, recording.duration_s) for recording in request.idle]
    total_s = sum(recording.duration_s for recording in everything)

    def new_reader() -> FeatureReader:
        return FeatureReader(
            method, task, request.config.quality, lambda s: progress(s / total_s / 2)
        )

    def outside_hops(recording: RecordingFile) -> TrainingHops:
        """Read another person's or another day's recording, judged by its own levels."""
        reader, its_blocks = new_reader(), _blocks(recording, classes, request.interval_s)
        run = reader.run(recording, its_blocks, reader.levels([recording]), 0.0)
        if scarce := Trainer(method, task, 0.0).scarce_class([run]):
            raise InputError(
                f"{recording.path} has no usable block of class {scarce}. Leave it out."
            )
        return run.stretch(task.classes, method.learns_from_s)

    reader = new_reader()
    levels = reader.levels(own)
    starts_s = [0.0, *itertools.accumulate(recording.duration_s for recording in own)]
    runs = [reader.run(r, b, levels, at) for r, b, at in zip(own, blocks, starts_s, strict=False)]
    cued, idle = runs[: len(request.recordings)], runs[len(request.recordings) :]
    if REST in classes:
        cued = [
            replace(run, cues=recorded_cues(recording, run.blocks, classes))
            for recording, run in zip(request.recordings, cued, strict=True)
        ]
    prior = [*map(outside_hops, request.prior)]
    for recording, run in zip(request.recordings, cued, strict=True):
        # A protocol's recording holds its own uncued rest, and its own vibration trials.
        if spans := own_blocks(recording, {REST: [notes.STEP + Kind.IDLE]}):
            idle.append(run.only([b for span in spans for b in _idle_blocks(*span[:2])]))
        felt = own_blocks(recording, {name: [notes.PRIOR + name] for name in classes})
        if "prior" in method.takes and not Trainer(method, task, 0.0).scarce_class(
            [replace(run, blocks=felt)]
        ):
            prior.append(run.only(felt).stretch(task.classes, method.learns_from_s))
    task = replace(task, prior=prior, donors=[*map(outside_hops, request.donors)])
    idle = idle if REST in classes else []
    trainer = Trainer(method, task, request.config.calibration.false_starts_per_min, idle)
    if scarce := trainer.scarce_class(runs):
        raise InputError(
            f"Class {scarce} has too little usable signal{reader.commonest_problem()}. "
            f"Only what follows a block's first {SETTLE_S:g} s counts: record more, or longer."
        )
    model = StoredModel(
        version=VERSION if method.cued else 1,
        method=method.name,
        channels=list(task.channels),
        rate_hz=request.recordings[0].rate_hz,
        classes=classes,
        validation=None,
        trigger=None,
        levels=levels,
        parameters={},
    )
    unusable_share = reader.problems.total() / sum(len(run.usable) for run in runs)
    problem = reader.commonest_problem()
    return PreparedCalibration(trainer, cued, model, unusable_share, problem, request)


def calibrate(request: Request, progress: Callable[[float], None] = lambda _: None) -> Calibration:
    """`progress` is told each further share of the work as it is done; the shares add up to 1."""
    ready = prepare(request, lambda share: progress(share / 2))
    trainer = ready.trainer
    fold_share = 0.5 / (validation.FOLDS + 1)
    tested = validation.walk_forward(trainer, ready.cued, lambda: progress(fold_share))
    model, cued = ready.fitted_with_cues(ready.cued)
    found = validation.summarise(trainer, tested)
    if cued and model.trigger:
        counts = cued.validated(model.trigger) if cued.to_rest else CueCounts()
    else:
        counts = validation.count_tested_cues(trainer, ready.cued, tested)
    if found and counts.measured:
        model, found = structs.replace(model, version=VERSION), structs.replace(found, cues=counts)
    model = structs.replace(model, validation=found)
    progress(fold_share)
    choices = trainer.method.describe(model.parameters, trainer.task)
    return Calibration(model, tested, ready.unusable_share, ready.commonest_problem, choices)


def for_each_method(request: Request, names: Sequence[str]) -> list[Request]:
    """Make one request for each named method, with only the files that the method uses.

    The name `all` stands for every method that takes this many classes.
    """
    classes = len(settle_classes(request.classes, request.recordings))
    able = [name for name, method in METHODS.items() if method.most_classes >= classes]
    methods = {m.name: m for n in names for m in map(find_method, able if n == "all" else [n])}
    used = {kind for method in methods.values() for kind in method.takes}
    return [
        replace(
            request,
            method=name,
            # Files that no method uses stay, and are refused.
            prior=request.prior if "prior" in method.takes or "prior" not in used else (),
            donors=request.donors if "donor" in method.takes or "donor" not in used else (),
        )
        for name, method in methods.items()
    ]


def chosen_channels(request: Request) -> Sequence[str]:
    first = request.recordings[0]
    wanted = request.channels or (first.channels if first.own else electrodes.DEFAULT_MONTAGE)
    channels = electrodes.check_names(wanted, "--channels")
    if not electrodes.FEWEST_CHANNELS <= len(channels) <= electrodes.MOST_CHANNELS:
        raise InputError(f"Decoding needs 3 to 64 electrodes, not {len(channels)}. See --channels.")
    return channels


def _check(
    request: Request, method: Method, classes: Classes, everything: Sequence[RecordingFile]
) -> None:
    if len(classes) > method.most_classes:
        able = ", ".join(name for name, other in METHODS.items() if other.most_classes > 2)
        raise InputError(f"{method.name} tells only two classes apart. These take more: {able}.")
    for kind, given in (("prior", request.prior), ("donor", request.donors)):
        if given and kind not in method.takes:
            able = ", ".join(name for name, other in METHODS.items() if kind in other.takes)
            raise InputError(
                f"{method.name} has no use for --{kind}. Choose --method from: {able}."
            )
    if request.idle and REST not in classes:
        raise InputError("--idle adds to the class called rest, and there is none.")
    for recording in filter(is_cue_timed, request.idle):
        raise InputError(f"{recording.path} holds attempts and movements, so it cannot be --idle.")
    check_interval(request.interval_s)
    for one, other in itertools.combinations(everything, 2):
        if one.path.samefile(other.path):
            raise InputError(f"{one.path} is given twice, which would spoil the validation.")


def _blocks(
    recording: RecordingFile, classes: Classes, interval_s: tuple[float, float] | None
) -> list[Block]:
    """Where a movement follows each attempt, no interval may reach beyond the cues."""
    if not is_cue_timed(recording):
        return find_blocks(recording, classes, interval_s)
    if blocks := before_movements(recording, classes):
        return blocks
    raise InputError(
        f"{recording.path} has no cue of these classes, after its first, that came while the limb "
        "was still. Leave it out, or record more."
    )


def _idle_blocks(from_s: float, to_s: float) -> list[Block]:
    count = math.ceil((to_s - from_s) / _IDLE_BLOCK_S)
    edges_s = [from_s + (to_s - from_s) * n / count for n in range(count + 1)]
    return [Block(start_s, end_s, REST) for start_s, end_s in itertools.pairwise(edges_s)]
