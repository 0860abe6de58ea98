"""Lists the sections that a PSS/E case has in each version, and the fields of their records."""

from dataclasses import dataclass, field
from functools import cache

from ....common.arrays import Complexes, Floats
from ..records import Record, layout

VERSIONS = range(23, 36)
Lines = tuple[Record, ...]  # of one element: most have one, and a transformer has four or five
Corrections = dict[int, tuple[Floats, Complexes]]  # by table: ratios or angles, and the factors at them


@dataclass
class Sections:
    """Holds a case's records, from RAW or from RAWX."""

    header: Record
    version: int
    elements: dict[str, list[Lines]] = field(default_factory=dict)
    corrections: Corrections = field(default_factory=dict)
    last_lines: dict[str, int] = field(default_factory=dict)  # that close each section of a RAW file

    def of(self, kind: str) -> list[Lines]:
        """Return the elements of one section."""
        return self.elements.get(kind, [])


def section_order(version: int) -> list[str]:
    """Return the sections of this version, in the order in which they follow the titles."""
    present = {
        "bus": True,
        "load": version >= 24,
        "fixed shunt": version >= 31,
        "generator": True,
        "branch": True,
        "switching device": version >= 34,
        "transformer adjustment": version <= 27,
        "transformer": version >= 28,
        "area": True,
        "DC line": True,
        "VSC line": version >= 29,
        "impedance correction": True,
        **dict.fromkeys(["multi-terminal DC", "multi-section line", "zone", "inter-area transfer", "owner"], True),
        "FACTS device": True,
    }
    order = [kind for kind, is_present in present.items() if is_present]
    if version >= 31:
        return [*order, "switched shunt", "GNE device", "induction machine", "substation"]
    order.insert(order.index("impedance correction"), "switched shunt")
    return order


def _numbered(pattern: str, last: int) -> str:
    return " ".join(pattern.replace("#", str(k)) for k in range(1, last + 1))


@cache
def layouts(version: int) -> dict[str, dict[str, int]]:
    """Return the position of each field, by the kind of record."""

    def since(first: int, names: str) -> str:
        return names if version >= first else ""

    rates = _numbered("RATE#", 12 if version >= 34 else 3)
    node = since(35, "NODE")
    bus = "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO"
    if version <= 30:
        bus = (
            "I NAME BASKV IDE GL BL AREA ZONE VM VA"
            if version >= 24
            else "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE"
        )
    fields = {
        "case": "IC SBASE REV XFRRAT NXFRAT BASFRQ",
        "bus": bus,
        "load": f"I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER {since(31, 'SCALE')} INTRPT "
        + since(34, "DGENP DGENQ DGENF"),
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {since(35, 'BASLOD')} "
        f"{_numbered('O# F#', 4)} WMOD WPF",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {rates} {'RATIO ANGLE' if version <= 27 else ''} GI BI GJ BJ ST",
        "switching device": f"I J CKT X {rates} ST",
        "transformer adjustment": "I J CKT CONT RMA RMI VMA VMI STEP TAB CNTRL",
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
        f"{since(30, 'RMPCT')} OWNER SET1 SET2 VSREF FCREG",
        "switched shunt": f"I {since(35, 'ID')} MODSW {since(32, 'ADJM STAT')} VSWHI VSWLO SWREG {node} "
        f"{since(30, 'RMPCT')} {since(28, 'RMIDNT')} BINIT {_numbered(since(35, 'S#') + ' N# B#', 8)}",
        "induction machine": "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET",
    }
    return {kind: layout(names) for kind, names in fields.items()}
