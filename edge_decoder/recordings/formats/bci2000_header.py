"""The text that opens a BCI2000 file, in its versions 1.0 and 1.1."""

import re
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple
from urllib.parse import unquote

from edge_decoder.files.content import decode
from edge_decoder.recordings.formats import limits

_KINDS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,3})?)(\D{0,12})")
_BRACKETS = {"{": "}", "[": "]", "(": ")", "<": ">"}
_MOST_STATE_BYTES = 65_536


class StateField(NamedTuple):
    """Holds where one state lies in the bytes that follow each sample."""

    name: str
    bits: int
    first_bit: int


@dataclass(frozen=True)
class Bci2000Header:
    """Holds a BCI2000 file's sizes, states and parameters."""

    size: int
    channels: int
    kind: str
    state_bytes: int
    states: list[StateField]
    parameters: dict[str, str]
    """The text after each parameter's name, by that name in lower case."""

    def value(self, name: str) -> str:
        words = self.parameters.get(name.casefold(), "").split()
        return words[0] if words else ""

    def values(self, name: str) -> list[str]:
        """Read a list, which opens with its length or with its labels in brackets."""
        text = self.parameters.get(name.casefold(), "").strip()
        if text[:1] in _BRACKETS:
            labels, _, rest = text[1:].partition(_BRACKETS[text[0]])
            count, words = len(labels.split()), rest.split()
        else:
            first, *words = text.split() or ["0"]
            count = int(first) if first.isdecimal() and len(first) < 9 else 0
        # A lone percent sign stands for an empty text.
        return [unquote(word, "latin-1").strip("%\0") for word in words[:count]]


def quantity(text: str, name: str) -> tuple[float, str]:
    """Split a value such as `0.1muV` into its number and its unit."""
    if not (found := _QUANTITY.fullmatch(text)) or not abs(float(found[1])) < 1e30:
        raise ValueError(f"its {name} is {text[:30]!r}, not a number")
    return float(found[1]), found[2]


def read_bci2000_header(file: BinaryIO) -> Bci2000Header:
    """Read the header, or raise ValueError with a clause that says what is wrong."""
    first = file.readline(1000).decode("latin-1").casefold()
    facts = dict(re.findall(r"(\w+)=\s*(\S+)", first.replace("vectorlength", "vectorlen")))
    sizes = [facts.get(name, "") for name in ("headerlen", "sourcech", "statevectorlen")]
    if not all(size.isdecimal() for size in sizes):
        raise ValueError("its first line lacks HeaderLen, SourceCh or StatevectorLen")
    size, channels, state_bytes = map(int, sizes)
    if (kind := facts.get("dataformat", "int16")) not in _KINDS:
        raise ValueError(f"its DataFormat is {kind[:30]}, not one of {', '.join(_KINDS)}")
    if not channels or size > limits.HEADER_BYTES or state_bytes > _MOST_STATE_BYTES:
        raise ValueError("its first line states an impossible size")
    file.seek(0)
    if len(data := file.read(size)) < size:
        raise ValueError("it is cut short inside its header")
    if not data.rstrip(b"\0 ").endswith((b"\n", b"\r")):
        raise ValueError("its header does not end where HeaderLen says")
    states, parameters, section = [], {}, ""
    for line in decode(data, "utf-8")[0].split("\n")[1:]:
        if line.lstrip().startswith("["):
            section = line.casefold()
        elif "state" in section and line.strip():
            states.append(_state(line, state_bytes))
        elif "parameter" in section:
            before, _, after = line.partition("=")
            parameters["".join(before.split()[-1:]).casefold()] = after.partition(" //")[0]
    return Bci2000Header(size, channels, _KINDS[kind], state_bytes, states, parameters)


def _state(line: str, state_bytes: int) -> StateField:
    """Read a line that gives a state's name, its length, its first value, its byte and its bit."""
    name, *numbers = line.split()
    if len(numbers) < 4 or not all(numbers[n].isdecimal() for n in (0, 2, 3)):
        raise ValueError(f"the state {name[:30]} is not defined by four numbers")
    state = StateField(name, int(numbers[0]), 8 * int(numbers[2]) + int(numbers[3]))
    if state.first_bit + state.bits > 8 * state_bytes:
        raise ValueError(f"the state {name[:30]} lies outside the state vector")
    return state
