"""Measures every electrode, over and over, while the therapist works on the cap."""

import contextlib
import math
from collections.abc import Callable, Collection, Generator

from msgspec.structs import replace

from edge_decoder import electrodes
from edge_decoder.bedside.state import Electrode, StateStore
from edge_decoder.config.keys import Config
from edge_decoder.decoding.contact import Contact, judge_contacts
from edge_decoder.loop.amplifier import open_amplifier
from edge_decoder.safety.latch import Latch
from firmware_bridge.amplifiers import measure

_LISTEN_S, _RETRY_S = 1.2, 3.0


class ElectrodeWatch:
    """Keeps the state's electrodes measured for as long as it is stepped."""

    def __init__(self, config: Config, state: StateStore, clock: Callable[[], float]) -> None:
        self._config, self._state, self._clock = config, state, clock
        self._survey: Generator[list[Electrode], None, None] | None = None
        self._due_s = 0.0

    @property
    def measuring(self) -> bool:
        return self._survey is not None

    @property
    def _left_out(self) -> Collection[str]:
        patient = self._state.now.patient
        return patient.particulars.left_out if patient else ()

    def begin_afresh(self) -> None:
        self.close()
        self._state.change(electrodes=unmeasured(self._config, self._left_out))

    def step(self) -> None:
        """Takes about a second. It raises a failure, and then waits before it tries again."""
        if self._clock() < self._due_s:
            return
        self._survey = self._survey or survey(self._config, self._left_out)
        try:
            self._state.change(electrodes=next(self._survey), notice=None)
        except Exception:
            self._due_s = self._clock() + _RETRY_S
            self.begin_afresh()
            raise

    def close(self) -> None:
        if running := self._survey:
            self._survey = None
            running.close()


def unmeasured(config: Config, left_out: Collection[str] = ()) -> list[Electrode]:
    return [
        Electrode(name, electrodes.position(name), left_out=name in left_out)
        for name in config.amplifier.channels
    ]


def survey(config: Config, left_out: Collection[str]) -> Generator[list[Electrode], None, None]:
    """Yields all the electrodes about once a second. Closing it ends the test current."""
    wiring, settings = config.amplifier, config.amplifier.settings()
    found = unmeasured(config, left_out)
    worn = [n for n, electrode in enumerate(found) if not electrode.left_out]
    names = [found[n].name for n in worn]
    # The latch's lock keeps a treatment out, so that no decoder ever sees the test current.
    with (
        contextlib.closing(Latch(config.storage.path)),
        contextlib.closing(open_amplifier(config)) as amplifier,
    ):
        amplifier.start()
        while True:
            yield list(found)
            quiet = measure.listen(amplifier, _LISTEN_S)
            facts = (names, amplifier.rate_hz, amplifier.full_scale_uv, config.quality)
            contacts = dict(
                zip(worn, judge_contacts(quiet.microvolts[:, worn], *facts), strict=True)
            )
            for n, contact in contacts.items():
                if found[n].grade or contact.grade == "bad" or settings.bias == "off":
                    found[n] = _graded(found[n], contact, wiring.most_impedance_kohm)
            if settings.bias != "off":
                yield list(found)
                spared = set(range(len(found))) - set(worn)
                each_kohm = measure.each_impedance_kohm(amplifier, settings, quiet, left_out=spared)
                for n, kohm in enumerate(each_kohm):
                    if n in contacts:
                        measured = replace(found[n], kohm=kohm)
                        found[n] = _graded(measured, contacts[n], wiring.most_impedance_kohm)
                    yield list(found)


def _graded(electrode: Electrode, contact: Contact, most_kohm: float) -> Electrode:
    grade, problem, kohm = contact.grade, contact.problem, electrode.kohm or 0.0
    if math.isinf(kohm) and grade != "bad":
        grade, problem = "bad", "Not connected. Check its lead, and that it is on the scalp."
    elif kohm > most_kohm and grade != "bad":
        grade, problem = "poor", "Poor contact. Part the hair, and add gel."
    return replace(electrode, grade=grade, problem=problem, size_uv=contact.size_uv)
