"""Runs a recording through the decoder, as fast as it will go."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decision import Decision
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.shown_cues import shown_cues
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.scoring import Block
from edge_decoder.trigger.rule import DecisionRule
from edge_decoder.trigger.settings import SENSITIVITIES

_HUM_MARGIN = 3.0


def tolerating_hum(quality: QualityConfig, hum_uv: float) -> QualityConfig:
    """Return quality settings whose limit tolerates this much mains hum.

    A recording cannot be made again, so a steady hum is no reason to give up on it. A limit that
    the user has set is kept.
    """
    if quality.mains_uv != QualityConfig().mains_uv or 2 * hum_uv <= quality.mains_uv:
        return quality
    return msgspec.structs.replace(quality, mains_uv=_HUM_MARGIN * hum_uv)


def replay(
    recording: RecordingFile,
    model: StoredModel,
    quality: QualityConfig,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[Decision]:
    """Decode a recording from start to end, using none of its events and no later sample."""
    recording.require_eeg()
    quality = tolerating_hum(quality, model.hum_uv)
    decoder = StreamDecoder(model, recording.rate_hz, quality, recording.full_scale_uv)
    return play(recording, model, decoder, progress)


def decoder_for_cues(
    recording: RecordingFile,
    model: StoredModel,
    quality: QualityConfig,
    cues: Sequence[Block],
    sensitivity: int = 0,
) -> StreamDecoder:
    """Build a decoder that knows when these cues come, but not their names."""
    decoder = StreamDecoder(
        model, recording.rate_hz, quality, recording.full_scale_uv, within_cues=True
    )
    decoder.retune(0.0, sensitivity)
    for cue in cues:
        decoder.open_cue(cue.start_s, cue.end_s)
    return decoder


def replay_cues(
    recording: RecordingFile,
    model: StoredModel,
    quality: QualityConfig,
    cues: Sequence[Block],
    sensitivity: int = 0,
) -> Iterator[Decision]:
    """Decode a recording with the trigger confined to these cues, which are in time order."""
    return play(recording, model, decoder_for_cues(recording, model, quality, cues, sensitivity))


def play(
    recording: RecordingFile,
    model: StoredModel,
    decoder: StreamDecoder,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[Decision]:
    for samples in recording.stream(recording.columns(model.channels)):
        for decision in decoder.push(*samples):
            if recording.clock:
                decision = msgspec.structs.replace(
                    decision, time_s=recording.recorder_s(decision.time_s)
                )
            yield decision
        progress(len(samples.lost) / recording.signal_length)


def decoder_as_run(
    recording: RecordingFile, model: StoredModel, rule: DecisionRule | None = None
) -> StreamDecoder:
    """Build a decoder that has been told all that the live one was: settings, cues, sensitivity."""
    checking = msgspec.structs.replace(model, trigger=None)  # a check runs it so, to move nothing
    if checking.fingerprint in _stored(recording, notes.MODEL):
        model = checking
    quality = settings_as_run(recording, model)
    decoder = StreamDecoder(
        model,
        recording.rate_hz,
        quality,
        recording.full_scale_uv,
        taught_as_run(recording),
        within_cues=bool(_stored(recording, notes.WITHIN_CUES)),
        rule=rule,
    )
    for cue in shown_cues(recording):
        decoder.open_cue(cue.start_s, cue.end_s)
        if cue.cut_s is not None:
            decoder.cut_cue(cue.cut_s)
    for from_s, sensitivity in sensitivities_as_run(recording):
        decoder.retune(from_s, sensitivity)
    return decoder


def taught_as_run(recording: RecordingFile) -> list[Block]:
    """Return the cues that the live decoder learned from: none, unless the run adapted."""
    if not _stored(recording, notes.ADAPTING):
        return []
    return [
        Block(onset_s, round(onset_s + duration_s, 6), code.removeprefix(notes.CUE))
        for onset_s, duration_s, code in recording.events
        if code.startswith(notes.CUE)
    ]


def sensitivities_as_run(recording: RecordingFile) -> list[tuple[float, int]]:
    """Return each change of sensitivity during the run, as its time and its level."""
    levels = {notes.SENSITIVITY + str(level): level for level in SENSITIVITIES}
    return [(e.onset_s, levels[e.code]) for e in recording.events if e.code in levels]


def settings_as_run(recording: RecordingFile, model: StoredModel) -> QualityConfig:
    """The settings that were in force live. Refuses a recording that `model` did not make."""
    if _stored(recording, notes.MOVED_BY + MovedBy.CUE_TIMING):
        raise InputError(
            f"In {recording.path} the limb moved by cue timing, and no model decided anything. "
            "Leave out --as-run."
        )
    used = _stored(recording, notes.MODEL)
    if not used:
        raise InputError(f"{recording.path} was not made by `run`. Leave out --as-run.")
    if used[0] != model.fingerprint:
        raise InputError(
            f"{recording.path} was run with model {used[0]}, and this is {model.fingerprint}. "
            "Give that model, or leave out --as-run."
        )
    pairs = (text.partition("=")[::2] for text in _stored(recording, notes.SETTING + "quality."))
    try:
        return msgspec.convert(dict(pairs), QualityConfig, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"The settings in {recording.path} are damaged: {error}.") from error


def checked_against_live(
    decisions: Iterable[Decision], recording: RecordingFile
) -> Iterator[Decision]:
    """Passes `decisions` on, and raises if one differs from what the recording says was decided."""
    changes = [event for event in recording.events if event.code.startswith(notes.DECISION)]
    # A run that was killed may have stored its last samples and not yet their decisions.
    known_until_s = recording.duration_s - 0.5
    live, at = "", 0
    for decision in decisions:
        while at < len(changes) and changes[at].onset_s <= decision.time_s + 1e-5:
            live, at = changes[at].code, at + 1
        replayed = notes.decision_note(decision.label, decision.trigger)
        if replayed != live and (at < len(changes) or decision.time_s < known_until_s):
            raise InputError(
                f"At {decision.time_s:.3f} s the replay gives {replayed}, but {recording.path} "
                f"holds {live or 'no decision'}. Has the file been edited?"
            )
        yield decision


def _stored(recording: RecordingFile, prefix: str) -> list[str]:
    events = recording.events if recording.own else ()
    return [event.code.removeprefix(prefix) for event in events if event.code.startswith(prefix)]
