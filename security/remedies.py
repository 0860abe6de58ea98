"""Which control, or which new capacitor, helps the worst outages most."""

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
from .monitor import TOLERANCE
from .violations import Violations

COLUMNS = ["kind", "element", "change", "unit", "predicted_margin", "margin", "worst_outage", "new_violations"]
_WORST = 20  # outages whose gradients count
_LISTED = 10  # of each sort
_AIM = 0.1  # above the worst margin; the sum of the squared shortfalls from there ranks the remedies
_NEAR = 0.05  # of the margin; a check covers every outage that was this close to its result
# The longest moves, over which a gradient still tells much.
_SET_POINT_PU = 0.02
_TAP_RATIO = 0.025
_LARGEST_CAPACITOR_MVAR = 100.0
_FIELDS = ("tap", "bs_mvar", "vg")


@dataclass(frozen=True, eq=False)
class RemedySearch:
    """What may be tried, and how many of the best controls and of the best places are checked exactly."""

    controls: Controls
    checked: int = 3
    capacitor_mvar: float | None = None


class _Remedy(NamedTuple):
    kind: str
    element: str
    change: float
    unit: str
    predicted_margin: float
    point: OperatingPoints


def remedy_table(
    search: RemedySearch, outages: ContingencySolver, margins: Floats, violations: Violations, progress: Progress
) -> pd.DataFrame:
    """Each remedy alone, the best first. `margins` has each event's; one without a margin has no say."""
    own = OperatingPoints.of(outages.solver.case)
    answered = np.flatnonzero(np.isfinite(margins) & (margins > 0))
    worst = answered[np.argsort(margins[answered], kind="stable")[:_WORST]]
    gradient = outages.margins(own, worst, gradient=True).gradient
    assert gradient is not None
    sorts = []
    if worst.size:
        sorts = [
            list(_moves(search.controls, margins[worst], gradient)),
            list(_capacitors(search, margins[worst], gradient)),
        ]
    rows = []
    with progress("Remedies", sum(min(len(sort), search.checked) for sort in sorts)) as advance:
        for sort in sorts:
            for rank, remedy in enumerate(sort):
                exact: tuple[object, ...] = np.nan, None, None
                if rank < search.checked:
                    exact = (
                        *_checked(outages, remedy.point, margins, worst),
                        _new_violations(outages, violations, remedy.point),
                    )
                    advance(1)
                rows.append((*remedy[:-1], *exact))
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"margin": float, "new_violations": "Int64"})
    return table.sort_values(["margin", "predicted_margin"], ascending=False, kind="stable", ignore_index=True)


def _ranked(margins: Floats, gains: Floats) -> list[tuple[int, float]]:
    """From `gains` (outages, remedies): the best that help the worst outage, each with the least margin predicted."""
    after = margins[:, None] + np.nan_to_num(gains)
    shortfall = ((margins.min() + _AIM - after).clip(min=0) ** 2).sum(axis=0)
    least = after.min(axis=0)
    order = np.argsort(shortfall, kind="stable")
    helps = (after[0] > margins[0] + TOLERANCE) & (least > margins[0] - TOLERANCE)
    return [(int(k), float(least[k])) for k in order[helps[order]][:_LISTED]]


def _moves(controls: Controls, margins: Floats, gradient: MarginGradient) -> Iterator[_Remedy]:
    """Each control goes up or down: a bank or a reactor to its end, and a tap or a set point a short way."""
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
        way, device = divmod(k, len(controls))
        both = controls.apply(own, np.array([start, np.where(np.arange(len(start)) == device, ends[way], start)]))
        moved = {name: getattr(own, name) + np.diff(getattr(both, name), axis=0) for name in _FIELDS}
        kind, element, unit = _described(controls, device)
        yield _Remedy(kind, element, float(changes[way, device]), unit, predicted, own.replace(**moved))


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
    """2% of the load, to one digit."""
    return min(float(f"{0.02 * abs(case_load_mw(case)) or 1:.1g}"), _LARGEST_CAPACITOR_MVAR)


def _checked(
    outages: ContingencySolver, point: OperatingPoints, margins: Floats, worst: Ints
) -> tuple[float, str | None]:
    """The least exact margin at this point, and its outage."""
    after = outages.margins(point, worst).margin
    ceiling = float(np.nan_to_num(after).min())
    near = np.setdiff1d(np.flatnonzero((margins > 0) & (margins < ceiling + _NEAR)), worst)
    after = np.append(after, margins_below(outages, point, near, ceiling))
    return float(after.min()), outages.name(np.append(worst, near)[after.argmin()])


def _new_violations(outages: ContingencySolver, violations: Violations, point: OperatingPoints) -> int:
    """How many limits the intact grid breaks at this point, and not at its own."""
    intact = np.array([INTACT])
    readings = violations.monitor.read(outages.solver.power_flow(point), np.array([False]))
    return sum(int(((one.excess > TOLERANCE) & (violations.standing(one.kind, intact) == 0)).sum()) for one in readings)
