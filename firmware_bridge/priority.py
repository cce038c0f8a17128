"""Real-time scheduling and locked memory, where they are allowed."""

import ctypes
import os
import resource

_CURRENT, _FUTURE, _ON_FAULT = 1, 2, 4


def ask_for_real_time(priority: int) -> bool:
    """Ask for real-time priority for this thread and its later ones. Return False if denied."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except (OSError, AttributeError):
        return False
    return True


def may_lock_memory() -> bool:
    """Tell whether memory may be locked without limit.

    Under any finite limit, a lock could be granted now and make an allocation fail later.
    """
    return resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY


def lock_memory() -> bool:
    """Keep every page that this process touches from being dropped. False where it is denied.

    Untouched pages are left alone: most of the compiler's library is never needed.
    """
    return may_lock_memory() and not ctypes.CDLL(None).mlockall(_CURRENT | _FUTURE | _ON_FAULT)
