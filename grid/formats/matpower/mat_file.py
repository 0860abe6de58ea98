"""Reads the numbers, text, cells and structures of a MAT-file of level 5, which MATLAB's -v6 and -v7 write.

SciPy's reader can crash the interpreter on a damaged file, and puts no bound on what it decompresses.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....common.errors import InputError, listing
from ....common.user_files import check_size
from .cell_array import CellArray
from .matlab_expressions import MAX_NESTING

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",
    18: "u4",
}
_MATRIX = 14
_COMPRESSED = 15
_UTF8 = 16
_CELL = 1
_STRUCT = 2
_CHAR = 4
_NUMERIC = range(6, 16)
_COMPLEX = 0x800
_REMEDY = "In MATLAB or Octave, save it again with save('-v7', 'grid.mat', 'mpc')."

DataElement = tuple[int, memoryview]  # its type and its bytes


def mat_fields(data: bytes, source: str) -> dict[str, Any]:
    """Return the fields of the one structure that is a case, or else the variables, as in format version 1."""
    if data[124:128] not in (b"\0\1IM", b"\1\0MI"):
        raise InputError(f"{source}: this is not a MAT-file of version 6 or 7; 7.3 is not read. {_REMEDY}")
    try:
        variables = dict(_MatReader("<" if data[126:128] == b"IM" else ">", source).variables(memoryview(data)[128:]))
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error) as error:
        raise InputError(f"{source}: the MAT-file is damaged or truncated. {_REMEDY}") from error
    cases = [name for name, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{source}: {listing(cases)} are each a case. Save one alone, or call it mpc.")
    return variables["mpc" if "mpc" in cases else cases[0]] if cases else variables


class _MatReader:
    def __init__(self, byte_order: str, source: str) -> None:
        self._order = byte_order
        self._source = source
        self._inflated = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, content in self._elements(data):
            if kind == _COMPRESSED:
                ((kind, content),) = self._elements(self._inflate(content))
            if kind == _MATRIX:
                yield self._array(content, 0)

    def _inflate(self, content: memoryview) -> memoryview:
        size = 8 + struct.unpack(self._order + "II", zlib.decompressobj().decompress(content, 8))[1]
        self._inflated += size
        check_size(self._inflated, self._source, "its decompressed content")
        stream = zlib.decompressobj()
        data = stream.decompress(content, size + 8)
        if not stream.eof:  # only there is the checksum tested
            raise ValueError("more or less than the stated size")
        return memoryview(data)

    def _elements(self, data: memoryview) -> Iterator[DataElement]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:  # up to four bytes share the tag
                kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start = at + 8
                at = at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(at, len(data)):
                raise ValueError("an element runs past its end")
            yield kind, data[start : start + size]

    def _numbers(self, element: DataElement) -> np.ndarray:
        return np.frombuffer(element[1], self._order + _TYPES[element[0]])

    def _array(self, data: memoryview, depth: int) -> tuple[str, Any]:
        """Return an array's name and value. A value that no case needs, such as an object or a function, is None."""
        if not data or depth > MAX_NESTING:
            return "", None
        parts = list(self._elements(data))
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX:
            return "", None
        shape = [int(size) for size in self._numbers(parts[1])]
        name = bytes(parts[2][1]).decode("latin-1")
        if len(shape) != 2 or (kind == _STRUCT and math.prod(shape) != 1):
            return name, None
        if kind == _CELL:
            by_columns = [self._array(content, depth + 1)[1] for _, content in parts[3:]]
            height = min(shape[0], len(by_columns))
            return name, CellArray([cell for row in range(height) for cell in by_columns[row::height]], shape[1])
        if kind == _STRUCT:
            width = int(self._numbers(parts[3])[0])
            packed = bytes(parts[4][1]).decode("latin-1")
            keys = (packed[at : at + width].partition("\0")[0] for at in range(0, len(packed), width))
            return name, {key: self._array(part[1], depth + 1)[1] for key, part in zip(keys, parts[5:], strict=True)}
        if kind == _CHAR:
            return name, self._text(parts[3]) if shape[0] <= 1 else None
        return name, self._numbers(parts[3]).astype(float).reshape(shape, order="F")

    def _text(self, element: DataElement) -> str:
        if element[0] == _UTF8:
            return bytes(element[1]).decode(errors="replace")
        return self._numbers(element).astype("<u2").tobytes().decode("utf-16-le", errors="replace")
