"""Serves the outputs on the I2C bus from a thread, so that a stuck bus holds up nothing else."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from typing import Protocol

from firmware_bridge.errors import DeviceError

_ROUND_S = 0.02
_LEASE_S = 0.2


class BusOutput(Protocol):
    """Drives one chip on the I2C bus. Any of its methods may wait for the bus."""

    def prepare(self) -> None:
        """Switch it off, and check and configure it."""

    def renew(self, level: float) -> None:
        """Check that it is as it was left, and set it from 0 to 1. Called every few tens of ms."""

    def off(self) -> None: ...


class BusWorker:
    """Checks and sets every chip in turn, from a thread of its own.

    No method but `close` waits. Its owner must watch `rounds` and `failure`.
    """

    def __init__(
        self, outputs: Mapping[str, BusOutput], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.rounds = 0
        """How often every output has been checked and set. 0 until they are prepared."""
        self.failure: str | None = None
        self._outputs = outputs
        self._levels = dict.fromkeys(outputs, 0.0)
        self._news = threading.Event()
        self._closing = False
        self._clock, self._confirmed_s = clock, clock()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def set(self, name: str, level: float) -> None:
        switched = (level > 0) != (self._levels[name] > 0)
        self._levels[name] = level
        if switched:
            self._news.set()

    def confirm(self) -> None:
        """The levels expire without this, so that this thread cannot outlast a hung owner."""
        self._confirmed_s = self._clock()

    def close(self, patience_s: float) -> None:
        self._closing = True
        self._news.set()
        self._thread.join(patience_s)

    def _work(self) -> None:
        try:
            for output in self._outputs.values():
                output.prepare()
            while not self._closing:
                self._news.clear()
                for name, output in self._outputs.items():
                    wanted = self._clock() - self._confirmed_s <= _LEASE_S
                    output.renew(self._levels[name] if wanted else 0.0)
                self.rounds += 1
                self._news.wait(0.0 if self._closing else _ROUND_S)
        except Exception as error:
            known = isinstance(error, DeviceError)
            self.failure = str(error) if known else f"The I2C bus failed: {error!r}."
        for output in self._outputs.values():
            with contextlib.suppress(Exception):  # `safe-off` follows, and reports what is left
                output.off()
