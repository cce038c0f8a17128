"""Says, in a therapist's words, whether a model may treat, and what to try if not."""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from edge_decoder.calibration import spectra
from edge_decoder.calibration.calibrate import Calibration, Request
from edge_decoder.calibration.classes import find_blocks
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decision import Decision
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.decoding.replay import play, replay
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.patients.profiles import Verdict
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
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
        share = _percent(result.unusable_share)
        facts.append(f"{share} of the signal was left out{result.commonest_problem}.")
        advice.append(_ELECTRODES)
    if found is None:
        return Verdict(False, "Too little to judge", facts, [*advice, _MORE])
    low, high = found.interval
    facts = [
        f"Right {_percent(found.accuracy)} of the time (likely {_percent(low)} to "
        f"{_percent(high)}). Guessing would give {_percent(found.chance)}.",
        *_counts(found.hits, found.attempts, found.false_starts, found.rest_s),
        *facts,
    ]
    if not found.above_chance:
        advice += [
            _EFFORT,
            _MORE,
            "If it stays so, try one limb alone, or the calibration with feedback.",
        ]
        return Verdict(False, "No better than guessing", facts, advice, found.accuracy)
    if found.confused:
        title = f"It confuses {' and '.join(LIMBS[name] for name in found.confused)}"
        return Verdict(
            False, title, facts, [*advice, "Train one limb at a time.", _MORE], found.accuracy
        )
    if 2 * found.hits < found.attempts:
        advice.append("Many attempts will be missed. Tell the patient so, or add a calibration.")
    return Verdict(True, "Ready to treat", facts, advice, found.accuracy)


def of_check(
    recording: RecordingFile, model: StoredModel, quality: QualityConfig, sensitivity: int = 0
) -> Verdict:
    """A minute is too short to prove a model. It only shows whether a proven one has broken."""
    decoder = StreamDecoder(model, recording.rate_hz, quality, recording.full_scale_uv)
    decoder.retune(0.0, sensitivity)
    blocks, decisions = find_blocks(recording, model.classes), list(play(recording, model, decoder))
    blocks = [block for block in blocks if block.end_s < recording.duration_s + 0.1]
    said = {
        name: _labels(decisions, [b for b in blocks if b.name == name]) for name in model.classes
    }
    attempts = sum(block.name != REST for block in blocks)
    if attempts < _CHECK_BLOCKS or not all(said.values()):
        return Verdict(False, "Too short to judge", advice=["Let the check run to its end."])
    accuracy = statistics.fmean(labels.count(name) / len(labels) for name, labels in said.items())
    usable = statistics.fmean(bool(label) for labels in said.values() for label in labels)
    outcome, chance = (
        judge(blocks, spans_on((d.time_s, d.trigger) for d in decisions)),
        1 / len(said),
    )
    facts = [
        f"Right {_percent(accuracy)} of the time. Guessing would give {_percent(chance)}.",
        *_counts(outcome.hits, outcome.attempts, outcome.false_starts, outcome.rest_s),
    ]
    if usable < _CHECK_USABLE:
        problem = Counter(d.problem for d in decisions if not d.label).most_common(1)[0][0]
        facts = [f"{_percent(1 - usable)} of the signal was unusable (mostly: {problem})."]
        return Verdict(False, "The signal is not as it was", facts, [_ELECTRODES, _AGAIN])
    if (
        accuracy < chance + CHECK_MARGIN
        or outcome.on_at_rest_s > _CHECK_ON_AT_REST * outcome.rest_s
    ):
        return Verdict(False, "The last calibration no longer fits", facts, [_AGAIN], accuracy)
    return Verdict(True, "The last calibration still holds", facts, [], accuracy)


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


def _percent(share: float) -> str:
    return f"{100 * share:.0f}\u00a0%"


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
