"""Splits a PSS/E RAW file into sections and records."""

import re
from collections.abc import Iterator

import numpy as np

from ....common.errors import InputError
from ...network.checks import check_bus_count
from ..records import Record
from .layouts import VERSIONS, Corrections, Lines, Sections, layouts, section_order

# A quote within a name is doubled or, as PSS/E itself writes it, stands alone before a letter.
FIELD = re.compile(r"""\s*+(?:('(?:[^']|''(?!,|\s*+$)|'(?=[^\W\d]|'))*+'|"[^"]*+"|[^\s,/'"]++)\s*+,?|,|(/.*)|(['"]))""")
_VERSION_IN_COMMENT = re.compile(r"PSS\W{0,2}(?:tm|R)?\W?E\W{1,2}(\d\d)\b", re.IGNORECASE)
_NUMBERED_FROM_ZERO = ("area", "zone", "owner")
_SECOND_LINES = {"DC line": "DC converter", "VSC line": "VSC converter"}
_UNMODELLED = ("GNE device", "substation")  # their records have no fixed length, so nothing after them is read
_SHUNT_VERSIONS = {5: 29, 6: 30, 8: 32}  # by the position of the quoted RMIDNT


def is_raw(head: str) -> bool:
    """Tell whether this start of a file is in the RAW format."""
    return bool(re.match(r"\s*+(@!|[01][, \t]++[\d.]++[,/ \t\n])", head))


def header_of(text: str, source: str) -> Record:
    """Return the record that identifies the case."""
    return _Cursor(text, source, VERSIONS[-1]).record("case")


def possible_versions(text: str, source: str) -> list[int]:
    """Return the version that the file states, or else those that its first line's comment and its first bus allow."""
    cursor = _Cursor(text, source, VERSIONS[-1])
    header = cursor.record("case")
    if stated := header.whole("REV", 0):
        if stated not in VERSIONS:
            header.fail(f"the file states version {stated}; RAW versions 23 to 35 are read. Save it as one of those.")
        return [stated]
    remarked = [int(word) for word in _VERSION_IN_COMMENT.findall(cursor.lines[cursor.line - 1][:200])]
    cursor.line += 2
    bus = cursor.words("bus")
    if bus[1:2] and re.fullmatch(r"-?\d", bus[1]):
        fitting = [23]
    else:
        fitting = [30, 28, 26] if len(bus) in (10, 11) else [33, 35, 34]
    return list(dict.fromkeys([*(version for version in remarked if version in VERSIONS), *fitting]))


def raw_sections(text: str, source: str, version: int) -> Sections:
    """Read all that the file holds, by the layout of this version."""
    cursor = _Cursor(text, source, version)
    sections = Sections(cursor.record("case"), version)
    cursor.line += 2  # the titles, which may be empty
    if version >= 34 and not re.match(r"[1-9]", (cursor.peek() or [""])[0]):
        for _ in cursor.first_lines("system-wide"):
            pass
    may_end = False
    for kind in section_order(version):
        if may_end and not cursor.peek():
            break
        if kind == "impedance correction":
            sections.corrections = cursor.corrections()
        elif kind not in _UNMODELLED:
            sections.elements[kind] = list(cursor.elements(kind))
        elif words := next(cursor.first_lines(kind), None):
            sections.elements[kind] = [(cursor.named(words, {}),)]
            break
        sections.last_lines[kind] = cursor.line + cursor.is_at_end
        may_end |= kind == "switched shunt"  # many programs stop there
    return sections


class _Cursor:
    """Moves through a RAW file's lines.

    A section ends at a record that starts with 0, and the data at one that is Q.
    """

    def __init__(self, text: str, source: str, version: int) -> None:
        self.lines = text.rstrip().split("\n")
        self.line = 0  # the last one taken, from 1
        self.is_at_end = False
        self._source = source
        self._version = version
        self._layouts = layouts(version)

    def peek(self) -> list[str]:
        """Return the fields of the next line that has any, or none at the end of the file."""
        while self.line < len(self.lines):
            text = self.lines[self.line].strip()
            if not text.startswith("@!") and (words := self._split(text)):
                return words
            self.line += 1
        return []

    def words(self, within: str) -> list[str]:
        """Consume the next line's fields. `within` names the section, in case the file ends there."""
        words = self.peek()
        if not words:
            raise InputError(
                f"{self._source}, line {len(self.lines)}: the file ends within the {within} data. "
                "Is it truncated? If not, end it with a line that holds Q."
            )
        self.line += 1
        return words

    def record(self, kind: str) -> Record:
        """Consume the next line, as a record of this kind."""
        return self.named(self.words(kind), self._layouts[kind])

    def named(self, words: list[str], positions: dict[str, int]) -> Record:
        """Return these fields of the present line as a record, given the position of each name."""
        return Record(words, positions, self._source, self.line)

    def first_lines(self, kind: str) -> Iterator[list[str]]:
        """Yield the first line of each element of the next section."""
        while True:
            words = self.words(kind)
            is_named = kind in _NUMBERED_FROM_ZERO and any(word.startswith(("'", '"')) for word in words)
            if words[0] == "0" and not is_named:
                return
            if words in (["Q"], ["q"]):
                self.line -= 1  # it ends every later section too
                self.is_at_end = True
                return
            yield words

    def elements(self, kind: str) -> Iterator[Lines]:
        """Consume the records up to the section's end."""
        for count, words in enumerate(self.first_lines(kind), start=1):
            first = self.named(words, self._layout_of(kind, words))
            if kind == "bus":
                check_bus_count(count, self._source)
            yield first, *self._further_lines(kind, first)

    def corrections(self) -> Corrections:
        """Read the impedance correction tables.

        From version 34 the factors are complex, and a table runs on over lines until a point of zeros.
        """
        tables = {}
        width = 3 if self._version >= 34 else 2
        for words in self.first_lines("impedance correction"):
            values = self._numbers(words)
            while width == 3 and any(values[-2:]) and len(self.peek()) % 3 == 0:
                values += self._numbers(self.words("impedance correction"))
            points = np.reshape(values[1 : 1 + (len(values) - 1) // width * width], (-1, width))
            factors = points[:, 1] + (1j * points[:, 2] if width == 3 else 0j)
            if factors.any():
                tables[int(values[0])] = points[factors != 0, 0], factors[factors != 0]
        return tables

    def _numbers(self, words: list[str]) -> list[float]:
        return [self.named([word], {"a value": 0}).number("a value", 0.0) for word in words]

    def _layout_of(self, kind: str, words: list[str]) -> dict[str, int]:
        """Return the positions of a record's fields.

        A switched shunt changed with nearly every version, and programs mix those up. Its one quoted field tells.
        """
        if kind == "switched shunt" and self._version < 35:
            quoted = next((k for k, word in enumerate(words) if word.startswith(("'", '"'))), None)
            if quoted in _SHUNT_VERSIONS:
                return layouts(_SHUNT_VERSIONS[quoted])[kind]
            if quoted is None and self._version < 30 and len(words) > 5 and words[5]:
                return layouts(23)[kind]
        return self._layouts.get(kind, {})

    def _further_lines(self, kind: str, first: Record) -> list[Record]:
        if kind == "transformer":
            return [
                self.record("impedances"),
                *(self.record("winding") for _ in range(3 if first.whole("K", 0) else 2)),
            ]
        if kind in _SECOND_LINES:
            return [self.record(_SECOND_LINES[kind]) for _ in range(2)]
        if kind != "multi-terminal DC":
            return []
        converters = [self.record("multi-terminal converter") for _ in range(first.whole("NCONV"))]
        for _ in range(first.whole("NDCBS") + first.whole("NDCLN")):
            self.words(kind)
        return converters

    def _split(self, text: str) -> list[str]:
        """Split a line into fields at commas or blanks. A slash starts a comment."""
        words = []
        for word, comment, stray in FIELD.findall(text):
            if stray:
                raise InputError(f"{self._source}, line {self.line + 1}: a quote is not closed. Close or remove it.")
            if not comment:
                words.append(word)
        return words
