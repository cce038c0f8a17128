"""The annotations in edge-decoder's own recordings. docs/formats.md lists them."""

from edge_decoder.therapy.protocol import Cue, Kind

VERSION = 1
EQUIPMENT = "edge-decoder_"
"""With the version, this is the equipment code in the header."""
NO_EEG = "no-EEG"
"""This follows the equipment code if the recording holds only movements."""

# MNE leaves out spans whose text starts with BAD.
LOST = "BAD_lost"
PADDING = "BAD_padding"

CUE = "cue/"
PRIOR = "prior/"
STEP = "step/"
CUED_REST = STEP + Kind.CUED_REST
"""Marks a cue to rest. `cue/rest` is the rest between cues."""
SHOWN = "shown/"
"""Marks the start of a cue to try or to rest. Its planned length in seconds follows."""
CUT = "cut/"
"""Marks a cue to try or to rest that was cut short. Its planned length in seconds follows."""
DECISION = "decision/"
OUTPUT = "output/"
PAUSE = "pause/"
PAUSE_ENDED = PAUSE + "ended"
SPASM_STOPPED = "spasm/stopped"
SPASM_SETTLED = "spasm/settled"
SPASM_RESUMED = "spasm/resumed/"
"""The highest speed from now on follows, in rpm."""
OWN = "own/"
"""Marks a spell in which the patient pedalled with no motor power. Its turns follow."""
END = "end/"
FAULT = "fault/"
MODEL = "model/"
SETTING = "setting/"
ADAPTING = SETTING + "adapting=true"
NOT_ADAPTING = SETTING + "adapting=false"
CUED = SETTING + "cued=true"
"""Says that the run showed the stored cues. Without it, they are a simulated patient's script."""
WITHIN_CUES = SETTING + "trigger=within-cues"
"""Says that the trigger was off outside the cues to try and to rest."""
BLIND = SETTING + "blind="
"""Says that the decisions are the driving ones of a blinded treatment. The run's mark follows."""
MOVED_BY = SETTING + "moved-by="
"""Says what moved the limb. In a treatment's recording without it, that was the intent."""
SEED = SETTING + "seed="
SENSITIVITY = SETTING + "sensitivity="
UNUSABLE = "_unusable"


def cue_note(cue: Cue) -> str:
    return (PRIOR if cue.prior else CUE) + cue.label if cue.label else STEP + cue.kind


def decision_note(label: str, trigger: bool) -> str:
    return f"{DECISION}{label or UNUSABLE}/{'on' if trigger else 'off'}"
