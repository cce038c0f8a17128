"""The table of methods. A model stores a method's own name, never `auto`."""

from edge_decoder.errors import InputError
from edge_decoder.methods import bandpower_lda, iir_rls
from edge_decoder.methods.base import Method

METHODS = {
    "auto": iir_rls.METHOD,
    "iir-rls": iir_rls.METHOD,
    "bandpower-lda": bandpower_lda.METHOD,
}


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"This release has no method {name!r}. It has: {', '.join(METHODS)}.")
    return METHODS[name]
