"""Finds which control, or which new capacitor, helps the worst outages most."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from ..common.progress import Progress
from ..grid.network.case import Case
from ..grid.network.controls import Controls
from ..grid.network.names import names_of
from ..grid.network.points import OperatingPoints
from ..grid.network.total import case_load_mw
from ..grid.outages.post_contingency import INTACT, ContingencySolver
from ..grid.outages.screening import margins_below
from ..grid.solver.flows import MarginGradient
from .violations import Violations

COLUMNS = ["kind", "element", "change", "unit", "predicted_margin", "margin", "worst_outage", "new_violations"]
_WORST_OUTAGES = 20  # whose gradients count
_REMEDIES_LISTED = 10  # moves of controls, and as many new capacitors
# Remedies are ranked by the sum over those outages of max(0, target - predicted margin)^2, the least first.
_TARGET_GAIN = 0.1  # the target is the worst margin plus this
_LEAST_GAIN = 1e-6  # of the margin
_RECHECK_BAND = 0.05  # another outage is solved again too if its margin was below the remedy's result plus this
# The longest moves, over which a gradient still tells much.
_SET_POINT_PU = 0.02
_TAP_RATIO = 0.025
_LARGEST_CAPACITOR_MVAR = 100.0
_FIELDS = ("tap", "bs_mvar", "vg")


@dataclass(frozen=True, eq=False)
class RemedySearch:
    """Says what may be tried, and how many of the best controls and of the best places are checked exactly."""

    controls: Controls
    checked: int = 3  # how many of each sort
    capacitor_mvar: float | None = None


class _Remedy(NamedTuple):
    kind: str
    element: str
    change: float
    unit: str
    predicted_margin: float
    point: OperatingPoints


def remedy_table(
    search: RemedySearch, contingencies: ContingencySolver, margins: Floats, violations: Violations, progress: Progress
) -> pd.DataFrame:
    """Return a row for each remedy, taken alone, with the best first.

    `margins` has each contingency's. A blackout, or a margin that was not found, has no gradient to rank by. So the
    table's `margin` is the worst of the other outages, and the answer offers no remedy while there is such a one.
    """
    own = OperatingPoints.of(contingencies.solver.case)
    answered = np.flatnonzero(np.isfinite(margins) & (margins > 0))
    worst = answered[np.argsort(margins[answered], kind="stable")[:_WORST_OUTAGES]]
    gradient = contingencies.margins(own, worst, gradient=True).gradient
    assert gradient is not None
    rankings = []
    if worst.size:
        rankings = [
            list(_moves(search.controls, margins[worst], gradient)),
            list(_capacitors(search, margins[worst], gradient)),
        ]
    rows = []
    with progress("Remedies", sum(min(len(ranking), search.checked) for ranking in rankings)) as advance:
        for ranking in rankings:
            for rank, remedy in enumerate(ranking):
                exact: tuple[object, ...] = np.nan, None, None
                if rank < search.checked:
                    exact = (
                        *_exact_worst_margin(contingencies, remedy.point, margins, worst),
                        _new_violations(contingencies, violations, remedy.point),
                    )
                    advance(1)
                rows.append((*remedy[:-1], *exact))
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"margin": float, "new_violations": "Int64"})
    return table.sort_values(["margin", "predicted_margin"], ascending=False, kind="stable", ignore_index=True)


def _ranked(margins: Floats, gains: Floats) -> list[tuple[int, float]]:
    """Choose the best remedies that help the worst outage, each with the least margin that is predicted for it.

    `gains`, of shape (outages, remedies), has the margin that each would add.
    """
    after = margins[:, None] + np.nan_to_num(gains)
    shortfall = ((margins.min() + _TARGET_GAIN - after).clip(min=0) ** 2).sum(axis=0)
    least = after.min(axis=0)
    order = np.argsort(shortfall, kind="stable")
    helps = (after[0] > margins[0] + _LEAST_GAIN) & (least > margins[0] - _LEAST_GAIN)
    return [(int(k), float(least[k])) for k in order[helps[order]][:_REMEDIES_LISTED]]


def _moves(controls: Controls, margins: Floats, gradient: MarginGradient) -> Iterator[_Remedy]:
    """Yield the best moves of the existing controls.

    Each goes up or down: a bank or a reactor to its end, and a tap or a set point a short direction.
    """
    case = controls.case
    start = controls.initial()
    reach = controls.upper - controls.lower
    reach[controls.taps] = np.maximum(np.round(_TAP_RATIO / controls.step_sizes()[controls.taps].clip(min=1e-9)), 1)
    reach[controls.set_points] = _SET_POINT_PU
    ends = np.array([(start + sign * reach).clip(controls.lower, controls.upper) for sign in (1, -1)])
    changes = np.array([controls.values(end) - controls.values(start) for end in ends])
    slopes = controls.slopes(gradient.tap, gradient.bs_mvar, gradient.vg)
    own = OperatingPoints.of(case)
    for k, predicted in _ranked(margins, np.hstack([slopes * change for change in changes])):
        direction, device = divmod(k, len(controls))
        # `start` may be rounded to the controls' steps, so only the difference from it is added to the case.
        before_and_after = controls.apply(
            own, np.array([start, np.where(np.arange(len(start)) == device, ends[direction], start)])
        )
        moved = {name: getattr(own, name) + np.diff(getattr(before_and_after, name), axis=0) for name in _FIELDS}
        kind, element, unit = _described(controls, device)
        yield _Remedy(kind, element, float(changes[direction, device]), unit, predicted, own.replace(**moved))


def _described(controls: Controls, device: int) -> tuple[str, str, str]:
    names = names_of(controls.case)
    if device < controls.taps.stop:
        return "tap", names.branch_label(controls.tap_rows[device]), "ratio"
    buses = np.r_[controls.bank_buses, controls.reactor_buses, controls.plant_buses]
    kind = "bank" if device < controls.banks.stop else "reactor" if device < controls.reactors.stop else "set_point"
    return kind, names.bus_label(buses[device - controls.taps.stop]), "p.u." if kind == "set_point" else "MVAr"


def _capacitors(search: RemedySearch, margins: Floats, gradient: MarginGradient) -> Iterator[_Remedy]:
    case = search.controls.case
    mvar = search.capacitor_mvar or usual_capacitor_mvar(case)
    for bus, predicted in _ranked(margins, gradient.bs_mvar * mvar * ~case.buses.is_star):
        point = OperatingPoints.of(case, bs_mvar=case.buses.bs_mvar + mvar * (np.arange(len(case.buses)) == bus))
        yield _Remedy("new_capacitor", names_of(case).bus_label(bus), mvar, "MVAr", predicted, point)


def usual_capacitor_mvar(case: Case) -> float:
    """Return the default size of a new capacitor: 2% of the load, to one digit, and at most 100 MVAr."""
    return min(float(f"{0.02 * abs(case_load_mw(case)) or 1:.1g}"), _LARGEST_CAPACITOR_MVAR)


def _exact_worst_margin(
    contingencies: ContingencySolver, point: OperatingPoints, margins: Floats, worst: Ints
) -> tuple[float, str | None]:
    """Return the least exact margin at this point, and its outage."""
    after = contingencies.margins(point, worst).margin
    least_so_far = float(np.nan_to_num(after).min())
    near = np.setdiff1d(np.flatnonzero((margins > 0) & (margins < least_so_far + _RECHECK_BAND)), worst)
    after = np.append(after, margins_below(contingencies, point, near, least_so_far))
    return float(after.min()), contingencies.name(np.append(worst, near)[after.argmin()])


def _new_violations(contingencies: ContingencySolver, violations: Violations, point: OperatingPoints) -> int:
    """Count the limits that the intact grid breaks at this point, and not at its own."""
    intact = np.array([INTACT])
    checks = violations.monitor.check(contingencies.solver.power_flow(point), np.array([False]))
    return sum(int((check.is_broken & (violations.preexisting(check.kind, intact) == 0)).sum()) for check in checks)
