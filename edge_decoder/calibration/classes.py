"""Turns a recording's events into blocks of named classes."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence

from edge_decoder.errors import InputError
from edge_decoder.model import CLASS_NAME, MOST_CLASSES
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import Event, RecordingFile, event_code
from edge_decoder.recordings.shown_cues import whole_cues
from edge_decoder.therapy.scoring import REST, SETTLE_S, Block

Classes = dict[str, list[str]]

_LAST_HOPS_S = 0.1  # a run may end a moment before its last cue does
_SEPARATOR = re.compile(r"(?<!\\),")
_MOST_COMMAS = 100
_FAR_OUTSIDE_S = 1.0


def escaped(code: str) -> str:
    """Spell a code so that its commas do not part it in a list of codes."""
    return code.replace(",", "\\,")


def _codes(listed: str) -> list[str]:
    return [event_code(code.replace("\\,", ",")) for code in _SEPARATOR.split(listed)]


def _present(recordings: Sequence[RecordingFile]) -> set[str]:
    return {e.code for recording in recordings for e in (*recording.events, *recording.unlisted)}


def _rejoined(listed: str, present: Container[str]) -> str:
    """Escape the commas that belong to the recordings' own codes.

    A list that names present codes as it stands keeps that meaning. So does one that no joining
    would mend, so that its error can name the missing code.
    """
    parts = _SEPARATOR.split(listed)
    if all(code in present for code in _codes(listed)):
        return listed
    readings: dict[int, list[str]] = {0: []}  # for so many of the first parts
    for end in range(1, len(parts) + 1):
        for start in (n for n in range(max(end - _MOST_COMMAS, 0), end) if n in readings):
            joined = "\\,".join(parts[start:end]).strip()
            for spelling in (joined, joined.strip("\"'")):
                if _codes(spelling)[0] in present:
                    readings.setdefault(end, [*readings[start], spelling])
    return ",".join(readings.get(len(parts), parts))


def with_whole_codes(options: Iterable[str], recordings: Sequence[RecordingFile]) -> list[str]:
    """Rewrite `--class` options so that a code which has commas in these recordings stays whole."""
    present = _present(recordings)
    parted = (option.partition("=") for option in options)
    return [name + equals + _rejoined(listed, present) for name, equals, listed in parted]


def parse_classes(options: Iterable[str]) -> Classes:
    """Read classes from options of the form NAME=CODE[,CODE]. A backslash keeps a code's comma."""
    classes: Classes = {}
    for option in options:
        name, _, listed = (part.strip() for part in option.partition("="))
        codes = _codes(listed)
        if not all(codes):
            raise InputError(f"--class {option!r} is not NAME=CODE[,CODE], such as rest=T0.")
        if not re.match(CLASS_NAME, name):
            raise InputError(
                f"--class: {name!r} is no class name. Use up to 32 letters, digits, spaces, _ or -."
            )
        classes.setdefault(REST if name.lower() == REST else name, []).extend(codes)
    for code, uses in Counter(code for codes in classes.values() for code in codes).items():
        if uses > 1:
            raise InputError(f"--class uses the code {code} twice. Give each code to one class.")
    return classes


def settle_classes(given: Classes, recordings: Sequence[RecordingFile]) -> Classes:
    """The given classes, or else the cues of our own recordings; checked, and with rest first."""
    present = Counter(event.code for recording in recordings for event in recording.events)
    listing = _listing(present)
    unlisted = {event.code for recording in recordings for event in recording.unlisted}
    classes = given or parse_classes(
        f"{code.removeprefix(notes.CUE)}={code}" for code in present if code.startswith(notes.CUE)
    )
    classes = _with_cues_to_rest(classes, present)
    if not classes:
        raise InputError(
            "Say which events mark each class, as in --class rest=T0 --class move=T1,T2. "
            f"The events here are: {listing}."
        )
    for name, codes in classes.items():
        for code in codes:
            if code not in present and code not in unlisted:
                raise InputError(
                    f"Class {name} needs events {code}, but there are none. "
                    f"The events here are: {listing}."
                )
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(
            f"Calibration needs two classes, or up to four. "
            f"It has {len(classes)}: {', '.join(classes)}. "
            "Give --class for each; codes can be joined, as in move=T1,T2."
        )
    return dict(sorted(classes.items(), key=lambda item: item[0] != REST))


def _listing(present: Counter[str]) -> str:
    return ", ".join(f"{escaped(code)} ({n})" for code, n in present.most_common(12)) or "none"


def _with_cues_to_rest(classes: Classes, present: Container[str]) -> Classes:
    """In our own recordings, a cue to rest is rest too, and may be the only rest that they have."""
    between, own = notes.CUE + REST, any(notes.CUE + name in present for name in classes)
    if notes.CUED_REST not in present or not own or classes.get(REST, [between]) != [between]:
        return classes
    return classes | {REST: [code for code in (between, notes.CUED_REST) if code in present]}


def check_interval(interval_s: tuple[float, float] | None) -> None:
    if interval_s and not SETTLE_S < interval_s[1] - interval_s[0] < math.inf:
        raise InputError(f"--interval must end more than {SETTLE_S:g} s after it starts.")


def find_blocks(
    recording: RecordingFile,
    classes: Mapping[str, Sequence[str]],
    interval_s: tuple[float, float] | None = None,
    cut_short: bool = False,
) -> list[Block]:
    """Return the classes' blocks in time order.

    A block ends, at the latest, where the next one begins or the recording ends. Events that
    are all very brief are taken for mere markers, unless they may have been `cut_short`.
    """
    names = {code: name for name, codes in classes.items() for code in codes}
    blocks: list[Block] = []
    events = _events_of(recording, names)
    _check_inside(recording, events)
    for code in names if not interval_s else ():
        durations_s = [event.duration_s for event in events if event.code == code]
        if durations_s and max(durations_s) <= (0.0 if recording.own or cut_short else SETTLE_S):
            how_long = f"last at most {max(durations_s):g} s" if any(durations_s) else ""
            raise InputError(
                f"The {code} events in {recording.path} {how_long or 'have no duration'}. "
                "Say when their class holds with --interval START END."
            )
    for onset_s, duration_s, code in events:
        start_s, end_s = (onset_s + t for t in interval_s or (0.0, duration_s))
        if blocks and blocks[-1].end_s > start_s:
            blocks[-1] = blocks[-1]._replace(end_s=start_s)
        blocks.append(Block(max(start_s, 0.0), min(end_s, recording.duration_s), names[code]))
    return [block for block in blocks if block.end_s > block.start_s]


def _check_inside(recording: RecordingFile, events: Sequence[Event]) -> None:
    """Refuse events that all miss the EEG, or the signal would be blamed for giving no block."""
    beyond_s = [max(-e.onset_s - e.duration_s, e.onset_s - recording.duration_s) for e in events]
    if events and not recording.own and min(beyond_s) > _FAR_OUTSIDE_S:
        raise InputError(
            f"All {len(events)} markers of these classes lie outside the EEG of {recording.path}, "
            f"by {min(beyond_s):,.0f} s or more, so they and the EEG are on different clocks. "
            "Give their onsets in seconds from the first sample, in a table for --events."
        )


def _events_of(recording: RecordingFile, codes: Container[str]) -> list[Event]:
    listed = {event.code for event in recording.events}
    others = (event for event in recording.unlisted if event.code not in listed)
    chosen = (event for event in (*recording.events, *others) if event.code in codes)
    return sorted(chosen, key=lambda event: event.onset_s)


def own_blocks(recording: RecordingFile, classes: Mapping[str, Sequence[str]]) -> list[Block]:
    """Find blocks in one of our own recordings only: elsewhere, these codes could mean anything."""
    return find_blocks(recording, classes) if recording.own else []


def unnamed_cues(recording: RecordingFile, option: str) -> list[Block]:
    """Return the cues that the codes of `--cues` mark, with nothing to tell their kinds apart."""
    codes = _codes(_rejoined(option, _present([recording])))
    present = Counter(event.code for event in (*recording.events, *recording.unlisted))
    for code in codes:
        if code not in present:
            raise InputError(
                f"--cues needs events {code!r}, but {recording.path} has none. "
                f"The events here are: {_listing(present)}."
            )
        if not any(event.duration_s for event in _events_of(recording, [code])):
            raise InputError(
                f"The {code} events in {recording.path} have no duration, so nothing says how long "
                "each cue is open. Give them one in an --events table."
            )
    return find_blocks(recording, {"": codes}, cut_short=True)


def own_cues(recording: RecordingFile) -> list[Block]:
    """Return our own recording's cues to try and to rest that ran to their end, in time order.

    A cue to try is named by its class, and a cue to rest is named rest.
    """
    cues = whole_cues(recording) if recording.own else []
    return [cue for cue in cues if cue.end_s < recording.duration_s + _LAST_HOPS_S]
