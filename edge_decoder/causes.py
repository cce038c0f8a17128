"""Why outputs pause and why runs end: a code for logic, and one table of wording for people.

Logic compares codes, so a sentence can be reworded or translated without changing what happens.
"""

from enum import StrEnum, auto

from msgspec import Struct

from edge_decoder.errors import InputError
from firmware_bridge.errors import DeviceError


class Cause(StrEnum):
    """Names one reason for a pause, an ending or a refusal. The latch stores these values."""

    # Pauses that the guard makes. They end by themselves.
    SAMPLES_STALE = auto()
    SIGNAL_BAD = auto()
    DECISIONS_LATE = auto()
    STATION_SILENT = auto()
    CONSOLE_PAUSE = auto()
    GUARD_LATE = auto()
    # Pauses that a person must end.
    PAUSED = auto()
    UNATTENDED = auto()
    SPASM_WAIT = auto()
    SPASM_PAUSED = auto()
    # Finishes: the run has done what was asked of it.
    PLAN_OVER = auto()
    TIME_UP = auto()
    FINISHED = auto()
    BUTTON_UNPRESSED = auto()
    # Stops: the run was cut short, with no fault.
    STOPPED = auto()
    SAFE_OFF = auto()
    OUT_OF_TIME = auto()
    BATTERY_LOW = auto()
    BUTTON_HELD = auto()
    SPASM_STOP = auto()
    SPASM_LIMIT = auto()
    # What a screen or a command says after a stop.
    RUN_STOPPED = auto()
    JOG_STOPPED = auto()
    # Refusals and failures that latch nothing.
    HAND_HELD = auto()
    HAND_UNKNOWN = auto()
    REST_ELSEWHERE = auto()
    REST_UNKNOWN = auto()
    STILL_LATCHED = auto()
    JOG_BLOCKED = auto()
    RELEASE_SLOW = auto()
    # Faults. They latch once the guard has begun to arm.
    STOP_BUTTON = auto()
    ENABLE_STUCK = auto()
    POWER_LOST = auto()
    POWER_ABSENT = auto()
    CUTOFF_FAILED = auto()
    STALL = auto()
    SPASM = auto()
    OVERSPEED = auto()
    UNCOMMANDED = auto()
    RAN_AHEAD = auto()
    ABOVE_TOP_SPEED = auto()
    SWITCHES = auto()
    NOT_CLOSING = auto()
    NOT_OPENING = auto()
    STUCK_CLOSED = auto()
    NOT_RETURNING = auto()
    BUS_SLOW = auto()
    LEASE_CORRUPT = auto()
    LEASE_REPEATED = auto()
    LEASE_OUT_OF_RANGE = auto()
    LOOP_SILENT = auto()
    LOOP_ENDED = auto()
    STATION_ENDED = auto()
    GUARD_SILENT = auto()
    GUARD_ENDED = auto()
    INTERRUPTED = auto()
    LATCH_UNREADABLE = auto()
    LATCH_NEWER = auto()
    STORAGE_FAILED = auto()
    DECODER_FAILED = auto()
    GUARD_FAILED = auto()
    STATION_FAILED = auto()
    OUTLET_FAILED = auto()
    # A driver, a file or an earlier release has given its own sentence.
    REPORTED = auto()

    @property
    def words(self) -> str:
        """The sentence of a cause that needs no detail."""
        return WORDING[self]


RAN_ITS_COURSE = frozenset({Cause.PLAN_OVER, Cause.TIME_UP})
FINISHES = RAN_ITS_COURSE | {Cause.FINISHED, Cause.BUTTON_UNPRESSED}
SPASM_STOPS = frozenset({Cause.SPASM_STOP, Cause.SPASM_LIMIT})
STOPS = SPASM_STOPS | frozenset(
    {Cause.STOPPED, Cause.SAFE_OFF, Cause.OUT_OF_TIME, Cause.BATTERY_LOW, Cause.BUTTON_HELD}
)

WORDING = {
    Cause.SAMPLES_STALE: "no fresh samples are coming from the amplifier",
    Cause.SIGNAL_BAD: "the signal is unusable",
    Cause.DECISIONS_LATE: "decisions are coming too late",
    Cause.STATION_SILENT: "the program that shows the treatment is not responding",
    Cause.CONSOLE_PAUSE: "paused at the console",
    Cause.GUARD_LATE: "the guard was held up",
    Cause.PAUSED: "Paused.",
    Cause.UNATTENDED: "Paused, because the console was lost, hidden or handed over.",
    Cause.SPASM_WAIT: "a spasm stopped the pedals",
    Cause.SPASM_PAUSED: "Paused for a spasm. Check the legs, and resume once they have settled.",
    Cause.PLAN_OVER: "It came to its last cue.",
    Cause.TIME_UP: "Its time was up.",
    Cause.FINISHED: "It was finished at the console.",
    Cause.BUTTON_UNPRESSED: "Nobody pressed the start button.",
    Cause.STOPPED: "It was stopped before its end.",
    Cause.SAFE_OFF: "It was stopped from outside, by `safe-off` or a shutdown.",
    Cause.OUT_OF_TIME: "It ran out of time before its end.",
    Cause.BATTERY_LOW: "The battery is low. Charge it.",
    Cause.BUTTON_HELD: "The start button was held down.",
    Cause.SPASM_STOP: "A spasm stopped the pedals. Check the legs before starting again.",
    Cause.SPASM_LIMIT: "It came to the set number of spasms. Check the legs.",
    Cause.RUN_STOPPED: "Stopped. Nothing is moving.",
    Cause.JOG_STOPPED: "Stopped before the end.",
    Cause.HAND_HELD: (
        "The {0} hand is not at rest. Run `edge-decoder release` to bring it back slowly."
    ),
    Cause.HAND_UNKNOWN: (
        "Nothing tells where the {0} orthosis stopped, and it would jump when switched on. Free "
        "the hand, open the orthosis fully, and run `edge-decoder release --side {0} --by-hand`."
    ),
    Cause.REST_ELSEWHERE: (
        "The {0} orthosis is not set to this resting position. Take the hand out of it, and run "
        "`edge-decoder release --side {0} --empty`."
    ),
    Cause.REST_UNKNOWN: (
        "Nothing tells where the {0} hand rests, so a release could overstretch it. Free the hand "
        "with the manual release, and run `edge-decoder release --side {0} --empty`."
    ),
    Cause.STILL_LATCHED: "A fault is latched: {0} Then run `edge-decoder clear-fault`.",
    Cause.JOG_BLOCKED: "It did not start: {0}.",
    Cause.RELEASE_SLOW: "The hand did not come to rest in time. Use the manual release.",
    Cause.STOP_BUTTON: (
        "The stop button is pressed, or its wire is cut. Release it, and check the wire."
    ),
    Cause.ENABLE_STUCK: (
        "An enable line does not follow its pin. Look for a short in the drive's wiring."
    ),
    Cause.POWER_LOST: (
        "Motor power failed while armed. Check the motor's supply and the cut-off circuit."
    ),
    Cause.POWER_ABSENT: (
        "The heartbeat does not bring motor power. Check the supply and the sense wire."
    ),
    Cause.CUTOFF_FAILED: (
        "Motor power stays on without the heartbeat. Replace the cut-off relay or circuit."
    ),
    Cause.STALL: (
        "The pedals stalled. Check the patient's legs, then the drive and the cadence sensor."
    ),
    Cause.SPASM: "The pedals slowed abruptly, as in a spasm. Check the patient before going on.",
    Cause.OVERSPEED: "The pedals turned faster than commanded. Check the patient, then the drive.",
    Cause.UNCOMMANDED: (
        "The pedals turned without a command. Check the patient, then the drive's relay."
    ),
    Cause.RAN_AHEAD: (
        "The pedals ran ahead, and the patient was not seen to keep them turning. The drive may "
        "have run away. Check the patient, then the drive."
    ),
    Cause.ABOVE_TOP_SPEED: (
        "The pedals turned faster than the top speed. Check the patient, then the drive."
    ),
    Cause.SWITCHES: (
        "An orthosis seems both open and closed. Check the wires of its limit switches."
    ),
    Cause.NOT_CLOSING: (
        "An orthosis has not left its open switch. Look for a jam, or a cut switch wire."
    ),
    Cause.NOT_OPENING: (
        "An orthosis does not reach its open switch. Use its manual release; look for a jam."
    ),
    Cause.STUCK_CLOSED: (
        "An orthosis has not left its closed switch. Look for a jam, or a cut switch wire."
    ),
    Cause.NOT_RETURNING: (
        "An orthosis does not reach its closed switch. Use its manual release; look for a jam."
    ),
    Cause.BUS_SLOW: (
        "The I2C bus is stuck or too slow. Check its wires, and switch its chips off and on."
    ),
    Cause.LEASE_CORRUPT: "A message from the decoding loop was damaged. Restart the device.",
    Cause.LEASE_REPEATED: "The decoding loop repeated an old message. Restart the device.",
    Cause.LEASE_OUT_OF_RANGE: (
        "The decoding loop sent a value outside the limits. Restart the device."
    ),
    Cause.LOOP_SILENT: "The decoding loop stopped responding. Restart the device.",
    Cause.LOOP_ENDED: "The decoding loop ended unexpectedly. Restart the device.",
    Cause.STATION_ENDED: (
        "The program that runs the treatment ended unexpectedly. Restart the device."
    ),
    Cause.GUARD_SILENT: "The guard stopped responding. Restart the device.",
    Cause.GUARD_ENDED: "The guard ended unexpectedly. Restart the device.",
    Cause.INTERRUPTED: (
        "The last treatment did not end in good order: the power or the guard failed."
    ),
    Cause.LATCH_UNREADABLE: (
        "The record of the last treatment's end, fault.json, is missing or unreadable."
    ),
    Cause.LATCH_NEWER: (
        "The record of the last treatment's end is from a newer release. An engineer must upgrade "
        "edge-decoder, or remove fault.json."
    ),
    Cause.DECODER_FAILED: "The decoder failed: {0}. Restart the device.",
    Cause.GUARD_FAILED: "The guard failed: {0}.",
    Cause.STATION_FAILED: "The station failed: {0}. Restart the device.",
    Cause.STORAGE_FAILED: "The storage failed: {0}. Free some space, or call an engineer.",
    Cause.OUTLET_FAILED: "An LSL outlet failed: {0}. Check the network, or remove lsl.outlets.",
    Cause.REPORTED: "{0}",
}
"""In each, `{0}` stands for the detail."""

HOW_TO_CLEAR = "The fault is latched: when it is dealt with, run `edge-decoder clear-fault`."


class Reason(Struct, frozen=True, array_like=True):
    """Joins a cause to the sentence that was said of it."""

    cause: Cause
    words: str
    detail: str = ""
    """What the sentence was filled in with, such as a hand's side."""

    @classmethod
    def of(cls, cause: Cause, detail: str = "") -> "Reason":
        return cls(cause, cause.words.format(detail), detail)

    @classmethod
    def of_error(cls, error: Exception, unforeseen: Cause) -> "Reason":
        """The product's own errors speak for themselves. Any other has the `unforeseen` cause."""
        if isinstance(error, ReasonError):
            return error.reason
        if isinstance(error, InputError | DeviceError):
            return cls.of(Cause.REPORTED, str(error))
        return cls.of(unforeseen, repr(error))


class ReasonError(InputError):
    """Carries a reason as an error, so that whoever catches it can still tell its cause."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason.words)
        self.reason = reason
