"""The open pages: which one has control, and the frames that they are all sent.

A page answers each frame that it has drawn. One that falls behind is sent no more until it does,
so that it holds nothing up, and the answers of the one in control are what keeps a run going.
"""

import asyncio
import contextlib
import hmac
import secrets
import time
from collections import deque
from typing import Any

import msgspec
from starlette.websockets import WebSocket, WebSocketDisconnect

from edge_decoder.bedside.station import Station
from edge_decoder.bedside.view import View
from edge_decoder.console.encoding import encoded
from edge_decoder.console.gate import Allowance, is_paired
from edge_decoder.console.pairing import Pairing

MOST_PAGES = 32
_TICK_S, _FRAME_S = 0.02, 0.1
_MOST_UNANSWERED = 5
_ANSWERS_PER_S = 60.0
_ABANDONED_S = 30.0


class Page:
    """Holds one open page's socket, its key and the frames that wait for it."""

    def __init__(self, socket: WebSocket) -> None:
        self.socket, self.key = socket, secrets.token_urlsafe(16)
        self.frames: asyncio.Queue[str | None] = asyncio.Queue()
        self.sent_s: deque[float] = deque()
        """When each frame was sent that it has not answered."""
        self.dropped = False


class Pages:
    """Sends every open page its frames, and knows which page has control."""

    def __init__(self, station: Station, pairing: Pairing, silence_s: float) -> None:
        self._station, self._pairing, self._silence_s = station, pairing, silence_s
        self._pages: list[Page] = []
        self._in_control: Page | None = None

    def has_control(self, key: str) -> bool:
        page = self._in_control
        return page is not None and hmac.compare_digest(page.key.encode(), key.encode())

    def take_control(self, key: str) -> bool:
        for page in self._pages:
            if hmac.compare_digest(page.key.encode(), key.encode()):
                if page is not self._in_control:
                    self._hand_over(page)
                return True
        return False

    def drop_unpaired(self) -> None:
        for page in self._pages:
            if not is_paired(page.socket, self._pairing):
                self._drop(page)

    async def serve(self, socket: WebSocket) -> None:
        if not self._make_room():
            await socket.close()
            return
        page = Page(socket)
        self._pages.append(page)
        tasks: list[asyncio.Task[None]] = []
        try:
            await socket.accept()
            if self._in_control is None and "watch" not in socket.query_params:
                self._hand_over(page)
            tasks = [asyncio.create_task(job(page)) for job in (self._listen, self._tell)]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._drop(page)
            self._pages.remove(page)
            for task in tasks:
                task.cancel()

    async def broadcast(self) -> None:
        """Ten times a second, and at once when a cue changes."""
        station, due_s = self._station, 0.0
        shown: object = None
        while True:
            await asyncio.sleep(_TICK_S)
            station.controls.serve()
            view, now_s = station.view(), time.monotonic()
            live = view.live
            cue = live and live.cue
            if (gist := (cue and cue.start_s, view.epoch, view.screen)) != shown or now_s >= due_s:
                shown, due_s = gist, now_s + _FRAME_S
                self._send_all(view, now_s)

    def _make_room(self) -> bool:
        """Pages that have stopped answering must not keep a new one out."""
        staying = [page for page in self._pages if not page.dropped]
        if len(staying) < MOST_PAGES:
            return True
        mute = [page for page in staying if len(page.sent_s) >= _MOST_UNANSWERED]
        if mute:
            self._drop(min(mute, key=lambda page: page.sent_s[0]))
        return bool(mute)

    def _send_all(self, view: View, now_s: float) -> None:
        live, traces = view.live, self._station.traces()
        if not self._pages:
            return
        frame: dict[str, Any] = {
            "view": msgspec.Raw(encoded(view)),
            "traces": msgspec.Raw(msgspec.json.encode(traces)),
            "age_s": now_s - live.updated_s if live and live.phase == "running" else 0.0,
            "time_s": now_s,
            "taken": self._in_control is not None,
        }
        for page in self._pages:
            if len(page.sent_s) < _MOST_UNANSWERED:
                own = {"key": page.key, "control": page is self._in_control}
                page.frames.put_nowait(msgspec.json.encode(frame | own).decode())
                page.sent_s.append(now_s)
            elif now_s - page.sent_s[0] > _ABANDONED_S:
                self._drop(page)

    async def _tell(self, page: Page) -> None:
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            while frame := await page.frames.get():
                await page.socket.send_text(frame)

    async def _listen(self, page: Page) -> None:
        allowance = Allowance(_ANSWERS_PER_S, _ANSWERS_PER_S, time.monotonic())
        while (message := await page.socket.receive())["type"] == "websocket.receive":
            now_s, stops = time.monotonic(), message.get("text") == "stop"
            if stops:
                self._station.controls.stop()
            if not ((stops or page.sent_s) and allowance.take(now_s)):
                return
            if stops:
                continue
            # An answer that was long on its way says nothing of the present.
            fresh = now_s - page.sent_s.popleft() < self._silence_s
            if page is self._in_control and message.get("text") != "seen":
                self._station.controls.abandon()
            elif page is self._in_control and fresh:
                self._station.controls.attend()

    def _drop(self, page: Page) -> None:
        page.dropped = True
        page.frames.put_nowait(None)
        if page is self._in_control:
            self._hand_over(None)

    def _hand_over(self, page: Page | None) -> None:
        self._in_control = page
        self._station.controls.abandon()
