"""The loop's process."""

import contextlib
import gc
from collections.abc import Callable

import msgspec

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.host import LOOP_PRIORITY
from edge_decoder.kernels.start_up import load_compiler
from edge_decoder.loop.amplifier import open_amplifier
from edge_decoder.loop.loop import Loop
from edge_decoder.messages import End, Failure, Setup, Steer, Streaming, decode, encode
from edge_decoder.model import StoredModel
from edge_decoder.processes import child
from edge_decoder.processes.link import Link, wait
from firmware_bridge.amplifiers.base import AmplifierDriver
from firmware_bridge.priority import ask_for_real_time, lock_memory

Opener = Callable[[Config], AmplifierDriver]


def run(setup: Setup, station: Link, guard: Link, opener: Opener = open_amplifier) -> None:
    """Goes on until the station asks for the end, or is gone."""
    config, model = setup.config, msgspec.json.decode(setup.model, type=StoredModel)
    terminated = child.termination_flag()
    with contextlib.closing(opener(config)) as amplifier:
        loop = Loop(config, model, amplifier, guard.send, station.send, programme=setup.programme)
        gc.freeze()  # collections then have next to nothing to look through
        lock_memory()
        ask_for_real_time(LOOP_PRIORITY)  # only now: a compile must starve nobody
        warnings = amplifier.start().warnings  # a start also ends any test current
        stream = Streaming(
            amplifier.rate_hz, amplifier.full_scale_uv, warnings, loop.adapting, loop.within_cues
        )
        station.send(encode(stream))
        try:
            while not terminated.is_set() and _obey(station, loop):
                loop.step()
        finally:
            loop.revoke()
            loop.report([], "")


def _obey(station: Link, loop: Loop) -> bool:
    """Waits while the loop is idle. Gives False if it is to end."""
    for message in map(decode, station.receive() if wait([station], loop.idle_s()) else ()):
        if not isinstance(message, Steer):
            return False
        loop.steer(message)
    return not station.ended


def main(opener: Opener = open_amplifier) -> None:
    station_end, guard_end = child.inherited_sockets()
    station, guard = Link(station_end), Link(guard_end, 1000)
    first, *early = child.first_messages(station)
    setup = decode(first)
    assert isinstance(setup, Setup)
    try:
        if not early:
            load_compiler()
            run(setup, station, guard, opener)
        station.send(encode(End()))
    except Exception as error:
        station.send(encode(Failure(Reason.of_error(error, Cause.DECODER_FAILED))))
    # Staying keeps the guard from latching "the loop ended" in place of the real cause.
    child.linger(station)


if __name__ == "__main__":
    main()
