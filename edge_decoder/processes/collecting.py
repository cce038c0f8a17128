"""Spares a process the garbage collections that its imports and its exit would set off."""

import atexit
import gc


def collect_seldom() -> None:
    """Collect in fewer and longer passes. It is not for a process that works in real time.

    The older generations are looked at after fewer passes, so garbage still waits for no more than
    about three times as many new objects as by default.
    """
    gc.set_threshold(20_000, 2, 2)
    atexit.register(gc.freeze)  # the kernel takes the memory back, and files are closed by then
