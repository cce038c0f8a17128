"""Breaks a product process from inside, so that the product needs no hooks for tests.

The rig puts this folder on PYTHONPATH. On SIGUSR1, the process runs the function that the file
named by RIG_SABOTAGE names. With RIG_NO_ANALYSIS, the console's analysis ends as it starts.
"""

import functools
import os
import signal
import sys
import time
from pathlib import Path


def _replace_score(score):
    stamp = Path(os.environ["RIG_SABOTAGE"]).with_suffix(".began")

    def stamped(*_):
        if not stamp.exists():
            stamp.write_text(repr(time.monotonic()))
        return score()

    sys.modules["edge_decoder.methods.beta_power"].Discriminant.score = stamped


def _replace_lease(change):
    loop = sys.modules["edge_decoder.loop.loop"]
    pack = loop.pack
    loop.pack = lambda lease: change(pack, lease)


def decoder_raises():
    _replace_score(lambda: 1 / 0)


def decoder_hangs():
    def spin():
        while True:
            pass

    _replace_score(spin)


def decoder_gives_nan():
    _replace_score(lambda: float("nan"))


def decoder_is_slow():
    _replace_score(lambda: time.sleep(0.06) or 1.0)


def lease_corrupt():
    _replace_lease(lambda pack, lease: b"\xff" + pack(lease)[1:-1] + b"\xff")


def lease_repeated():
    first = []
    _replace_lease(lambda pack, lease: first[0] if first else first.append(pack(lease)) or first[0])


def lease_stale():
    since_s = time.monotonic()
    _replace_lease(
        lambda pack, lease: pack(lease._replace(sampled_s=min(lease.sampled_s, since_s)))
    )


def lease_too_fast():
    _replace_lease(lambda pack, lease: pack(lease._replace(rpm=400.0)))


def lease_nan():
    _replace_lease(lambda pack, lease: pack(lease._replace(rpm=float("nan"))))


def speed_pin_fails():
    def fail(*_):
        raise OSError("the PWM thread has died")

    sys.modules["firmware_bridge.buses.rpi_gpio"].RpiGpio.set_duty = fail


def disk_stalls():
    os.fsync = lambda _: time.sleep(3600)


def outlet_hangs_and_raises_on_off():
    """When it is told that the trigger is off. It hangs until the test removes its file."""
    stamp = Path(os.environ["RIG_SABOTAGE"]).with_suffix(".hanging")

    def push(_, what, sample, time_s):
        if sample == ["trigger/off"]:
            stamp.touch()
            while stamp.exists():
                time.sleep(0.02)
            raise RuntimeError("the outlet has gone")

    sys.modules["edge_decoder.lsl.outlets"].Outlets._push = push


def skip_the_check():
    """For the station of `serve`."""
    sys.modules["edge_decoder.bedside.visit"].Visit.cleared = property(lambda _: True)


def skip_the_check_and_move_everything():
    """For the station of `serve`. A class that is listed for no device moves them all."""
    skip_the_check()
    for name, module in list(sys.modules.items()):
        if name.startswith("edge_decoder.bedside.") and hasattr(module, "ActionsConfig"):
            module.ActionsConfig = functools.partial(module.ActionsConfig, pedal=())


def clock_jumps_back():
    _travel(-86_400)


def clock_jumps_ahead():
    _travel(10 * 365 * 86_400)


def _travel(seconds):
    sys.modules["time_machine"].travel(time.time() + seconds).start()


def _obey(*_):
    order = Path(os.environ["RIG_SABOTAGE"])
    globals()[order.read_text()]()
    order.with_suffix(f".{os.getpid()}").touch()


if "RIG_NO_ANALYSIS" in os.environ and "edge_decoder.bedside.analysis.process" in sys.orig_argv:
    os._exit(0)
if "RIG_CLOCK_JUMPS" in os.environ:
    import time_machine  # noqa: F401  (too slow to import while the guard is at work)
if "RIG_SABOTAGE" in os.environ:
    signal.signal(signal.SIGUSR1, _obey)
