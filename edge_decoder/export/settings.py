"""The device's settings and a run's. Only numbers and words from fixed lists are taken."""

import functools
import importlib.metadata
from collections.abc import Iterator

from msgspec import Struct, inspect

from edge_decoder.config.keys import Config, QualityConfig
from edge_decoder.export.eeg_file import safe_electrodes
from edge_decoder.export.events import number_in
from edge_decoder.export.tables import Row, TableColumn
from edge_decoder.patients.profiles import Entry
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.reports.settings import SIDES, driving_hemisphere, trained_hands, training_of
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS

_TABLES = ("amplifier", "safety", "limits", "budgets", "quality", "calibration")
_NOTED_NUMBERS = (
    *(f"quality.{name}" for name in QualityConfig.__struct_fields__),
    "ergometer.speed_rpm",
)
SIDE_LEVELS = {"left": "Left.", "right": "Right."}
EITHER_SIDE = SIDE_LEVELS | {"both": "Both."}
LIMIT_COLUMNS = {
    "limbs": TableColumn("Those that were trained, apart by spaces: feet, left and right."),
    "speed_limit": TableColumn("The pedals' set speed. Warm-up and cool-down are slower.", "rpm"),
    "time_limit": TableColumn("The longest that the therapist allowed a treatment.", "min"),
    "vibration": TableColumn("Its strength, from 0 to 1."),
    "may_lead": TableColumn("1 if the patient was allowed to pedal faster than the motor."),
    "spasms_to_end": TableColumn("How many spasms end a treatment. With 0, a spasm is a fault."),
    **{
        f"{side}_hand_{name}": column
        for side in SIDES
        for name, column in {
            "direction": TableColumn("Which way the hand is moved: close or open."),
            "rest": TableColumn("How far it is closed at rest, from 0 to 1."),
            "range": TableColumn("How far it is moved, from 0 to 1."),
        }.items()
    },
    "driving_hemisphere": TableColumn("Whose electrodes the model used.", levels=EITHER_SIDE),
}


@functools.cache
def software_version() -> str:
    try:
        return importlib.metadata.version("edge-decoder")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def device_settings(config: Config) -> Row:
    """Give the configuration as it is now. Paths, hosts, drivers and their options stay out."""
    fitted = [name for name, table in config.outputs().items() if table.limb(name)]
    fitted += ["vibration"] if config.vibration.motors() else []
    tables = {name: dict(_plain_fields(getattr(config, name))) for name in (*_TABLES, *fitted)}
    amplifier = config.amplifier
    tables["amplifier"]["kind"] = amplifier.kind if amplifier.kind in AMPLIFIERS else None
    tables["amplifier"]["channels"] = list(safe_electrodes(amplifier.channels).values())
    return tables


def _plain_fields(table: Struct) -> Iterator[tuple[str, object]]:
    described = inspect.type_info(type(table))
    assert isinstance(described, inspect.StructType)
    for field in described.fields:
        value = getattr(table, field.name)
        kinds = field.type.types if isinstance(field.type, inspect.UnionType) else (field.type,)
        listed = any(isinstance(k, inspect.LiteralType) and value in k.values for k in kinds)
        if listed or isinstance(value, int | float):
            yield field.name, value


def limits_of(entry: Entry) -> Row:
    """A run whose entry was lost has only made-up limits, unless its report told them."""
    limits, training = entry.limits, training_of(entry.limits)
    row: dict[str, object] = {"limbs": " ".join(limits.tasks)}
    if entry.rebuilt and not entry.figures:
        return row
    row |= {"time_limit": limits.minutes, "vibration": limits.vibration}
    if "feet" in limits.tasks:
        row |= {"speed_limit": limits.speed_rpm, "may_lead": training.may_lead}
        row["spasms_to_end"] = training.spasms_to_end
    for side, hand in trained_hands(limits).items():
        row |= {f"{side}_hand_{name}": getattr(hand, name) for name in hand.__struct_fields__}
    return row | {"driving_hemisphere": driving_hemisphere(entry)}


def noted_settings(recording: RecordingFile) -> Row:
    """Give what the recording itself says of the settings at its start."""
    codes = [event.code for event in recording.events if event.code.startswith(notes.SETTING)]
    found: dict[str, object] = {}
    for key in _NOTED_NUMBERS:
        for code in codes:
            if (value := number_in(code, f"{notes.SETTING}{key}=")) is not None and value < 1e9:
                found.setdefault(key, max(value, 0.0))
    return found | {"trigger_only_within_cues": notes.WITHIN_CUES in codes}
