"""The process in which an outside actuator lives, so that nothing it does can reach the guard."""

import contextlib
import fcntl
import os
import signal
import time
from collections.abc import Callable, Iterator

import msgspec

from edge_decoder.config.keys import ActuatorConfig, Config
from edge_decoder.outputs.outside_actuator import ActuatorOrder
from edge_decoder.plugins.interfaces import Actuator
from edge_decoder.plugins.loading import blamed, instantiate
from edge_decoder.processes import child
from edge_decoder.processes.link import Link, wait
from firmware_bridge.errors import DeviceError

_ROUND_S = 0.02
_GRACE_S = 1.0
_LOCK_PATIENCE_S = 2.0


def obey(
    device: Actuator, order: ActuatorOrder, clock: Callable[[], float] = time.monotonic
) -> None:
    if order.level is not None and clock() <= order.until_s:
        device.drive(order.level)
    else:
        device.off()


def serve(device: Actuator, config: ActuatorConfig, owner: Link) -> None:
    """Obey orders until the owner goes. The first answer says that the device is off."""
    order, patience_s = ActuatorOrder(), config.start_s
    while not owner.ended:
        with _or_die(patience_s), blamed(config.who):
            obey(device, order)
        owner.send(b"")
        patience_s, was_on = config.silence_s, order.level is not None
        due_s = time.monotonic() + _ROUND_S
        while wait([owner], max(due_s - time.monotonic(), 0.0)) and not owner.ended:
            for message in owner.receive():
                order = msgspec.msgpack.decode(message, type=ActuatorOrder)
            if was_on != (order.level is not None):
                due_s = 0.0


@contextlib.contextmanager
def _or_die(seconds: float) -> Iterator[None]:
    """The kernel ends a call that hangs, even in C, and with no guard left to do it."""
    signal.setitimer(signal.ITIMER_REAL, seconds + _GRACE_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _await_turn(config: Config) -> None:
    """Let an earlier process release the device. Nothing here may keep it from being stopped."""
    deadline_s = time.monotonic() + min(_LOCK_PATIENCE_S, config.actuator.start_s / 2)
    with contextlib.suppress(OSError):
        lock = os.open(config.storage.path / "actuator.lock", os.O_RDONLY | os.O_CREAT, 0o666)
        while time.monotonic() < deadline_s:
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            time.sleep(0.01)


def main() -> None:
    child.termination_flag()  # unread: it must obey the guard for as long as that lives
    owner = Link(child.inherited_sockets()[0], 100_000)
    config = msgspec.msgpack.decode(child.first_messages(owner)[0], type=Config)
    actuator, device = config.actuator, None
    assert actuator.driver
    _await_turn(config)
    try:
        with _or_die(actuator.start_s):
            members = ("drive", "off", "close")
            device = instantiate("actuator", actuator.driver, actuator.options, *members)
        serve(device, actuator, owner)
    except DeviceError as error:
        owner.send(str(error).encode(errors="replace"))
    finally:
        for last in (device.off, device.close) if device is not None else ():
            # `safe-off` follows, and reports what is left.
            with _or_die(actuator.silence_s), contextlib.suppress(Exception):
                last()
    os._exit(0)  # no thread of the driver's may outlive this


if __name__ == "__main__":
    main()
