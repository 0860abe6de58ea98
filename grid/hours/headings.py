"""Finds which quantity of the grid each column of a table of hours gives, and refuses those that cannot be used."""

import re
from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Ints
from ...common.errors import InputError, listing, suggestion
from ...common.tables.table import UserTable, column_key
from ..network.case import Case
from ..network.names import NotFound, names_of

LOAD_FIELDS = ("pd_mw", "qd_mvar")
_ELEMENT_OF = {
    "pd_mw": "bus",
    "qd_mvar": "bus",
    "bs_mvar": "bus",
    "pg_mw": "gen",
    "gen_in_service": "gen",
    "vg": "gen",
    "in_service": "branch",
    "tap": "branch",
}
_TOTALS = {
    **dict.fromkeys(["load_mw", "load_scale", "pd_mw", "pd_mw_total"], "pd_mw"),
    **dict.fromkeys(["load_mvar", "qd_mvar", "qd_mvar_total"], "qd_mvar"),
}
# pd_mw_bus14 and qd_mvar_bus14, and their shorter spellings.
_AT_BUS = {
    "pd_mw": re.compile(r"(?:(?:p|pd|load)_)?(?:mw_)?(?:bus_)?(\d+)(?:_mw)?"),
    "qd_mvar": re.compile(r"(?:qd?_|(?=.*mvar))(?:mvar_)?(?:bus_)?(\d+)(?:_mvar)?"),
}
_IN_REGION = re.compile(r"(pd_mw|qd_mvar)_(area|zone)_(\d+)")
# A field, and then the element as the heading spells it.
_NAMED = {
    field: re.compile(r"(?is)\W*" + field.replace("_", r"[\W_]*") + r"(?:\)[\s_]*|[\s_:]+)(\S.*)")
    for field in _ELEMENT_OF
}
_ELEMENT_WORD = re.compile(r"(?is)(generator|gen|unit|branch|bus)(?:[\s_]+|(?=\d))(.+)")

_NO_QUANTITY = re.compile(
    r"(^|_)(margin|worst|loss|losses|price|lmp|cost|speed|temp|temperature|irradiance|unnamed|n_1)($|_)|collapse"
    r"|forecast|ahead|predict|pr.vision|prognos|^vm_(min|max)$"
)
# Words that mark a heading as a quantity of the grid.
ELEMENT_WORDS = (
    r"(^|_)(bus+|gen|generator|unit|branch|line|trafo|transformer|shunt)_\d"
    r"|(^|_)(qd|pg(?!_e($|_))|qg|vg|taps?|mvar|in_service|set_?point|commitment)($|_)"  # PG&E is a zone
)
GENERATION_WORDS = r"^(?!.*(load|demand))(.*_)?(gen|generation|wind|solar|pv|hydro|nuclear)($|_)"
LOAD_WORDS = r"(^|_)([kmg]w|pd|load|demand|(area|zone)_\d+)($|_)"
ANY_QUANTITY = (ELEMENT_WORDS, GENERATION_WORDS, LOAD_WORDS)
_EXAMPLES = (
    "load_mw", "load_scale", "load_mvar", "pd_mw_bus{}", "pd_mw_area{}", "pd_mw_zone{}", "qd_mvar_bus{}",
    "qd_mvar_area{}", "qd_mvar_zone{}", "pg_mw_gen{}", "gen_in_service_gen{}", "vg_gen{}", "in_service_branch{}",
    "tap_branch{}", "bs_mvar_bus{}",
)  # fmt: skip


class Column(NamedTuple):
    """Describes a column that gives a field of the operating points."""

    key: str  # by which the table finds it
    field: str
    kind: str  # "bus", "gen" or "branch"; for a load also "area", "zone" or "total"
    positions: Ints  # of its elements; for a load, of its buses


def grid_columns(table: UserTable, case: Case, skipped: Container[str], numbered: str = "bus") -> list[Column]:
    """Return the columns that give a quantity of the grid, but for the `skipped` keys.

    `numbered` says what a heading that is only a number stands for: "bus", "area" or "zone".
    """
    columns = []
    for heading, key in zip(table.headings, table.columns, strict=True):
        if key in skipped:
            continue
        try:
            column = _column(case, heading, key, numbered)
        except NotFound as error:
            if not table.holds_values(key):
                continue
            raise InputError(
                f"{table.source}, column '{heading}': {error} Correct the heading, or list it in "
                "profile.ignore_columns."
            ) from None
        if column:
            columns.append(column)
    require_distinct(table, case, columns)
    return columns


def require_distinct(table: UserTable, case: Case, columns: list[Column]) -> None:
    """Refuse two columns that give one quantity of one element."""
    seen: dict[tuple[str, str, int], str] = {}
    for column in columns:
        for position in column.positions[: None if column.kind == "branch" else 1].tolist():
            other = seen.setdefault((column.field, column.kind, position), column.key)
            if other == column.key:
                continue
            if column.kind == "total":
                both = f"{table.heading(other)} and {table.heading(column.key)}"
                raise InputError(f"{table.source}: {both} both give the total load. Remove one.")
            what = "this load" if column.field in LOAD_FIELDS else f"the {column.field}"
            raise InputError(
                f"{table.source}, column '{table.heading(column.key)}': the column '{table.heading(other)}' already "
                f"gives {what} of {element_label(case, column.kind, position)}. Remove one."
            )


def element_label(case: Case, kind: str, position: int) -> str:
    """Return what a message calls an element. For an area or a zone, `position` is that of one of its buses."""
    names = names_of(case)
    if kind in ("area", "zone"):
        return f"{kind} {getattr(case.buses, kind)[position]}"
    return {"bus": names.bus_label, "gen": names.generator_label, "branch": names.branch_label}[kind](position)


def quantity_keys(table: UserTable, case: Case, keys: Iterable[str], words: Iterable[str] = ANY_QUANTITY) -> list[str]:
    """Return those of these columns that hold values, under a heading with one of the `words` or a unit's name."""
    pattern = re.compile("|".join(words))
    named = [key for key in keys if _units_called(case, key) or (pattern.search(key) and not _NO_QUANTITY.search(key))]
    return [key for key in named if table.holds_values(key)]


def refuse_quantities(table: UserTable, case: Case, unused: Iterable[str], words: Iterable[str] = ANY_QUANTITY) -> None:
    """Refuse any of the `unused` columns that names a quantity of the grid, since the answer would ignore it."""
    for key in quantity_keys(table, case, unused, words):
        heading = table.heading(key)
        if units := _units_called(case, key):
            cause = "it names a unit, but not which of its quantities it gives"
            fix = f"Call it pg_mw_gen{units[0] + 1} or gen_in_service_gen{units[0] + 1}, give such columns as "
            fix += "profile.generation or profile.commitment,"
            hint = ""
        else:
            cause = "it names a quantity that a table of hours cannot give in this way"
            fix = "Name it like load_mw, pd_mw_bus14, pd_mw_area2, pg_mw_gen7 or in_service_branch3,"
            number = next(iter(re.findall(r"\d+", key)), "1")
            hint = suggestion(heading.casefold(), (example.format(number) for example in _EXAMPLES))
        raise InputError(
            f"{table.source}, column '{heading}': {cause}. {fix} or list it in profile.ignore_columns.{hint}"
        )


def ignored_keys(table: UserTable, ignored: Iterable[str]) -> set[str]:
    """Return the keys of the table's columns that `profile.ignore_columns` lists. A * stands for any text."""
    patterns = [".*".join(map(column_key, name.split("*"))) for name in ignored]
    return {key for key in table.columns if any(re.fullmatch(pattern, key) for pattern in patterns)}


def unit_position(case: Case, text: str) -> int:
    """Return the position of the unit that a heading names: by its name, as "gen7" for row 7, or as "39:1"."""
    names = names_of(case)
    word = _ELEMENT_WORD.fullmatch(text.strip())
    after_word = word[2] if word and word[1].casefold() in ("generator", "gen", "unit") else None
    if len(called := names.units_called(text)) == 1:
        return called[0]
    if after_word:
        return names.generator(after_word) if after_word.isdecimal() else unit_position(case, after_word)
    if text.strip().isdecimal():
        raise NotFound(f"{text} may be a unit's row or its bus. Write gen{text} for the row, or bus{text}.")
    try:
        return names.generator(f"bus {word[2]}" if word and word[1].casefold() == "bus" else text)
    except NotFound as error:
        if any(case.generators.name) or ":" in text or word:
            raise
        raise NotFound(
            f"{error} The units of {case.name} have no names, so they go by their rows, as in gen7."
        ) from None


def _units_called(case: Case, key: str) -> list[int]:
    return [] if key.isdecimal() else names_of(case).units_called(key.removesuffix("_mw"))


def _column(case: Case, heading: str, key: str, numbered: str) -> Column | None:
    if key in _TOTALS:
        return Column(key, _TOTALS[key], "total", np.arange(len(case.buses)))
    if match := _IN_REGION.fullmatch(key):
        return Column(key, match[1], match[2], buses_in(case, match[2], int(match[3])))
    for field, pattern in _AT_BUS.items():
        if match := pattern.fullmatch(key):
            kind = numbered if key.isdecimal() else "bus"
            return Column(key, field, kind, buses_in(case, kind, int(match[1])))
    for field, pattern in _NAMED.items():
        if match := pattern.fullmatch(heading):
            return Column(key, field, _ELEMENT_OF[field], np.array(_elements(case, field, match[1].strip())))
    return None


def bus_columns(table: UserTable, case: Case, field: str) -> dict[int, str]:
    """Return the keys of the columns that give a bus's pd_mw or qd_mvar, by the position of the bus."""
    others = {key for key in table.columns if not _AT_BUS[field].fullmatch(key)}
    return {int(column.positions[0]): column.key for column in grid_columns(table, case, others)}


def is_load_heading(key: str) -> bool:
    """Return whether a heading gives the MW of a bus, an area or a zone by its number."""
    return bool(_AT_BUS["pd_mw"].fullmatch(key) or (_IN_REGION.fullmatch(key) and key.startswith("pd")))


def buses_in(case: Case, kind: str, number: int) -> Ints:
    """Return the positions of the buses of one "area" or "zone", or that of one "bus"."""
    numbers = case.buses.number if kind == "bus" else getattr(case.buses, kind)
    positions = np.flatnonzero(numbers == number)
    if not positions.size:
        raise NotFound(f"{case.name} has no {kind} {number}. It has {kind} {listing(np.unique(numbers))}.")
    return positions


def _elements(case: Case, field: str, text: str) -> tuple[int, ...]:
    """Return the positions that the rest of a heading names. "gen7" and "branch7" always mean row 7."""
    names = names_of(case)
    kind = _ELEMENT_OF[field]
    word = _ELEMENT_WORD.fullmatch(text)
    rest = word[2] if word and word[1].casefold().startswith(kind) else None
    if kind == "gen":
        return (names.generator(rest) if rest and rest.isdecimal() else unit_position(case, text),)
    try:
        found = (names.bus(rest or text),) if kind == "bus" else names.branches(rest or text)
    except NotFound:
        if not rest or rest.isdecimal():
            raise
        found = (names.bus(text),) if kind == "bus" else names.branches(text)  # its name begins with the word
    if field == "tap" and len(found) > 1:
        rows = listing(f"tap_branch{row + 1}" for row in found)
        raise NotFound(f"each winding of this transformer has its own tap: {rows}.")
    return found
