"""Measures every electrode, over and over, while the therapist works on the cap."""

import contextlib
import math
from collections.abc import Generator

from edge_decoder import electrodes
from edge_decoder.bedside.view import Electrode
from edge_decoder.config.keys import Config
from edge_decoder.decoding.contact import Contact, judge_contacts
from edge_decoder.loop.amplifier import open_amplifier
from edge_decoder.safety.latch import Latch
from firmware_bridge.amplifiers import measure

_LISTEN_S = 1.2


def unmeasured(config: Config) -> list[Electrode]:
    return [Electrode(name, electrodes.position(name)) for name in config.amplifier.channels]


def survey(config: Config, shown: list[Electrode]) -> Generator[None, None, None]:
    """Each step takes about a second, and updates `shown`. Closing it ends the test current."""
    wiring, settings = config.amplifier, config.amplifier.settings()
    # The latch's lock keeps a treatment out, so that no decoder ever sees the test current.
    with (
        contextlib.closing(Latch(config.storage.path)),
        contextlib.closing(open_amplifier(config)) as amplifier,
    ):
        amplifier.start()
        while True:
            yield
            quiet = measure.listen(amplifier, _LISTEN_S)
            facts = (wiring.channels, amplifier.rate_hz, amplifier.full_scale_uv, config.quality)
            contacts = judge_contacts(quiet.microvolts, *facts)
            for electrode, contact in zip(shown, contacts, strict=True):
                if electrode.grade or contact.grade == "bad" or settings.bias == "off":
                    _grade(electrode, contact, wiring.most_impedance_kohm)
            if settings.bias != "off":
                yield
                found = measure.each_impedance_kohm(amplifier, settings, quiet)
                for kohm, electrode, contact in zip(found, shown, contacts, strict=True):
                    electrode.kohm = kohm
                    _grade(electrode, contact, wiring.most_impedance_kohm)
                    yield


def _grade(electrode: Electrode, contact: Contact, most_kohm: float) -> None:
    grade, problem, kohm = contact.grade, contact.problem, electrode.kohm or 0.0
    if math.isinf(kohm) and grade != "bad":
        grade, problem = "bad", "Not connected. Check its lead, and that it is on the scalp."
    elif kohm > most_kohm and grade != "bad":
        grade, problem = "poor", "Poor contact. Part the hair, and add gel."
    electrode.grade, electrode.problem, electrode.size_uv = grade, problem, contact.size_uv
