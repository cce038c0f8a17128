"""Loads numba's compiler cheaply, for a process that is the product's own."""

import contextlib
import gc
import importlib
import sys

_BLAS = "scipy.linalg.cython_blas"


def load_compiler() -> None:
    """Call it before the first kernel. It saves the time and the memory of scipy.linalg.

    numba would import that only to see whether its `convolve` can use BLAS, and no kernel
    convolves. Anything that does need scipy.linalg can still import it afterwards.
    """
    if _BLAS in sys.modules:
        return
    gc.disable()  # imports make no garbage worth looking for
    sys.modules[_BLAS] = None  # type: ignore[assignment]  # importing it now fails at once
    try:
        with contextlib.suppress(ImportError):  # a later numba may have moved it
            importlib.import_module("numba.np.arraymath")
    finally:
        del sys.modules[_BLAS]
        gc.freeze()
        gc.enable()
