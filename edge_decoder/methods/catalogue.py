"""The table of methods. A model stores a method's own name, never `auto`."""

from dataclasses import replace

from edge_decoder.errors import InputError
from edge_decoder.methods import (
    bandpower_lda,
    blank,
    coherence_transfer,
    csp,
    cspp,
    iir_rls,
    pair_power,
    prior_csp,
    tracked_power,
)
from edge_decoder.methods.base import Method

DEFAULT = replace(tracked_power.METHOD, cued=True)
METHODS = {
    method.name: method
    for method in (
        DEFAULT,
        pair_power.METHOD,
        bandpower_lda.METHOD,
        iir_rls.METHOD,
        csp.FIXED,
        csp.ADAPTIVE,
        cspp.METHOD,
        prior_csp.METHOD,
        coherence_transfer.METHOD,
    )
}


def find_method(name: str) -> Method:
    if name == blank.METHOD.name:
        return blank.METHOD
    if name != "auto" and name not in METHODS:
        raise InputError(
            f"This release has no method {name!r}. It has: auto, {', '.join(METHODS)}."
        )
    return METHODS.get(name, DEFAULT)
