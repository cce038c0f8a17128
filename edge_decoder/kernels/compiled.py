"""How every kernel is compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

_P = ParamSpec("_P")
_R = TypeVar("_R")


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile without fast-math, so that results do not depend on the compiler's choices."""
    try:
        compiled = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # numba found no writable place for its cache
        compiled = numba.njit(error_model="numpy")(function)
    return cast(Callable[_P, _R], compiled)
