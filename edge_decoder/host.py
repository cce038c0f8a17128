"""What is amiss with the computer, in words. None of it stops a treatment by itself."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from firmware_bridge.priority import ask_for_real_time, may_lock_memory
from firmware_bridge.supply import Supply, logged_dip, note_dip, read_supply

GUARD_PRIORITY = 40  # under the kernel's interrupt threads, over everything else
LOOP_PRIORITY = 20  # under the thread that reads a converter

NO_PRIORITY = (
    "Real-time scheduling is denied, so a busy system can pause a treatment. "
    f"Give this user an rtprio limit of {GUARD_PRIORITY} or more."
)
NO_LOCK = (
    "Locked memory is denied, so a system short of memory can pause a treatment. "
    "Give this user an unlimited memlock."
)
LOW = "The supply voltage is too low, and the device may switch off. Change the battery or cable."
WAS_LOW = "The supply voltage has dipped since switching on. Check the battery and its cable."
THROTTLED = "The processor is being slowed, so a treatment may pause. Let the device cool."

_EVERY_S = 1.0  # the kernel shows a dip for only 2 s


def denied_rights() -> list[str]:
    """What the guard and the loop will ask for in vain."""
    with ThreadPoolExecutor(1) as thread:  # the priority ends with it
        real_time = thread.submit(ask_for_real_time, GUARD_PRIORITY).result()
    rights = ((real_time, NO_PRIORITY), (may_lock_memory(), NO_LOCK))
    return [warning for granted, warning in rights if not granted]


def supply_warnings(supply: Supply) -> list[str]:
    if supply.low:  # which slows the processor too, and no cooling helps
        return [LOW]
    troubles = ((supply.was_low, WAS_LOW), (supply.throttled, THROTTLED))
    return [warning for holds, warning in troubles if holds]


class Health:
    """Watches the computer's supply and temperature."""

    def __init__(self, root: Path) -> None:
        """`root` is where /sys is."""
        self._root, self._due_s = root, -math.inf
        self._was_low = read_supply(root).known and bool(logged_dip(root))
        self._told: set[str] = set()
        self.warnings: list[str] = []
        """Those that hold now."""

    def news(self, now_s: float) -> list[str]:
        """Each warning is news only once, so that a flickering supply cannot flood a log."""
        if now_s < self._due_s:
            return []
        self._due_s = now_s + _EVERY_S
        supply = read_supply(self._root)
        if supply.was_low and not self._was_low:
            self._was_low = True
            note_dip(self._root)
        self.warnings = supply_warnings(supply._replace(was_low=self._was_low))
        news = [warning for warning in self.warnings if warning not in self._told]
        self._told.update(news)
        return news
