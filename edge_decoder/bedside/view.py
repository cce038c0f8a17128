"""All that a page shows, derived from the bedside's state. Its fields are public: only add."""

from msgspec import Struct

from edge_decoder.bedside.live_view import HandState, Live
from edge_decoder.bedside.state import (
    ON_FILES,
    Activity,
    AssignedPatient,
    BedsideState,
    ChosenPatient,
    DateState,
    Device,
    Electrode,
    OfferedProtocol,
    Screen,
    StopStep,
    StorageState,
)
from edge_decoder.patients.profiles import Verdict

_BUSY = {
    Activity.RUN: "Ending",  # while there is a run, its title is shown
    Activity.TEST_MOVEMENT: "Test movement",
    Activity.OPENING_HAND: "Opening the hand slowly",
    Activity.MOVING_REST: "Moving the empty orthosis to its resting position",
    Activity.BY_BUTTON: "Started by the button",
    Activity.JUDGING: "Working out the result",
    Activity.OPENING_REPORT: "Opening the report",
    Activity.WRITING_REPORT: "Writing the report",
    Activity.LEARNING: "Learning from this treatment",
    Activity.BACKING_UP: "Making the backup",
    Activity.UNBLINDING: "Checking the passphrase, and unblinding",
    Activity.RESTORING: "Restoring",
    Activity.REMOVING_EEG: "Removing old EEG",
    Activity.EXPORTING: "Exporting for research",
    Activity.CHECKING_STOP: "Checking the stop button",
}


class View(Struct, frozen=True, kw_only=True):
    """Holds what every page is sent. `BedsideState` explains the fields that they share."""

    device: Device
    epoch: int
    """Whatever starts a movement must quote it, so that a late or repeated request is refused."""
    revision: int
    screen: Screen
    patient: ChosenPatient | None
    offers: list[OfferedProtocol]
    electrodes: list[Electrode]
    busy: str
    analysing: bool
    """Whether it is busy only with files, such as a report or a backup, so a hand can open."""
    learning: bool
    """Whether it is busy only with learning from a treatment, whose report can be read already."""
    progress: float | None
    live: Live | None
    verdict: Verdict | None
    report: int | None
    notice: str
    warnings: list[str]
    """They are about the supply and the temperature."""
    fault: str | None
    held: dict[str, bool]
    rests: dict[str, float | None]
    assigned: AssignedPatient | None
    storage: StorageState
    date: DateState
    stop_step: StopStep | None
    damage: list[str]


def view_of(state: BedsideState, epoch: int, warnings: list[str], damage: list[str]) -> View:
    """`warnings` and `damage` are what the service knows beyond the bedside's state."""
    live = state.run.live if state.run else None
    busy = _BUSY[state.activity] if state.activity else ""
    if state.activity is Activity.OPENING_HAND and any(map(state.rests.get, state.held)):
        busy = "Bringing the hand slowly to rest"
    return View(
        device=state.device,
        epoch=epoch,
        revision=state.revision,
        screen=state.screen,
        patient=state.patient,
        offers=state.offers,
        electrodes=state.electrodes,
        busy=live.title if live else busy,
        analysing=state.activity in ON_FILES,
        learning=state.activity is Activity.LEARNING,
        progress=state.progress,
        live=live,
        verdict=state.verdict,
        report=state.report,
        notice=state.notice.words if state.notice else "",
        warnings=warnings,
        fault=state.fault.words if state.fault else None,
        held=_held_in(live) if live else state.held,
        rests=state.rests,
        assigned=state.assigned,
        storage=state.storage,
        date=state.date,
        stop_step=state.stop_step,
        damage=[*(words for found in state.damage.values() for words in found), *damage],
    )


def _held_in(live: Live) -> dict[str, bool]:
    """The guard knows where each hand is for as long as it runs."""
    return {side: True for side, hand in live.hands.items() if hand is HandState.HELD}
