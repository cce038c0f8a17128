"""Measures every electrode, over and over, while the therapist works on the cap."""

import contextlib
import math
from collections.abc import Generator

from msgspec.structs import replace

from edge_decoder import electrodes
from edge_decoder.bedside.state import Electrode
from edge_decoder.config.keys import Config
from edge_decoder.decoding.contact import Contact, judge_contacts
from edge_decoder.loop.amplifier import open_amplifier
from edge_decoder.safety.latch import Latch
from firmware_bridge.amplifiers import measure

_LISTEN_S = 1.2


def unmeasured(config: Config) -> list[Electrode]:
    return [Electrode(name, electrodes.position(name)) for name in config.amplifier.channels]


def survey(config: Config) -> Generator[list[Electrode], None, None]:
    """Yields all the electrodes about once a second. Closing it ends the test current."""
    wiring, settings, found = config.amplifier, config.amplifier.settings(), unmeasured(config)
    # The latch's lock keeps a treatment out, so that no decoder ever sees the test current.
    with (
        contextlib.closing(Latch(config.storage.path)),
        contextlib.closing(open_amplifier(config)) as amplifier,
    ):
        amplifier.start()
        while True:
            yield list(found)
            quiet = measure.listen(amplifier, _LISTEN_S)
            facts = (wiring.channels, amplifier.rate_hz, amplifier.full_scale_uv, config.quality)
            contacts = judge_contacts(quiet.microvolts, *facts)
            for n, contact in enumerate(contacts):
                if found[n].grade or contact.grade == "bad" or settings.bias == "off":
                    found[n] = _graded(found[n], contact, wiring.most_impedance_kohm)
            if settings.bias != "off":
                yield list(found)
                for n, kohm in enumerate(measure.each_impedance_kohm(amplifier, settings, quiet)):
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
