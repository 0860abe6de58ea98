"""Defines the events of a simulation, and reads a user's table of them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError, listing, suggestion, warn
from ...common.tables.table import TableSource, read_table
from ...grid.network.case import Case
from ...grid.network.names import NotFound, names_of
from ...grid.network.topology import energised_buses, running_units

KINDS = ("open", "close", "load", "fault", "clear", "trip")
BOLTED_PU = 1e-6
_COLUMNS = ("time_s", "event", "element", "value", "scenario")
_MOST_FAULTS = 50


class Event(NamedTuple):
    """Describes one event. `element` is the position of a branch, a bus or a generator.

    A load's `value` is a multiple of its initial one, and a fault's is its reactance in p.u.
    """

    time_s: float
    kind: str
    element: int
    value: float = 0.0

    def label(self, case: Case) -> str:
        """Return the name of the event's element."""
        names = names_of(case)
        by_kind = {"open": names.branch_label, "close": names.branch_label, "tap": names.branch_label}
        return (by_kind | {"trip": names.generator_label}).get(self.kind, names.bus_label)(self.element)


Scenarios = dict[str, list[Event]]  # each in the order of time


def read_events(source: TableSource, case: Case, end_s: float) -> tuple[Scenarios, list[str]]:
    """Return the scenarios by name, and a sentence for each thing in the table that is not used."""
    table = read_table(source, "events")
    table.require("time_s", "event", "element")
    times = table.numbers("time_s")
    values = table.numbers("value", empty=np.nan) if "value" in table else np.full(len(table), np.nan)
    names = table.labels("scenario") if "scenario" in table else [""] * len(table)
    kinds, elements = table.texts("event"), table.texts("element")
    scenarios: Scenarios = defaultdict(list)
    states: dict[str, _Switching] = defaultdict(lambda: _Switching(case))
    faults = {}
    for row in np.argsort(times, kind="stable").tolist():
        try:
            events = _events(case, float(times[row]), kinds[row].casefold(), elements[row], float(values[row]))
            for event in events:
                states[names[row]].apply(event)
            scenarios[names[row]] += events
        except NotFound as fault:
            faults[row] = f"\n  {table.place(row).removeprefix(f'{table.source}, ')}: {fault}"
    if faults:
        lines = "".join(faults[row] for row in sorted(faults)[:_MOST_FAULTS])
        raise InputError(f"{table.source} does not fit {case.name}. Correct or remove these lines:{lines}")
    if "" in scenarios and len(scenarios) > 1:
        raise InputError(f"{table.place(names.index(''))}: the scenario is empty. Give each row its scenario's name.")

    notes = []
    if unread := [heading for heading, key in zip(table.headings, table.columns, strict=True) if key not in _COLUMNS]:
        notes.append(f"the column {listing(unread)} of the events is not used.")
    if late := int((times >= end_s).sum()):
        notes.append(f"{late} of the events come at or after simulate.end_s, {end_s:g} s, and do not happen.")
    for note in notes:
        warn(table.source, note)
    return {name: [event for event in scenarios[name] if event.time_s < end_s] for name in dict.fromkeys(names)}, notes


def _events(case: Case, time_s: float, kind: str, element: str, value: float) -> list[Event]:
    """Return the events of one row of the table. A three-winding transformer gives one for each winding."""
    names = names_of(case)
    if kind not in KINDS:
        raise NotFound(f"the event is {kind!r}. Give {listing(KINDS)}.{suggestion(kind, KINDS)}")
    if time_s < 0:
        raise NotFound(f"the time is {time_s:g} s. Give 0 or more.")
    if kind not in ("load", "fault") and not np.isnan(value):
        raise NotFound(f"{kind} takes no value. Leave it empty.")
    if value < 0 or (kind == "load" and np.isnan(value)):
        meaning = "a multiple of the initial load" if kind == "load" else "the fault's reactance in p.u."
        raise NotFound(f"the value must be {meaning}, at least 0.")
    if kind in ("open", "close"):
        return [Event(time_s, kind, row) for row in names.branches(element)]
    if kind == "trip":
        return [Event(time_s, kind, names.generator(element))]
    return [Event(time_s, kind, names.bus(element), value if kind == "load" else float(np.fmax(value, BOLTED_PU)))]


class _Switching:
    """Follows one scenario, to find an event that would do nothing."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._is_live = energised_buses(case, case.branches.in_service)
        self._is_closed = case.branches.in_service.copy()
        self._is_running = running_units(case).copy()
        self._is_faulted = np.zeros(len(case.buses), bool)

    def apply(self, event: Event) -> None:
        case = self._case
        label = event.label(case)
        if event.kind == "load":
            if not (case.buses.pd_mw[event.element] or case.buses.qd_mvar[event.element]):
                raise NotFound(f"{label} has no load.")
            return
        statuses, wanted, word = {
            "open": (self._is_closed, False, "open"),
            "close": (self._is_closed, True, "closed"),
            "trip": (self._is_running, False, "off"),
            "fault": (self._is_faulted, True, "faulted"),
            "clear": (self._is_faulted, False, "without a fault"),
        }[event.kind]
        if statuses[event.element] == wanted:
            raise NotFound(f"{label} is {word} already at {event.time_s:g} s.")
        ends = [case.from_index[event.element], case.to_index[event.element]] if event.kind == "close" else []
        if not self._is_live[[event.element] if event.kind == "fault" else ends].all():
            raise NotFound(f"{label} has no supply at the start, so it is not simulated.")
        statuses[event.element] = wanted
