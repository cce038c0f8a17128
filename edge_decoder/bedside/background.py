"""Takes the steps of long work on another thread, so that the station never waits for one."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

_WAIT_S = 0.05
_Step = TypeVar("_Step")


def in_background(steps: Generator[_Step, None, None]) -> Generator[_Step | None, None, None]:
    """Give each step's result, and None whenever one is still under way after a short wait.

    A step begins only when it is asked for. Closing this waits neither for it nor for the tidying.
    """
    worker = ThreadPoolExecutor(1, "background")
    try:
        while True:
            step = worker.submit(next, steps, None)
            while not wait([step], _WAIT_S).done:
                yield None
            if (result := step.result()) is None:
                return
            yield result
    finally:
        worker.submit(steps.close)
        worker.shutdown(wait=False)
