"""Finds the configured electrodes among the channels that another program offers."""

from collections.abc import Sequence

from edge_decoder import electrodes
from edge_decoder.errors import InputError
from firmware_bridge.errors import DeviceError

_REMEDY = "Name those to use in amplifier.channels, or with --channels."


def find_inputs(
    wanted: Sequence[str], labels: Sequence[str], who: str
) -> tuple[list[int], list[str]]:
    """Return each wanted electrode's column, and any warnings.

    The columns are taken in order only if none of the labels is an electrode's name.
    """
    keys = [electrodes.canonical(label).casefold() for label in labels]
    if any(map(electrodes.position, labels)) or any(name.casefold() in keys for name in wanted):
        if twice := [name for name in wanted if keys.count(name.casefold()) > 1]:
            raise DeviceError(
                f"{who} has two channels called {twice[0]}. Rename one at its source."
            )
        try:
            return electrodes.columns(wanted, labels, who, _REMEDY), []
        except InputError as error:
            raise DeviceError(str(error)) from error
    if len(wanted) > len(labels):
        raise DeviceError(f"{who} has {len(labels)} channels, not {len(wanted)}. {_REMEDY}")
    order = f"{who} names no electrodes. Its first channels are taken as {', '.join(wanted)}."
    return list(range(len(wanted))), [f"{order} Check that order."]


def as_electrodes(labels: Sequence[str], who: str) -> tuple[str, ...]:
    """Turn a source's labels into electrode names, to record every channel that it offers."""
    if not 0 < len(labels) <= electrodes.MOST_CHANNELS:
        raise DeviceError(
            f"{who} has {len(labels)} EEG channels, and 1 to 64 can be used. {_REMEDY}"
        )
    try:
        return electrodes.check_names(labels, who)
    except InputError as error:
        raise DeviceError(f"{error} Or choose channels with --channels.") from error
