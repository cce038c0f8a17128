"""Says, in a therapist's words, whether a model may treat, and what to try if not."""

import itertools
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from edge_decoder.bedside.analysis.breakage import Breakage, find_breakage, pooled
from edge_decoder.calibration import spectra
from edge_decoder.calibration.calibrate import Calibration, Request
from edge_decoder.calibration.classes import find_blocks, own_cues
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decision import Decision
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.decoding.replay import play, replay, replay_cues
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel, Validation
from edge_decoder.patients.profiles import Verdict
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.reports.wording import percent, with_interval
from edge_decoder.therapy.contingency import CueCounts, count_cues
from edge_decoder.therapy.protocol import Kind
from edge_decoder.therapy.scoring import REST, SETTLE_S, Block, judge, spans_on

LIMBS = {"feet": "the legs", "left": "the left hand", "right": "the right hand"}
CHECK_MARGIN = 0.1  # over chance
_CHECK_USABLE, _CHECK_ON_AT_REST, _CHECK_BLOCKS = 0.75, 0.35, 4
_FEWEST_BLOCKS = 3
_MUCH_LEFT_OUT = 0.15

_ELECTRODES = "Check the electrodes, and let the patient relax the face and neck."
_EFFORT = "Ask the patient to try to move, and feel the movement, for the whole of each cue."
_MORE = "Add another calibration to this one: more attempts often decide it."
_AGAIN = "Calibrate again: the cap sits a little differently every day."
_RECHECK = "Then repeat the check. If it says the same, choose a calibration."
CHECK_AGAIN = "Tap Calibrate, and run the short check once more. The earlier model may still fit."
_STILL = "Explain that a cue to rest asks for no attempt at all, not even an imagined one."
_MEANING = "Contingency is the gap between those two shares. It is 0 if trying changes nothing."
_NO_CUES_TO_REST = "Contingency was not measured, because {} had no cues to rest."
_BROKEN = {
    Breakage.STARTS_UNASKED: ("Far too many cues to rest would start the limb.", _STILL),
    Breakage.MISSES_ATTEMPTS: ("Far too few attempts would start the limb.", _EFFORT),
    Breakage.CONTINGENCY_GONE: ("The limb hardly follows the attempts any more.", _EFFORT),
}
_HOLDS, _FITS_NO_LONGER = "The last calibration still holds", "The last calibration no longer fits"


def of_too_little(request: Request) -> Verdict | None:
    counts = Counter(b.name for r in request.recordings for b in find_blocks(r, request.classes))
    if all(counts[name] >= _FEWEST_BLOCKS for name in request.classes):
        return None
    return Verdict(False, "Too short to judge", advice=["Let the calibration run to its end."])


def of_failure(cause: str) -> Verdict:
    return Verdict(False, "The signal could not be used", [cause], [_ELECTRODES])


def of_calibration(result: Calibration) -> Verdict:
    found, facts, advice = result.model.validation, [], []
    if result.unusable_share > _MUCH_LEFT_OUT:
        share = percent(result.unusable_share)
        facts.append(f"{share} of the signal was left out{result.commonest_problem}.")
        advice.append(_ELECTRODES)
    if found is None:
        return Verdict(False, "Too little to judge", facts, [*advice, _MORE])
    facts, cues = [*_validated(found), *facts], found.cues or None
    if not found.above_chance:
        advice += [
            _EFFORT,
            *([_STILL] if cues else []),
            _MORE,
            "If it stays so, try one limb alone, or the calibration with feedback.",
        ]
        return Verdict(False, "No better than guessing", facts, advice, found.accuracy, cues)
    if found.confused:
        title = f"It confuses {' and '.join(LIMBS[name] for name in found.confused)}"
        advice += ["Train one limb at a time.", _MORE]
        return Verdict(False, title, facts, advice, found.accuracy, cues)
    if 2 * (cues or found).hits < (cues or found).attempts:
        advice.append("Many attempts will be missed. Tell the patient so, or add a calibration.")
    return Verdict(True, "Ready to treat", facts, advice, found.accuracy, cues)


def _validated(found: Validation) -> list[str]:
    if found.cues:
        return [f"Contingency: {with_interval(found.cues)}.", _cued(found.cues), _MEANING]
    low, high = found.interval
    return [
        f"Right {percent(found.accuracy)} of the time (likely {percent(low)} to "
        f"{percent(high)}). Guessing would give {percent(found.chance)}.",
        *_counts(found.hits, found.attempts, found.false_starts, found.rest_s),
        _NO_CUES_TO_REST.format("the calibration"),
    ]


def of_check(
    recording: RecordingFile,
    model: StoredModel,
    quality: QualityConfig,
    sensitivity: int = 0,
    earlier: Sequence[CueCounts] = (),
) -> Verdict:
    """A minute is too short to prove a model. It only shows whether a proven one has broken.

    `earlier` are the counts of the model's checks and treatments so far, in time order.
    """
    cues, validated = own_cues(recording), model.validation and model.validation.cues
    if not any(cue.name == REST for cue in cues):
        why = _NO_CUES_TO_REST.format("the check")
    elif not (validated or model.learns):
        why = "Contingency was not measured. That needs a new calibration, with cues to rest."
    else:
        decisions = list(replay_cues(recording, model, quality, cues, sensitivity))
        return _of_cues(cues, decisions, validated or None, earlier)
    return _of_blocks(recording, model, quality, sensitivity, why)


def _of_cues(
    cues: Sequence[Block],
    decisions: Sequence[Decision],
    validated: CueCounts | None,
    earlier: Sequence[CueCounts],
) -> Verdict:
    starts = [b for a, b in itertools.pairwise(decisions) if b.trigger and not a.trigger]
    own = CueCounts()
    for cue in cues:  # another limb's start is no hit, but any limb's is an unasked one
        own += count_cues([cue], [d.time_s for d in starts if cue.name in (REST, d.label)])
    labels = _labels(decisions, cues)
    if own.attempts < _CHECK_BLOCKS or not labels:
        return _too_short()
    if verdict := _of_unusable(labels, decisions):
        return verdict
    pool = pooled(own, earlier)
    facts = [
        _cued(own),
        f"Contingency, with the runs before this one: {with_interval(pool)}."
        if pool != own
        else f"Contingency: {with_interval(own)}. So few cues can show only a clear failure.",
    ]
    accuracy = (1 + own.contingency) / 2  # the balanced accuracy over the cues
    if breakage := find_breakage(own, pool, validated):
        fact, advice = _BROKEN[breakage]
        return Verdict(False, _FITS_NO_LONGER, [fact, *facts], [advice, _AGAIN], accuracy, own)
    return Verdict(True, _HOLDS, facts, [], accuracy, own)


def _of_blocks(
    recording: RecordingFile,
    model: StoredModel,
    quality: QualityConfig,
    sensitivity: int,
    why_no_contingency: str,
) -> Verdict:
    """Compare the attempts with the rest between cues."""
    decoder = StreamDecoder(model, recording.rate_hz, quality, recording.full_scale_uv)
    decoder.retune(0.0, sensitivity)
    blocks, decisions = find_blocks(recording, model.classes), list(play(recording, model, decoder))
    blocks = [block for block in blocks if block.end_s < recording.duration_s + 0.1]
    said = {
        name: _labels(decisions, [b for b in blocks if b.name == name]) for name in model.classes
    }
    attempts = sum(block.name != REST for block in blocks)
    if attempts < _CHECK_BLOCKS or not all(said.values()):
        return _too_short()
    if verdict := _of_unusable([label for labels in said.values() for label in labels], decisions):
        return verdict
    accuracy = statistics.fmean(labels.count(name) / len(labels) for name, labels in said.items())
    outcome, chance = (
        judge(blocks, spans_on((d.time_s, d.trigger) for d in decisions)),
        1 / len(said),
    )
    facts = [
        f"Right {percent(accuracy)} of the time. Guessing would give {percent(chance)}.",
        *_counts(outcome.hits, outcome.attempts, outcome.false_starts, outcome.rest_s),
        why_no_contingency,
    ]
    if (
        accuracy < chance + CHECK_MARGIN
        or outcome.on_at_rest_s > _CHECK_ON_AT_REST * outcome.rest_s
    ):
        return Verdict(False, _FITS_NO_LONGER, facts, [_AGAIN], accuracy)
    return Verdict(True, _HOLDS, facts, [], accuracy)


def _too_short() -> Verdict:
    return Verdict(False, "Too short to judge", advice=["Let the check run to its end."])


def _of_unusable(labels: Sequence[str], decisions: Sequence[Decision]) -> Verdict | None:
    if (usable := statistics.fmean(map(bool, labels))) >= _CHECK_USABLE:
        return None
    problem = Counter(d.problem for d in decisions if not d.label).most_common(1)[0][0]
    facts = [f"{percent(1 - usable)} of the signal was unusable (mostly: {problem})."]
    return Verdict(False, "The signal is not as it was", facts, [_ELECTRODES, _RECHECK])


def of_rest(recording: RecordingFile, model: StoredModel | None, quality: QualityConfig) -> Verdict:
    eyes = {"open": [notes.STEP + Kind.IDLE], "closed": [notes.STEP + Kind.EYES_CLOSED]}
    blocks = find_blocks(recording, eyes)
    opened = [_part(recording, block) for block in blocks if block.name == "open"]
    try:
        found = spectra.predict(opened, recording.channels, quality)
    except InputError as error:
        return of_failure(str(error))
    facts = [
        f"At {p.electrode}, the motor rhythm stands {p.height_db:.1f} dB over the noise."
        for p in found
    ]
    if model:
        starts_s = [
            s for s, _ in spans_on((d.time_s, d.trigger) for d in replay(recording, model, quality))
        ]
        for start_s, end_s, name in blocks:
            count = sum(start_s <= s < end_s for s in starts_s)
            facts.append(f"Eyes {name}: {_false_starts(count)} in {end_s - start_s:.0f} s.")
    advice = ["A larger rhythm tends to decode better. A small one is no reason to exclude anyone."]
    return Verdict(True, "Rest recorded", facts, advice)


def _counts(hits: int, attempts: int, false_starts: int, rest_s: float) -> list[str]:
    return [
        f"It noticed {hits} of {attempts} attempts.",
        f"It made {_false_starts(false_starts)} in {rest_s:.0f} s of rest.",
    ]


def _cued(cues: CueCounts) -> str:
    return (
        f"The limb would have moved on {cues.hits} of {cues.attempts} cues to try, "
        f"and on {cues.unasked} of {cues.rests} cues to rest."
    )


def _false_starts(count: int) -> str:
    return f"{count} false starts" if count > 1 else f"{count or 'no'} false start"


def _labels(decisions: Sequence[Decision], blocks: Sequence[Block]) -> list[str]:
    return [d.label for a, b, _ in blocks for d in decisions if a + SETTLE_S <= d.time_s < b]


def _part(recording: RecordingFile, block: Block) -> RecordingFile:
    first, end = (round(time_s * recording.rate_hz) for time_s in block[:2])
    return replace(
        recording,
        length=end - first,
        events=[
            e._replace(onset_s=e.onset_s - block.start_s)
            for e in recording.events
            if e.code == notes.LOST
        ],
        read=lambda start, stop, columns: recording.read(first + start, first + stop, columns),
    )
