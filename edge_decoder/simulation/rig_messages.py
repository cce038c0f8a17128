"""What the rig is told, and what it reports."""

from msgspec import Struct, field

from edge_decoder.config.keys import Config
from edge_decoder.recordings.hints import Hints
from edge_decoder.simulation.traits import STEADY, Traits
from edge_decoder.therapy.scoring import Block
from firmware_bridge.emulators.machine import Transition

PORT_NAME = "cyton"


class Script(Struct, frozen=True):
    """Says who is at the electrodes, and what they do when nobody cues them."""

    recording: str | None = None
    """None for the simulated patient."""
    names: list[str] | None = None
    classes: dict[str, list[str]] = field(default_factory=dict)
    """The recording's events that count as cues."""
    seconds: float | None = None
    rest_s: float = 10.0
    move_s: float = 8.0
    seed: int = 1
    strength: float = 0.6
    artefacts: bool = True
    tasks: list[str] = field(default_factory=lambda: ["move"])
    passive: float = 0.25
    """The share of an attempt's suppression that being moved, or vibrated, brings by itself."""
    presses_start: bool = True
    """Somebody presses the start button, until the treatment begins."""
    board_in_use: bool = True
    """False where the samples come from a real amplifier, so that nobody waits for the board."""
    stored_dac_code: int = 0
    chip_inputs: int = 8
    hints: Hints = field(default_factory=Hints)
    """How the recording is read."""
    traits: Traits = STEADY
    """`LIFELIKE` makes the simulated patient as hard to decode as a real one."""
    day: int = 0
    """Each day has its own gains, sizes of the rhythms and place of the cap."""


class RigSetup(Struct, frozen=True):
    """Gives the rig's process all that it needs to start."""

    folder: str
    config: Config
    script: Script
    jumpers: dict[int, int] | None
    """From each of the guard's pins to the rig's own. None for the emulated header."""


class Conditions(Struct, frozen=True):
    """Holds everything that a test can do to the rig. The defaults make a healthy rig."""

    intends: bool | None = None
    """None leaves it to the script."""
    task: str | None = None
    eyes_closed: bool = False
    stuck_uv: dict[int, float] = field(default_factory=dict)
    """Amplifier inputs, from 0, that read one value only."""
    in_range: bool = True
    loss: float = 0.0
    burst_s: float = 0.0
    delay_s: float = 0.0
    rubbish: bool = False
    clock_error: float = 0.0
    unplugged: bool = False
    stop_pressed: bool = False
    stop_wire_cut: bool = False
    enable_shorted: bool = False
    cutoff_welded: bool = False
    runaway_rpm: float | None = None
    load: float = 1.0
    pushed_rpm: float = 0.0
    impedances_kohm: dict[int, float] = field(default_factory=dict)
    """By input. The others have 5, and infinity is an electrode that has come off."""
    brown_outs: int = 0
    """Raising this restarts the amplifier. Likewise for the next two."""
    dac_resets: int = 0
    haptic_resets: int = 0
    chip_dead: bool = False
    """The last ADS1299 answers with zeros."""
    drdy_cut: bool = False
    bus_stuck: bool = False
    bus_stretch_s: float = 0.0
    mute: tuple[str, ...] = ()
    """I2C chips that never acknowledge: "speed", or a motor's name."""
    hands_jammed: bool = False
    cut_pins: tuple[int, ...] = ()
    """Limit switches whose wire is cut."""
    start_pressed: bool = False
    battery_low: bool = False
    cues_seen: int = 0
    """Changing this shows the patient a warning or an instruction."""
    day: int | None = None
    """Set it between visits. None leaves it to the script."""
    own_rpm: float = 0.0
    """The speed at which the patient pedals, with or without the motor."""
    spasms: int = 0
    """Raising this makes the legs hold the pedals still, for `spasm_s`."""
    spasm_s: float = 1.5
    cutoff_s: float | None = None
    """How long the cut-off holds after the last heartbeat. None for one that suits the wiring."""
    stop_wire_shorted: bool = False
    """The guard reads the stop button as released, whatever is done to it or to its wire."""


class RigReport(Struct, frozen=True):
    """Tells what is new since the last report. All its times are monotonic."""

    time_s: float
    changed_s: float
    """When the latest conditions took effect."""
    cues: list[Block]
    transitions: list[Transition]
    rpm: float
    pins: dict[str, float]
    """Each output's duty, by its configuration key. An "actuator" that is alone has 1 or 0."""
    finished: bool
    failure: str | None = None
    hands: dict[str, float] = field(default_factory=dict)
    """Each one's position, by side."""
    farthest: dict[str, float] = field(default_factory=dict)
    turns: float = 0.0
    speed: float = 0.0
    """What the drive's speed input is given, as a share of its full scale."""
