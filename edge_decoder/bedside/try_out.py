"""One test movement, within the limits that the therapist has just set."""

from edge_decoder.bedside.controls import Reins
from edge_decoder.config.keys import SIDES, Config
from edge_decoder.errors import InputError
from edge_decoder.run.jog import Manual

_BUZZ_S = 1.0


def try_out(config: Config, what: str, reins: Reins) -> None:
    with Manual(config, reins) as manual:
        if what == "vibration":
            manual.hold(_BUZZ_S, vibration=config.vibration.strength)
        elif not (manual.close_and_open(what) if what in SIDES else manual.turn_pedals()):
            raise InputError(f"It did not start: {manual.obstacle}.")
