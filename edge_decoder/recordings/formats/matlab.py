"""Reads numbers, text and structs from MATLAB's files of versions 5 to 7.

scipy's reader trusts the types and sizes in a file, so one damaged byte can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Container, Iterator
from itertools import islice
from typing import Any

import numpy as np

_HEADER_BYTES, _NAME_BYTES, _DEEPEST = 128, 512, 4
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _CHARACTERS, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_COMPLEX = 0x800

_Element = tuple[int, memoryview]
"""The number of its type, and its bytes."""


class MatlabFile:
    """Reads the wanted variables of a MATLAB file, and the wanted fields of its structs.

    A struct becomes a dictionary, an array of structs a list, and anything unusual None. Damage
    raises ValueError.
    """

    def __init__(self, data: bytes, wanted: Container[str], most_bytes: int) -> None:
        self._data, self._wanted, self._most_bytes = memoryview(data), wanted, most_bytes
        self._order = ">" if data[126:_HEADER_BYTES] == b"MI" else "<"

    def variables(self) -> dict[str, Any]:
        """Return every variable by its name. One that is not wanted is None."""
        found = {}
        for kind, data in self._elements(self._data[_HEADER_BYTES:]):
            top = self._unpacked(data, _NAME_BYTES)[8:] if kind == _COMPRESSED else data
            if name := self._opening(self._elements(top))[2]:
                found[name] = self._variable(kind, data) if name in self._wanted else None
        return found

    def _variable(self, kind: int, data: memoryview) -> Any:
        if kind == _COMPRESSED:
            kind, data = _next(self._elements(self._unpacked(data, self._most_bytes)))
        return self._value((kind, data), _DEEPEST)

    def _unpacked(self, data: memoryview, most_bytes: int) -> memoryview:
        try:
            return memoryview(zlib.decompressobj().decompress(data, most_bytes))
        except zlib.error as error:
            raise ValueError("its compressed data are damaged") from error

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # A small element keeps its size and its bytes inside its tag.
                yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("it is cut short, or too large for this machine's memory")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)

    def _numbers(self, element: _Element) -> Any:
        if element[0] not in _NUMBERS:
            raise ValueError("it holds numbers of an unknown type")
        return np.frombuffer(element[1], self._order + _NUMBERS[element[0]])

    def _integers(self, element: _Element) -> list[int]:
        numbers = self._numbers(element)
        if numbers.dtype.kind == "f" or not 0 < len(numbers) <= 32 or numbers.min() < 0:
            raise ValueError("it states an impossible size")
        return list(numbers.tolist())

    def _opening(self, parts: Iterator[_Element]) -> tuple[int, list[int], str]:
        """Read an array's flags, its shape and its name."""
        flags = self._integers(_next(parts))[0]
        shape = [] if flags & 0xFF == _OPAQUE else self._integers(_next(parts))
        return flags, shape, bytes(_next(parts)[1]).decode("latin-1")

    def _value(self, element: _Element, depth: int) -> Any:
        if element[0] != _MATRIX:
            raise ValueError("a part of it is no array")
        if not element[1] or not depth:
            return None
        parts = self._elements(element[1])
        flags, shape, _ = self._opening(parts)
        kind, count = flags & 0xFF, math.prod(shape)
        if kind == _STRUCT:
            structs = self._structs(parts, count, depth)
            return structs[0] if len(structs) == 1 else structs
        if kind == _CELL and count == 1:
            return self._value(_next(parts), depth - 1)
        if kind == _CHARACTERS and count and shape[0] == 1:
            return self._text(_next(parts))
        if kind in _NUMERIC and count and not flags & _COMPLEX:
            return self._numbers(_next(parts)).reshape(shape, order="F")
        return None

    def _text(self, element: _Element) -> str:
        encoding = _ENCODINGS.get(element[0], "latin-1")
        if encoding in ("utf-16", "utf-32"):
            encoding += "-be" if self._order == ">" else "-le"
        return bytes(element[1]).decode(encoding, "replace")

    def _structs(self, parts: Iterator[_Element], count: int, depth: int) -> list[dict[str, Any]]:
        width, names = self._integers(_next(parts))[0] or 1, bytes(_next(parts)[1])
        fields = [
            names[at : at + width].partition(b"\0")[0].decode("latin-1")
            for at in range(0, len(names), width)
        ]
        return [
            {
                name: self._value(element, depth - 1)
                for name, element in zip(fields, islice(parts, len(fields)), strict=True)
                if name in self._wanted
            }
            for _ in range(count if fields else 0)
        ]


def _next(parts: Iterator[_Element]) -> _Element:
    if (element := next(parts, None)) is None:
        raise ValueError("an array in it is cut short")
    return element
