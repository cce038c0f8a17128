"""The whole calibration: check the request, extract, validate, and fit the final model."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from edge_decoder import electrodes
from edge_decoder.calibration import validation
from edge_decoder.calibration.classes import Classes, find_blocks, settle_classes
from edge_decoder.calibration.runs import Extraction
from edge_decoder.calibration.training import Trainer
from edge_decoder.config import Config
from edge_decoder.errors import InputError
from edge_decoder.methods.catalogue import find_method
from edge_decoder.storage.model import Model
from edge_decoder.storage.recording import Recording
from edge_decoder.therapy.scoring import REST, SETTLE_S, Block

_IDLE_BLOCK_S = 10.0


@dataclass(frozen=True)
class Request:
    recordings: Sequence[Recording]
    """In the order in which they were made."""
    classes: Classes = field(default_factory=dict)
    channels: Sequence[str] | None = None
    method: str = "auto"
    interval_s: tuple[float, float] | None = None
    idle: Sequence[Recording] = ()
    config: Config = field(default_factory=Config)


@dataclass(frozen=True)
class Calibration:
    model: Model
    tested: list[validation.Tested]
    unusable_share: float
    commonest_problem: str


def calibrate(request: Request, progress: Callable[[float], None] = lambda _: None) -> Calibration:
    """`progress` is told each further share of the work as it is done; the shares add up to 1."""
    method = find_method(request.method)
    classes = settle_classes(request.classes, request.recordings)
    channels = _channels(request)
    everything = [*request.recordings, *request.idle]
    _check(request, classes, everything)
    for recording in everything:
        recording.columns(channels)
    blocks = [find_blocks(r, classes, request.interval_s) for r in request.recordings]
    blocks += [_idle_blocks(recording) for recording in request.idle]

    starts_s = [0.0, *itertools.accumulate(recording.duration_s for recording in everything)]
    extraction = Extraction(
        method, channels, request.config.quality, lambda s: progress(s / starts_s[-1] / 4)
    )
    levels = extraction.levels(everything)
    runs = [
        extraction.run(recording, its_blocks, levels, start_s)
        for recording, its_blocks, start_s in zip(everything, blocks, starts_s, strict=False)
    ]
    cued, idle = runs[: len(request.recordings)], runs[len(request.recordings) :]
    target = request.config.calibration.false_starts_per_min
    trainer = Trainer(method, list(classes), len(channels), target, idle)
    if starved := trainer.starved_class(runs):
        raise InputError(
            f"Class {starved} has too little usable signal{extraction.commonest_problem()}. "
            f"Only what follows a block's first {SETTLE_S:g} s counts: record more, or longer."
        )

    fold_share = 0.5 / (validation.FOLDS + 1)
    tested = validation.walk_forward(trainer, cued, lambda: progress(fold_share))
    parameters, trigger = trainer.train(cued)
    progress(fold_share)
    model = Model(
        method=method.name,
        channels=list(channels),
        rate_hz=request.recordings[0].rate_hz,
        classes=classes,
        validation=validation.summarise(trainer, tested),
        trigger=trigger,
        levels=levels,
        parameters=parameters,
    )
    unusable_share = extraction.problems.total() / sum(len(run.usable) for run in runs)
    return Calibration(model, tested, unusable_share, extraction.commonest_problem())


def _channels(request: Request) -> Sequence[str]:
    first = request.recordings[0]
    wanted = request.channels or (first.channels if first.own else electrodes.DEFAULT_MONTAGE)
    channels = electrodes.check_names(wanted, "--channels")
    if not electrodes.FEWEST_CHANNELS <= len(channels) <= electrodes.MOST_CHANNELS:
        raise InputError(f"Decoding needs 3 to 64 electrodes, not {len(channels)}. See --channels.")
    return channels


def _check(request: Request, classes: Classes, everything: Sequence[Recording]) -> None:
    if request.idle and REST not in classes:
        raise InputError("--idle adds to the class called rest, and there is none.")
    if request.interval_s:
        start_s, end_s = request.interval_s
        if not SETTLE_S < end_s - start_s < math.inf:
            raise InputError(f"--interval must end more than {SETTLE_S:g} s after it starts.")
    for one, other in itertools.combinations(everything, 2):
        if one.path.samefile(other.path):
            raise InputError(f"{one.path} is given twice, which would spoil the validation.")


def _idle_blocks(recording: Recording) -> list[Block]:
    count = math.ceil(recording.duration_s / _IDLE_BLOCK_S)
    edges_s = [recording.duration_s * n / count for n in range(count + 1)]
    return [Block(start_s, end_s, REST) for start_s, end_s in itertools.pairwise(edges_s)]
