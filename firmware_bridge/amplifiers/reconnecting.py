"""Opens an amplifier again after an unplug, while its reader goes on with its own work."""

import threading
import time
from collections.abc import Callable

from firmware_bridge.amplifiers.base import AmplifierDriver, Chunk, Identity
from firmware_bridge.errors import DeviceError, InterruptedStreamError

_RETRY_S = 0.2


class ReconnectingAmplifier:
    """Wraps a driver, and opens it again in the background after an interruption.

    The time without samples comes out as a gap, so what follows keeps its place in time.
    """

    def __init__(
        self,
        open_amplifier: Callable[[], AmplifierDriver],
        patience_s: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._open, self._patience_s, self._clock = open_amplifier, patience_s, clock
        first = open_amplifier()
        self.rate_hz, self.full_scale_uv = first.rate_hz, first.full_scale_uv
        self.outage = ""
        self._inner: AmplifierDriver | None = first
        self._testing = False
        self._obstacle = ""
        self._sampled_s: float | None = None
        self._give_up_s = 0.0
        self._closed = False
        self._handover = threading.Condition()

    def start(self, self_test: bool = False) -> Identity:
        self._testing, self._sampled_s = self_test, None
        return self._present().start(self_test)

    def excite(self, channel: int | None) -> None:
        self._testing = True
        self._present().excite(channel)

    def read(self, timeout_s: float) -> list[Chunk]:
        if self.outage and self._clock() > self._give_up_s:
            raise DeviceError(f"{self.outage} {self._obstacle}".strip())
        if (inner := self._inner) is None:
            with self._handover:
                self._handover.wait_for(lambda: self._inner, timeout_s)
            return []
        try:
            chunks = inner.read(timeout_s)
        except InterruptedStreamError as error:
            if self._testing or not self._patience_s:  # a new start would end the test
                raise
            if not self.outage:
                self.outage, self._give_up_s = str(error), self._clock() + self._patience_s
            self._inner = None
            threading.Thread(target=self._search, args=(inner,), daemon=True).start()
            return []
        if chunks:
            if self.outage:
                self.outage, chunks[0] = "", self._after_gap(chunks[0])
            self._sampled_s = chunks[-1].sampled_s
        return chunks

    def close(self) -> None:
        with self._handover:
            self._closed = True
        if self._inner:
            self._inner.close()

    def _present(self) -> AmplifierDriver:
        if self._inner is None:
            raise DeviceError(self.outage)
        return self._inner

    def _after_gap(self, chunk: Chunk) -> Chunk:
        if self._sampled_s is None:
            return chunk
        lost = round((chunk.sampled_s - self._sampled_s) * self.rate_hz) - len(chunk.counts)
        return Chunk(chunk.counts, max(lost, 1), chunk.sampled_s)

    def _search(self, lost: AmplifierDriver) -> None:
        lost.close()  # or the dongle would come back under another name
        while not self._closed and self._clock() <= self._give_up_s:
            found = None
            try:
                found = self._open()
                found.start()
                with self._handover:
                    if not self._closed:
                        self._inner, found = found, None
                        self._handover.notify()
                return
            except Exception as error:  # half plugged in, a port fails in many ways
                self._obstacle = f"It then failed to start: {error}" if found else ""
            finally:
                if found:
                    found.close()
            time.sleep(_RETRY_S)
