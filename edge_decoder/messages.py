"""What the station says to the loop, the guard and the standby, and what they answer."""

import math

import msgspec
from msgspec import Struct

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.decision import Decision
from edge_decoder.outputs.orthosis import Hand
from edge_decoder.safety.guard import State
from edge_decoder.safety.intent import Timing
from edge_decoder.safety.legs import Legs
from edge_decoder.safety.spasms import NO_SPASMS, Spasms
from edge_decoder.therapy.protocol import ON_INTENT, Plan
from edge_decoder.therapy.sequencer import Shown
from edge_decoder.trigger.surrogate_settings import Blinding


class _Message(Struct, frozen=True, tag=True, array_like=True):
    pass


class Steer(_Message, frozen=True):
    """Tells the loop whether the cues go on, and how sensitive the trigger is."""

    running: bool = True
    """If not, the cue that is showing is dropped."""
    sensitivity: int = 0
    paused: bool = False
    """If so, no new cue begins, because no attempt could move the limb."""
    lasts_s: float = math.inf
    """Unless it is sent again within this time, the loop takes it that there is a pause."""


class Programme(Struct, frozen=True):
    """Holds the cues that the loop is to give, and what it may do under them."""

    plan: Plan = []
    """With none, the patient may try at any time."""
    adapt: bool = False
    """A method that can learn from the cues does so."""
    movement: str = ON_INTENT
    """The name of the movement policy."""
    at_first: Steer = Steer()
    blinding: Blinding | None = None


class Setup(_Message, frozen=True):
    """Gives a process that has just started all that it needs."""

    config: Config
    model: bytes = b""
    held_hands: bool = False
    """The guard may arm although a hand is not open, in order to release it."""
    programme: Programme = Programme()
    spasms: Spasms = NO_SPASMS
    """Those of the runs before this one, in the same treatment."""


class Alive(_Message, frozen=True):
    """Tells the guard that the station is still serving the user."""

    paused: bool = False


class Arm(_Message, frozen=True):
    """Asks the guard to prove the cut-off, and then to follow the leases."""

    at_once: bool = False
    """If not, the guard first waits for the start button, where there is one."""


class WindDown(_Message, frozen=True):
    """Asks the guard to end once the pedals have slowed and the hands have opened."""

    why: Cause


class Release(_Message, frozen=True):
    """Asks the guard to open held hands, or to leave off because nobody is watching."""

    begin: bool = True


class GoOn(_Message, frozen=True):
    """Asks the guard to go on after a spasm. It quotes when the legs were seen to settle."""

    settled_s: float


class Beep(_Message, frozen=True):
    """Sounds the panel's buzzer."""

    seconds: float


class End(_Message, frozen=True):
    """Ends a process with no fault. The guard switches the outputs off at once."""


class Failure(_Message, frozen=True):
    """Reports a fault, in either direction."""

    reason: Reason


class Streaming(_Message, frozen=True):
    """Says that the loop has compiled its kernels and started the amplifier."""

    rate_hz: float
    full_scale_uv: float
    warnings: tuple[str, ...] = ()
    adapting: bool = False
    """Whether the decoder really learns from this run's cues."""
    within_cues: bool = False
    """Whether the trigger is off outside the cues to try and to rest."""


class Progress(Struct, frozen=True, array_like=True):
    """Tells how far the plan has come, on the amplifier's time."""

    shown: Shown | None = None
    left_s: float = 0.0
    over: bool = False
    ended: list[Shown] = []
    """The cues that have ended since the last batch."""
    retuned: list[tuple[float, int]] = []
    """The changes of sensitivity since the last batch, each with its time."""
    cut: list[tuple[Shown, float]] = []
    """The cues that were dropped since the last batch, each with the time of that."""


class Batch(_Message, frozen=True):
    """Brings the station the loop's new samples and decisions, also when there are none."""

    chunks: list[tuple[int, bytes]]
    """Each has the number of samples lost before it, and its counts as int32."""
    sampled_s: float
    decisions: list[Decision]
    problem: str
    outage: str = ""
    progress: Progress = Progress()
    blind_hops: bytes = b""
    """What a blinded treatment's hops keep secret. It is only ever sealed."""


class SeenLease(Struct, frozen=True, array_like=True):
    """Tells of the newest lease that reached the guard."""

    sampled_s: float
    move: bool


class Status(_Message, frozen=True):
    """Tells the station what the guard is doing."""

    time_s: float
    state: State
    pause: Cause | None
    fault: Reason | None
    rpm: float
    vibration: float
    timings: list[Timing]
    hands: dict[str, Hand] = {}
    waiting: bool = False
    """Whether it is waiting for the start button."""
    ending: Cause | None = None
    """Why it is winding down, or has."""
    pulses: int = 0
    """How many the cadence sensor has given."""
    stopped_outside: bool = False
    """Whether a signal ended it, such as that of `safe-off`."""
    outputs_on: list[str] = []
    """The name of each output's table, if that output is on."""
    legs: Legs = Legs()
    lease: SeenLease | None = None
    pins: dict[str, bool] = {}
    """What the guard last read, by the names in `guard/readings.py`."""


class ShowLight(_Message, frozen=True):
    """Tells the standby which pattern the panel's LED is to show."""

    name: str


class Pressed(_Message, frozen=True):
    """Reports a press of the start button between runs."""

    held: bool
    time_s: float


_Order = Setup | Alive | Arm | End | WindDown | Release | GoOn | Beep | Steer | ShowLight
Message = _Order | Failure | Streaming | Batch | Status | Pressed

encode = msgspec.msgpack.Encoder().encode
_DECODER: msgspec.msgpack.Decoder[Message] = msgspec.msgpack.Decoder(Message)
decode = _DECODER.decode
