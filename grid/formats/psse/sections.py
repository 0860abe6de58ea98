"""Splits a PSS/E RAW file of version 32 to 35 into sections and records."""

import re
from collections.abc import Iterator

from ....common.errors import InputError
from ..records import Record, layout

_FIELD = re.compile(r"""\s*+(?:('[^']*+'|"[^"]*+"|[^\s,/'"]++)\s*+,?|,|(/.*)|(['"]))""")


def _numbered(pattern: str, last: int) -> str:
    return " ".join(pattern.replace("#", str(k)) for k in range(1, last + 1))


def _layouts(version: int) -> dict[str, dict[str, int]]:
    rates = _numbered("RATE#", 12 if version >= 34 else 3)
    name = "NAME" * (version >= 34)
    node, base_load, identifier, status = (word * (version >= 35) for word in ("NODE", "BASLOD", "ID", "S#"))
    fields = {
        "case": "IC SBASE REV XFRRAT NXFRAT",
        "bus": "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
        "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT" + " DGENP DGENQ DGENF" * (version >= 34),
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {base_load} "
        f"{_numbered('O# F#', 4)} WMOD WPF",
        "branch": f"I J CKT R X B {name} {rates} GI BI GJ BJ ST",
        "switching device": f"I J CKT X {rates} ST",
        "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_numbered('O# F#', 4)} VECGRP ZCOD",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
        "winding": f"WINDV NOMV ANG {rates} COD CONT {node} RMA RMI VMA VMI NTP TAB",
        "DC line": "NAME MDC RDC SETVL VSCHD VCMOD RCOMP",
        "DC converter": f"IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC {node} IF IT ID XCAP",
        "VSC line": "NAME MDC RDC",
        "VSC converter": f"IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ VSREG {node} RMPCT",
        "multi-terminal DC": "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN",
        "multi-terminal converter": "IB N ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP SETVL",
        "FACTS device": "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX "
        "RMPCT OWNER SET1 SET2 VSREF FCREG",
        "switched shunt": f"I {identifier} MODSW ADJM STAT VSWHI VSWLO SWREG {node} RMPCT RMIDNT BINIT "
        + _numbered(f"{status} N# B#", 8),
        "induction machine": "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET",
    }
    return {kind: layout(names) for kind, names in fields.items()}


class Sections:
    """A cursor over the lines. A section ends at a record that starts with 0, and the data at one that is Q."""

    def __init__(self, text: str, source: str) -> None:
        self._source = source
        self._lines = text.rstrip().split("\n")
        self._layouts = _layouts(0)
        self.line = 0  # the last one taken, from 1
        self.header = self.record("case")
        self.version = self.header.whole("REV", 0)
        if not 32 <= self.version <= 35:
            stated = f"version {self.version}" if self.version else "no version"
            self.header.fail(f"the file states {stated}; RAW versions 32 to 35 are read. Save it as one of those.")
        if self.header.whole("IC", 0):
            self.header.fail("IC is not 0, so the file holds changes to another case. Save the whole case.")
        self._layouts = _layouts(self.version)
        self.line += 2  # the titles, which may be empty
        if self.version >= 34 and not re.match(r"[1-9]", (self.peek() or [""])[0]):
            self.skip()  # solution settings

    def peek(self) -> list[str]:
        """The fields of the next line that has any; none at the end of the file."""
        while self.line < len(self._lines):
            text = self._lines[self.line].strip()
            if not text.startswith("@!") and (words := self._split(text)):
                return words
            self.line += 1
        return []

    def words(self, within: str) -> list[str]:
        """Consume the next line's fields. `within` names the section, in case the file ends there."""
        words = self.peek()
        if not words:
            raise InputError(
                f"{self._source}, line {len(self._lines)}: the file ends within the {within} data. "
                "Is it truncated? If not, end it with a line that holds Q."
            )
        self.line += 1
        return words

    def record(self, kind: str) -> Record:
        """Consume the next line, as a record of this kind."""
        return self.named(self.words(kind), self._layouts.get(kind, {}))

    def named(self, words: list[str], positions: dict[str, int]) -> Record:
        """These fields of the present line, with the position of each name."""
        return Record(words, positions, self._source, self.line)

    def lines(self, kind: str) -> Iterator[list[str]]:
        """The first line of each record of the next section."""
        while (words := self.words(kind))[0] != "0":
            if words in (["Q"], ["q"]):
                self.line -= 1  # it ends every later section too
                return
            yield words

    def section(self, kind: str) -> Iterator[Record]:
        """Consume the records up to the section's end."""
        return (self.named(words, self._layouts[kind]) for words in self.lines(kind))

    def skip(self, kind: str = "system-wide") -> None:
        """Consume a section that is not used."""
        for _ in self.lines(kind):
            pass

    def _split(self, text: str) -> list[str]:
        """Commas or blanks separate fields, and a slash starts a comment."""
        words = []
        for word, comment, stray in _FIELD.findall(text):
            if stray:
                raise InputError(f"{self._source}, line {self.line + 1}: a quote is not closed. Close or remove it.")
            if not comment:
                words.append(word)
        return words
