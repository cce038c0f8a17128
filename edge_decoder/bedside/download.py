"""Hands a backup or a dataset from the station's thread to the request that downloads them."""

import queue
import secrets
import threading
from collections.abc import Iterator

from edge_decoder.errors import InputError

OVER = "That download is over. Make the backup or the export again."
_WAIT_S = 0.05


class Download:
    """Holds a few pieces at most, so that the station works no faster than the tablet reads."""

    def __init__(self, name: str) -> None:
        self.name, self.ticket = name, secrets.token_urlsafe(12)
        self._pieces: queue.Queue[bytes | None] = queue.Queue(4)
        self._claim = threading.Lock()
        self._abandoned = False
        self._complete = threading.Event()

    def offer(self, piece: bytes | None) -> bool:
        """None is the end. Gives False if there is still no room after a short wait."""
        try:
            self._pieces.put(piece, timeout=_WAIT_S)
        except queue.Full:
            return False
        return True

    def await_end(self) -> bool:
        """Gives False if the request has not taken every piece after a short wait."""
        return self._complete.wait(_WAIT_S)

    def abandon(self) -> None:
        self._abandoned = True

    def claim(self, ticket: str) -> Iterator[bytes]:
        """It serves one request."""
        right = secrets.compare_digest(ticket.encode(), self.ticket.encode())
        if not (right and self._claim.acquire(blocking=False)):
            raise InputError(OVER)
        return self._read()

    def _read(self) -> Iterator[bytes]:
        while not self._abandoned:
            try:
                piece = self._pieces.get(timeout=_WAIT_S)
            except queue.Empty:
                continue
            if piece is None:
                self._complete.set()
                return
            yield piece
        raise InputError("The download was stopped.")
