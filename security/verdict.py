"""Judges a security study criterion by criterion, and tells what it did not check."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..grid.limits.coverage import Omitted, omitted_limits
from ..grid.limits.table import LimitTable, keeps_margin
from ..grid.outages.post_contingency import INTACT
from ..grid.outages.results import severity_key, worst_of
from .monitor import KINDS, ViolationKind
from .study import SecurityStudy

State = Literal["intact", "outage", "multiple outage", "profile"]


class CriterionResult(NamedTuple):
    """Tells how often one criterion fails in one state, and where it is worst. It is a row of `criteria.csv`."""

    criterion: ViolationKind | Literal["margin", "load_lost"]
    state: State
    failures: int
    worst: float = np.nan  # of a limit, only if it is broken
    limit: float = np.nan
    unit: str = ""
    element: str | None = None
    outage: str | None = None
    time: str | None = None


def judge(study: SecurityStudy) -> list[CriterionResult]:
    """Return a result for each criterion that applies. The grid is secure if none has a failure."""
    return [*_margins(study), *_lost_load(study), *_limits(study), *_limits_in_hours(study)]


def omitted_from(study: SecurityStudy) -> set[Omitted]:
    """Return what the verdict on this study does not cover."""
    solver = study.contingencies.solver
    checked = study.violations.monitor.intact if study.violations.has_intact_flow else LimitTable(solver.case, [])
    omitted = omitted_limits(checked, solver.physics)
    if not len(study.contingencies):
        return omitted | {Omitted.OUTAGES}
    if "voltage_drop" not in study.scope.criteria.limits or not study.violations.has_intact_flow:
        omitted.add(Omitted.VOLTAGE_DROP)
    if study.hours:
        omitted.add(Omitted.HOUR_OUTAGES)
    return omitted


def _margins(study: SecurityStudy) -> Iterator[CriterionResult]:
    """Judge the margins. One that was not found fails."""
    criteria = study.scope.criteria
    margins = study.outcomes.margins
    intact = float(margins.intact_margin[0])
    yield CriterionResult("margin", "intact", int(not keeps_margin(intact, criteria.margin)), intact, criteria.margin)

    is_single = np.array([one.is_single for one in study.contingencies.contingencies], bool)
    groups: dict[State, tuple[np.ndarray, float]] = {
        "outage": (is_single, criteria.outage_margin),
        "multiple outage": (~is_single, criteria.multiple_outage_margin),
    }
    for state, (is_chosen, least) in groups.items():
        if is_chosen.any():
            failures = int((is_chosen & ~keeps_margin(study.outcomes.margin, least)).sum())
            worst = worst_of(margins, is_chosen)
            outage = study.contingencies.name(int(worst.position[0]))
            yield CriterionResult("margin", state, failures, float(worst.margin[0]), least, outage=outage)

    if study.hours:
        by_time = study.hours.table.set_index("time")["margin"]
        failures = int((~keeps_margin(by_time.to_numpy(), criteria.margin)).sum())
        row = int(severity_key(by_time.to_numpy()).argmin())
        time = str(by_time.index[row])  # it is the `element` too, where release 0.3.0 gives it
        yield CriterionResult(
            "margin", "profile", failures, by_time.iloc[row], criteria.margin, element=time, time=time
        )


def _lost_load(study: SecurityStudy) -> Iterator[CriterionResult]:
    most_mw = study.scope.criteria.max_load_lost_mw
    lost_mw = study.outcomes.load_lost_mw
    if most_mw is not None and lost_mw.size:
        failures = int((lost_mw > most_mw).sum())
        outage = study.contingencies.name(int(lost_mw.argmax()))
        yield CriterionResult("load_lost", "outage", failures, float(lost_mw.max()), most_mw, "MW", outage=outage)


def _limits(study: SecurityStudy) -> Iterator[CriterionResult]:
    """Judge the limits at the case's own point, in the intact grid and after the outages.

    A state without any power flow has no rows, since no limit was checked in it. Its margin fails instead. The state
    "outage" covers single and multiple outages here, because they have the same limits.
    """
    monitor = study.violations.monitor
    found = study.violations.found
    is_intact = found["contingency"] == INTACT
    has_intact_flow = study.violations.has_intact_flow
    checked: list[tuple[State, ViolationKind]] = []
    if has_intact_flow:
        checked += [("intact", kind) for kind in monitor.kinds if kind != "voltage_drop"]
    if np.isfinite(study.outcomes.vm_min).any():
        checked += [("outage", kind) for kind in monitor.kinds if has_intact_flow or kind != "voltage_drop"]
    for state, kind in checked:
        broken = found[(is_intact == (state == "intact")) & (found["kind"] == kind)]
        result = CriterionResult(kind, state, len(broken), unit=KINDS[kind].unit)
        if len(broken):
            worst = broken.iloc[0]
            element = monitor.label(kind, worst["column"])
            outage = study.contingencies.name(worst["contingency"])
            result = result._replace(worst=worst["value"], limit=worst["limit"], element=element, outage=outage)
        yield result


def _limits_in_hours(study: SecurityStudy) -> Iterator[CriterionResult]:
    """Judge the intact grid's limits in a profile. A failure is an interval that breaks any limit of the kind."""
    if not study.hours:
        return
    for kind, (failures, worst) in study.hours.failures.items():
        result = CriterionResult(kind, "profile", failures, unit=KINDS[kind].unit)
        if worst:
            time = str(study.hours.table["time"][worst.interval])
            result = result._replace(worst=worst.value, limit=worst.limit, element=worst.element, time=time)
        yield result
