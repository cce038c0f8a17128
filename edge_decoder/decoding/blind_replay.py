"""Replays a blinded treatment: what drove the limb, or after unblinding what the EEG truly said."""

import math
from collections.abc import Iterable, Iterator

from edge_decoder.decision import Decision
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.decoding.replay import decoder_as_run
from edge_decoder.errors import InputError
from edge_decoder.methods.catalogue import find_method
from edge_decoder.model import StoredModel
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.sealed_hops import Sealer
from edge_decoder.recordings.true_decisions import packed_hops_of, true_decision
from edge_decoder.trigger.blind import BlindHop, BlindRule, Drive, unpack_hops
from edge_decoder.trigger.rule import CueSpan

_NO_DRIVE = Drive(-math.inf, True)
_SAME_SCORE = 1e-9  # another processor may round the last digits otherwise


class _LoggedSource:
    def __init__(self, hops: Iterator[BlindHop]) -> None:
        self._hops = hops

    def tries(self, cue: CueSpan) -> bool:
        return False  # it is only logged

    def drive(self, time_s: float, cue: CueSpan, true: Drive, on: bool) -> Drive:
        hop = next((each for each in self._hops if each.time_s >= time_s), None)
        return Drive(hop.driving_cued, hop.driving_lets_go) if hop else _NO_DRIVE


class BlindReplay:
    """Replays one blinded treatment as far as its sealed hops go. It never learns the arm."""

    def __init__(self, recording: RecordingFile, model: StoredModel, unseal: Sealer) -> None:
        if not (model.trigger and model.trigger.cued):
            raise InputError(f"{recording.path} was run with another model. Give that model.")
        self._recording, self._model, self._trigger = recording, model, model.trigger
        self._hops = packed_hops_of(recording, unseal)

    def driving_decoder(self) -> StreamDecoder:
        """Give the decoder that checks the signal anew, and decides on the driving scores."""
        hop_s = find_method(self._model.method).hop_s
        rule = BlindRule(
            self._trigger, hop_s, _LoggedSource(unpack_hops(self._hops)), keeps_hops=False
        )
        return decoder_as_run(self._recording, self._model, rule)

    def true_decoder(self) -> StreamDecoder:
        return decoder_as_run(self._recording, self._model)

    def as_far_as_sealed(self, decisions: Iterable[Decision]) -> Iterator[Decision]:
        return (decision for decision, _ in zip(decisions, unpack_hops(self._hops), strict=False))

    def checked_against_sealed(self, decisions: Iterable[Decision]) -> Iterator[Decision]:
        """Pass the true decisions on, and raise if one differs from what was sealed live."""
        task = list(self._model.classes)[1]
        for decision, hop in zip(decisions, unpack_hops(self._hops), strict=False):
            live = true_decision(hop, task)
            same_score = math.isclose(decision.score, live.score, abs_tol=_SAME_SCORE)
            if not same_score or (decision.label, decision.trigger) != (live.label, live.trigger):
                raise InputError(
                    f"At {decision.time_s:.3f} s the replay differs from the true decision that "
                    f"was sealed for {self._recording.path}. Has the file been edited?"
                )
            yield decision
