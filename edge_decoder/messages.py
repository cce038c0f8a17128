"""What the station says to the loop and the guard, and what they answer."""

import msgspec
from msgspec import Struct

from edge_decoder.config.keys import Config
from edge_decoder.decision import Decision
from edge_decoder.safety.grip import Hand
from edge_decoder.safety.guard import State
from edge_decoder.safety.intent import Timing
from edge_decoder.therapy.protocol import Plan
from edge_decoder.therapy.sequencer import Shown


class _Message(Struct, frozen=True, tag=True, array_like=True):
    pass


class Steer(_Message, frozen=True):
    """To the loop."""

    running: bool = True
    """Whether the cues go on."""
    sensitivity: int = 0


class Programme(Struct, frozen=True):
    plan: Plan = []
    """With none, a detection may move the patient at any time."""
    adapt: bool = False
    """An adaptive method learns from the cues."""
    at_first: Steer = Steer()


class Setup(_Message, frozen=True):
    config: Config
    model: bytes = b""
    held_hands: bool = False
    """The guard may arm although a hand is not open, in order to release it."""
    programme: Programme = Programme()


class Alive(_Message, frozen=True):
    """The station is still serving the user."""

    paused: bool = False


class Arm(_Message, frozen=True):
    at_once: bool = False
    """Without waiting for the start button: a person has asked at the console."""


class WindDown(_Message, frozen=True):
    """End once the pedals have slowed and the hands have opened."""

    why: str


class Release(_Message, frozen=True):
    """A person asks for held hands to be opened, or is no longer watching that."""

    begin: bool = True


class Beep(_Message, frozen=True):
    seconds: float


class End(_Message, frozen=True):
    """Outputs off at once, and no fault."""


class Failure(_Message, frozen=True):
    cause: str


class Streaming(_Message, frozen=True):
    """The loop has compiled its kernels and started the amplifier."""

    rate_hz: float
    full_scale_uv: float
    warnings: tuple[str, ...] = ()


class Progress(Struct, frozen=True, array_like=True):
    """Through the plan, on the amplifier's time."""

    shown: Shown | None = None
    left_s: float = 0.0
    over: bool = False
    ended: list[Shown] = []
    retuned: list[tuple[float, int]] = []


class Batch(_Message, frozen=True):
    """Sent with every lease, also when no samples came."""

    chunks: list[tuple[int, bytes]]
    """Samples lost before each, and its counts as int32."""
    sampled_s: float
    decisions: list[Decision]
    problem: str
    outage: str = ""
    progress: Progress = Progress()


class Status(_Message, frozen=True):
    time_s: float
    state: State
    pause: str | None
    fault: str | None
    rpm: float
    vibration: float
    timings: list[Timing]
    hands: dict[str, Hand] = {}
    waiting: bool = False
    """For the start button."""
    ending: str | None = None
    pulses: int = 0
    """Of the cadence sensor, so far."""


class ShowLight(_Message, frozen=True):
    """What the panel shows while nothing runs."""

    name: str


class Pressed(_Message, frozen=True):
    """The start button, while nothing runs."""

    held: bool
    time_s: float


_Order = Setup | Alive | Arm | End | WindDown | Release | Beep | Steer | ShowLight
Message = _Order | Failure | Streaming | Batch | Status | Pressed

encode = msgspec.msgpack.Encoder().encode
_DECODER: msgspec.msgpack.Decoder[Message] = msgspec.msgpack.Decoder(Message)
decode = _DECODER.decode
