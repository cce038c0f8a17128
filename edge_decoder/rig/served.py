"""A treatment through `serve`, which a test starts and moves as it does one through `run`."""

import time
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from edge_decoder.config.file import Tables
from edge_decoder.config.keys import Config
from edge_decoder.model import load_model, save_model
from edge_decoder.patients.needs import Training
from edge_decoder.patients.profiles import Limits
from edge_decoder.rig.bedside import Environment
from edge_decoder.rig.errors import expect
from edge_decoder.rig.processes import Argument
from edge_decoder.rig.service import Client, Service, protocol
from edge_decoder.rig.tables import WIRING, overlaid
from edge_decoder.therapy.protocol import TASKS

_SELF_PACED = {"treatment": protocol("treatment", (1, ("free", 600)))}


class ServedTreatment(Service):
    """Treats a returning patient from the console, at their own pace and with every output.

    The saboteur spares the patient the short check, and lets their one class move the hands as
    well as the pedals. Unless `reports` is set, it also ends the analysis that writes the report.
    """

    console: Client
    """The page that has control, once `open_console` has been called."""

    def __init__(
        self,
        folder: Argument,
        model: Path,
        settings: Tables | None = None,
        jumpers: dict[int, int] | None = None,
        reports: bool = False,
        config: Config | None = None,
    ) -> None:
        if config is None:
            settings = overlaid({"vibration": WIRING["vibration"]}, settings or {})
        super().__init__(folder, model, settings, _SELF_PACED, jumpers=jumpers, config=config)
        self.follower = None
        self._environment = {} if reports else {"RIG_NO_ANALYSIS": "1"}
        config = self.rig.config
        limb = next(limb for limb in TASKS if limb in config.limbs())
        limits = Limits((limb,), config.ergometer.speed_rpm, 1.0, config.vibration.strength, 5.0)
        training = Training(config.limits.may_lead, config.limits.spasms_to_end)
        limits = replace(limits, training=training)
        self._key = self.returning_patient(limits=limits)
        if limb != "feet":  # the model's own class is listed for no device, and so moves the hands
            save_model(load_model(model), self.patients.files(self._key, 1).model)
        self.recording = self.patients.files(self._key, 2).recording

    def open_console(self) -> None:
        """Start `serve`, and take the patient as far as the screen that starts a treatment."""
        self.serve(self._environment, watching=False)
        assert self.watcher
        self.console = self.watcher
        self.sabotage("station", "skip_the_check_and_move_everything")
        self.ask("Choose", patient=self._key)

    def start(self, *options: Argument, environment: Environment = None) -> None:
        """Start `serve` and a treatment, and wait until that is armed and decoding."""
        expect(not options, "A treatment at the console takes no options of `run`.")
        self._environment |= environment or {}
        self.open_console()
        refusal = self.start_refusal()
        expect(refusal is None, refusal)
        self.wait_until(lambda: self.live, "treatment")
        self.wait_until(lambda: not self.live or self.live["score"] is not None, "decoding")
        self.wait_until(lambda: not self.live or self.live["phase"] == "running", "arming")
        expect(self.live, self.view | {"offers": ...})
        self.find_children()

    def ask(self, name: str, /, **fields: Any) -> None:
        """Give a command that must be accepted, and wait for a frame from after it."""
        answer = self.console.do(name, **fields)
        expect(answer.status_code == 200, answer.text)
        answered_s = time.monotonic()
        self.wait_until(lambda: self.console.frame["time_s"] > answered_s, "frame")

    def start_refusal(self) -> str | None:
        """Ask for a treatment. Returns the words of the refusal, or None if it begins."""
        self.ask("Go", screen="treat")
        answer = self.console.do("Start", protocol="treatment")
        return None if answer.status_code == 200 else answer.text

    @property
    def may_move(self) -> bool:
        """Whether the frame shows no pause, and a cue under which the patient may move."""
        live = self.live
        return bool(live and live["cue"] and not (live["paused"] or live["problem"]))

    @property
    def resting(self) -> bool:
        return self.may_move and not self.live["rpm"] and self.decided_rest
