"""The station's side of the device's log: it watches each run for a fault."""

from pathlib import Path

from edge_decoder.bedside.live_view import LiveRun
from edge_decoder.config.keys import Config
from edge_decoder.device_log.events import EventLog
from edge_decoder.patients.calendar import Calendar
from edge_decoder.run.fault_watch import SERVICE_AFTER_S, FaultWatch
from edge_decoder.run.recorded import RecordedSource


class Logbook(EventLog):
    """Adds a watch for each run to the log, and keeps the last one's off the pins."""

    def __init__(self, storage: Path, calendar: Calendar | None = None) -> None:
        super().__init__(storage, calendar)
        self._watch: FaultWatch | None = None

    def watch_jog(self, config: Config) -> FaultWatch:
        return self._begin(FaultWatch(config, SERVICE_AFTER_S))

    def watch_run(self, config: Config, source: RecordedSource, shown: LiveRun) -> FaultWatch:
        """The score is the console's own, so that no picture tells more than the screen did."""

        def score() -> tuple[float | None, float | None]:
            return shown.live.score, shown.live.threshold

        return self._begin(FaultWatch(config, SERVICE_AFTER_S, source, score))

    def free_pins(self) -> None:
        if self._watch:
            self._watch.free_pins()

    def _begin(self, watch: FaultWatch) -> FaultWatch:
        self.free_pins()
        self._watch = watch
        return watch
