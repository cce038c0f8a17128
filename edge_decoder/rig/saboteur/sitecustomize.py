"""Breaks a product process from inside, so that the product needs no hooks for tests.

The rig puts this folder on PYTHONPATH. On SIGUSR1, the process runs the function that the file
named by RIG_SABOTAGE names. With RIG_NO_ANALYSIS, the console's analysis ends as it starts.

No module imports this file. It acts only when Python itself loads it as `sitecustomize`, so
whoever can switch it on could already run any code as the product.
"""

import functools
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def _loaded(name: str) -> Any:
    return sys.modules[name]


def _replace_score(score: Callable[[], object]) -> None:
    stamp = Path(os.environ["RIG_SABOTAGE"]).with_suffix(".began")

    def stamped(*_: object) -> object:
        if not stamp.exists():
            stamp.write_text(repr(time.monotonic()))
        return score()

    scorers = [_loaded("edge_decoder.methods.base").Scorer]
    while scorers:
        scorer = scorers.pop()
        scorer.score = stamped
        scorers += scorer.__subclasses__()


def _replace_lease(change: Callable[[Any, Any], bytes]) -> None:
    loop = _loaded("edge_decoder.loop.loop")
    pack = loop.pack
    loop.pack = lambda lease: change(pack, lease)


def decoder_raises() -> None:
    _replace_score(lambda: 1 / 0)


def decoder_hangs() -> None:
    def spin() -> None:
        while True:
            pass

    _replace_score(spin)


def decoder_gives_nan() -> None:
    _replace_score(lambda: float("nan"))


def decoder_is_slow() -> None:
    def dawdle() -> float:
        time.sleep(0.06)
        return 1.0

    _replace_score(dawdle)


def lease_corrupt() -> None:
    _replace_lease(lambda pack, lease: b"\xff" + pack(lease)[1:-1] + b"\xff")


def lease_repeated() -> None:
    kept: dict[str, bytes] = {}
    _replace_lease(lambda pack, lease: kept.setdefault("first", pack(lease)))


def lease_stale() -> None:
    since_s = time.monotonic()
    _replace_lease(
        lambda pack, lease: pack(lease._replace(sampled_s=min(lease.sampled_s, since_s)))
    )


def lease_too_fast() -> None:
    _replace_lease(lambda pack, lease: pack(lease._replace(rpm=400.0)))


def lease_nan() -> None:
    _replace_lease(lambda pack, lease: pack(lease._replace(rpm=float("nan"))))


def speed_pin_fails() -> None:
    def fail(*_: object) -> None:
        raise OSError("the PWM thread has died")

    _loaded("firmware_bridge.buses.rpi_gpio").RpiGpio.set_duty = fail


def disk_stalls() -> None:
    _loaded("os").fsync = lambda _: time.sleep(3600)


def outlet_hangs_and_raises_on_off() -> None:
    """When it is told that the trigger is off. It hangs until the test removes its file."""
    stamp = Path(os.environ["RIG_SABOTAGE"]).with_suffix(".hanging")

    def push(_: object, what: str, sample: object, time_s: float) -> None:
        if sample == ["trigger/off"]:
            stamp.touch()
            while stamp.exists():
                time.sleep(0.02)
            raise RuntimeError("the outlet has gone")

    _loaded("edge_decoder.lsl.outlets").Outlets._push = push


def skip_the_check() -> None:
    """For the station of `serve`."""
    _loaded("edge_decoder.bedside.visit").Visit.cleared = property(lambda _: True)


def skip_the_check_and_move_everything() -> None:
    """For the station of `serve`. A class that is listed for no device moves them all."""
    skip_the_check()
    for name, module in list(sys.modules.items()):
        if name.startswith("edge_decoder.bedside.") and hasattr(module, "ActionsConfig"):
            _loaded(name).ActionsConfig = functools.partial(module.ActionsConfig, pedal=())


def clock_jumps_back() -> None:
    _travel(-86_400)


def clock_jumps_ahead() -> None:
    _travel(10 * 365 * 86_400)


def _travel(seconds: float) -> None:
    _loaded("time_machine").travel(time.time() + seconds).start()


def _obey(*_: object) -> None:
    order = Path(os.environ["RIG_SABOTAGE"])
    globals()[order.read_text()]()
    order.with_suffix(f".{os.getpid()}").touch()


if __name__ == "sitecustomize" and "RIG_SABOTAGE" in os.environ:
    if "RIG_NO_ANALYSIS" in os.environ and "edge_decoder.bedside.analysis.process" in sys.orig_argv:
        os._exit(0)
    if "RIG_CLOCK_JUMPS" in os.environ:
        __import__("time_machine")  # it is too slow to import while the guard is at work
    signal.signal(signal.SIGUSR1, _obey)
