"""Everything about one operating point, as tables."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Ints
from ..common.errors import InputError, listing, warn
from ..common.progress import Progress, silent
from ..grid.analyses.collapse import Collapse, find_collapse
from ..grid.analyses.devices import device_table
from ..grid.analyses.indices import LINE_INDICES, l_index
from ..grid.analyses.mismatch import Shortfall, find_shortfall
from ..grid.analyses.pv_curve import load_mw, trace
from ..grid.analyses.qv_curve import qv_curve
from ..grid.analyses.stored_solution import compare_with_stored
from ..grid.formats.loading import load_case
from ..grid.network.case import Case
from ..grid.network.caveats import caveats_of
from ..grid.network.checks import check_case
from ..grid.network.physics import Physics
from ..grid.network.plants import plant_totals
from ..grid.network.points import OperatingPoints
from ..grid.network.topology import controlled_buses, energised_buses, unlimited_slacks
from ..grid.solver.batch import Solver, stepper_of
from ..grid.solver.flows import Margins, PowerFlow, generation
from ..grid.solver.kernel import layout
from ..grid.solver.kernel.layout import LimitKind
from .light_load import least_load_factors
from .study import Scope, security_study

_WEAK_BUSES = 5
_MOST_BUSES_WITH_CURVES = 15_000
_CLEAR_MISMATCH_PU = 0.01
_LOW_BRANCH_NOTE = (
    "no high-voltage solution was found, so this is the one that the file stores. It already lies past one nose, where "
    "a real grid could not stay. The margin is the distance to the next."
)


@dataclass(frozen=True, eq=False)
class Analysis:
    """The tables have the columns of the files that `nosepoint analyze` writes; one not asked for is empty."""

    summary: dict[str, Any]
    buses: pd.DataFrame
    branches: pd.DataFrame
    limit_events: pd.DataFrame
    pv_curves: pd.DataFrame
    qv_curves: pd.DataFrame
    contingencies: pd.DataFrame
    notes: tuple[str, ...] = ()  # a sentence for each thing that is not modelled as written
    devices: pd.DataFrame = field(default_factory=pd.DataFrame)
    criteria: pd.DataFrame = field(default_factory=pd.DataFrame)
    violations: pd.DataFrame = field(default_factory=pd.DataFrame)
    areas: pd.DataFrame = field(default_factory=pd.DataFrame)
    transformer_outages: pd.DataFrame = field(default_factory=pd.DataFrame)
    remedies: pd.DataFrame = field(default_factory=pd.DataFrame)
    transfer_limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    transfer_curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    margins: pd.DataFrame = field(default_factory=pd.DataFrame)
    outage_curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    slack_shares: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def margin(self) -> float:
        """The factor by which the load can grow before collapse."""
        return self.summary["margin"]


def analyze(
    case: Case | str | os.PathLike[str] | Mapping[str, Any],
    physics: Physics | None = None,
    *,
    n1: bool = False,
    generator_outages: bool = False,
    curves: bool | None = None,
    curve_buses: Sequence[int] = (),
    workers: int | None = None,
    progress: Progress = silent,
    qv_curves: bool = True,
) -> Analysis:
    """The power flow, margin, sensitivities and indices of a case, given as for `load_case` or already loaded.

    `curves` adds the limit events, and the PV and QV curves of `curve_buses` (by default the weakest). They
    take minutes on the largest grids, so None adds them only up to 15,000 buses, or if buses are chosen.
    `qv_curves=False` leaves out those, which take longest.
    `n1` ranks branch outages, and `generator_outages` those of generators.
    """
    if isinstance(case, Case):
        check_case(case, case.name)
    else:
        case = load_case(case)
    scope = Scope(n1, generator_outages)
    return analysis_of(Solver(case, physics, workers), scope, curves, curve_buses, progress, qv_curves)


def analysis_of(
    solver: Solver,
    scope: Scope,
    curves: bool | None,
    curve_buses: Sequence[int],
    progress: Progress,
    qv_curves: bool = True,
) -> Analysis:
    """`analyze` for the solver's case, with any security study."""
    case = solver.case
    chosen = curve_positions(case, curve_buses)
    if curves is None:
        curves = len(case.buses) <= _MOST_BUSES_WITH_CURVES or bool(chosen.size)
    collapse = find_collapse(solver)
    margins = collapse.margins
    buses = _bus_table(solver, margins.flow, collapse)
    branches = _branch_table(margins.flow)

    weakest = collapse.weakest()
    weakest = weakest[~unlimited_slacks(case)[weakest]][:_WEAK_BUSES]
    if not chosen.size:
        chosen = weakest
    pv_curves = limit_events = qv_table = pd.DataFrame()
    if curves and np.isfinite(margins.margin[0]):
        with progress("PV curve", None) as advance:
            shown = chosen if chosen.size else np.argsort(margins.flow.vm[0])[:_WEAK_BUSES]
            pv_curves, limit_events = trace(solver, shown, advance)
    if curves and qv_curves and chosen.size:
        with progress("QV curves", len(chosen)) as advance:
            parts = []
            for bus in chosen:
                parts.append(qv_curve(solver, bus))
                buses.loc[bus, "q_reserve_mvar"] = -parts[-1]["q_mvar"].min()
                advance(1)
        qv_table = pd.concat(parts, ignore_index=True)

    summary = _summary(solver, margins, buses, branches)
    summary |= {"limiting_bus": collapse.limiting_bus, "weakest_buses": case.buses.number[weakest].tolist()}
    stored_figures, new_notes = compare_with_stored(solver, margins.flow)
    summary |= stored_figures
    if solver.turns_behind:
        new_notes.append(_LOW_BRANCH_NOTE)
    if not summary["solved"]:
        with progress("Mismatch", None) as advance:
            shortfall = find_shortfall(solver, advance)
        summary |= _unsolved_summary(solver, shortfall, summary["limit_kind"])
    for note in new_notes:
        warn(case.name, note)

    study = security_study(solver, margins, replace(scope, has_curves=curves), progress)
    summary |= study.summary
    for table, names in ((buses, case.buses.name), (branches, case.branches.name)):
        if any(names):
            table["name"] = names
    if not summary["solved"]:
        buses["mismatch_mw"] = shortfall.by_bus.real
        buses["mismatch_mvar"] = shortfall.by_bus.imag
    caveats = caveats_of(case, solver.physics).with_notes(new_notes)
    summary |= caveats.figures()
    tables = {"contingencies": pd.DataFrame(), "devices": device_table(margins.flow, solver.physics), **study.tables}
    return Analysis(summary, buses, branches, limit_events, pv_curves, qv_table, notes=caveats.notes, **tables)


def curve_positions(case: Case, numbers: Sequence[int]) -> Ints:
    """The positions of the buses whose curves are asked for."""
    positions = case.bus_index(list(dict.fromkeys(numbers)), "analyze.curve_buses")
    fixed = unlimited_slacks(case) | ~energised_buses(case, case.branches.in_service)
    if fixed[positions].any():
        offenders = listing(case.buses.number[positions[fixed[positions]]])
        raise InputError(f"analyze.curve_buses: bus {offenders} is a slack or has no supply. Choose another.")
    return positions


def _bus_table(solver: Solver, flow: PowerFlow, collapse: Collapse) -> pd.DataFrame:
    case = solver.case
    stepper = stepper_of(solver, layout.POWER_FLOW, pivoting=False, point=flow.settled)
    stepper.jacobian()  # builds the point's Ybus
    gen = case.generators
    count = len(case.buses)
    controlled = controlled_buses(case, gen.in_service) & np.isfinite(flow.vm[0])
    at_limit = np.array(["", "q_max", "q_min"], dtype=object)[flow.at_limit[0]]
    if solver.physics.q_limits:
        has_range = plant_totals(case, gen.qg_max > gen.qg_min) > 0
        at_limit[controlled & ~has_range & ~unlimited_slacks(case)] = "fixed"
    has_unit = plant_totals(case, gen.in_service) > 0
    output = generation(flow, solver.physics)[0] * has_unit + 0.0
    weakest = collapse.weakest()
    return pd.DataFrame(
        {
            "bus": case.buses.number,
            "vm": flow.vm[0],
            "va_deg": flow.va_deg[0],
            "l_index": l_index(stepper.admittance(), flow.voltage[0], controlled & (at_limit == "")),
            "pd_mw": case.buses.pd_mw,
            "qd_mvar": case.buses.qd_mvar,
            "pg_mw": output.real,
            "qg_mvar": output.imag,
            "at_limit": at_limit,
            "vm_at_collapse": collapse.vm,
            "margin_per_mw": collapse.margin_per_mw,
            "margin_per_mvar": collapse.margin_per_mvar,
            "weakness_rank": pd.Series(np.arange(1, len(weakest) + 1), weakest, "Int64").reindex(range(count)),
            "q_reserve_mvar": np.nan,
        }
    )


def _branch_table(flow: PowerFlow) -> pd.DataFrame:
    branch = flow.case.branches
    return pd.DataFrame(
        {
            "branch": np.arange(1, len(branch) + 1),
            "from_bus": branch.from_bus,
            "to_bus": branch.to_bus,
            **{name: index(flow)[0] for name, index in LINE_INDICES.items()},
            "pf_mw": flow.power_from[0].real,
            "qf_mvar": flow.power_from[0].imag,
            "pt_mw": flow.power_to[0].real,
            "qt_mvar": flow.power_to[0].imag,
            "in_service": branch.in_service,
        }
    )


def _summary(solver: Solver, margins: Margins, buses: pd.DataFrame, branches: pd.DataFrame) -> dict[str, Any]:
    solved = bool(margins.flow.solved[0])
    present, at_collapse = load_mw(solver, np.array([1.0, margins.margin[0]])).tolist()
    return {
        "case": solver.case.name,
        "buses": len(buses),
        "solved": solved,
        "load_mw": present,
        "loss_mw": float(margins.flow.loss_mw[0]),
        "vm_min": float(buses["vm"].min()),
        "vm_min_bus": int(buses["bus"][buses["vm"].idxmin()]) if solved else None,
        "margin": float(margins.margin[0]),
        "limit_kind": LimitKind(margins.limit_kind[0]).name.lower(),
        "max_load_mw": at_collapse,
        "l_index_max": float(buses["l_index"].max()),
        **{f"{name}_max": float(branches[name].max()) for name in LINE_INDICES},
    }


def _unsolved_summary(solver: Solver, shortfall: Shortfall, limit_kind: str) -> dict[str, Any]:
    """With no margin at all, it has those of two easier problems, which tell what stands in the way."""
    case = solver.case
    figures: dict[str, Any] = {
        "mismatch_mw": float(shortfall.by_bus.real.sum()),
        "mismatch_mvar": float(shortfall.by_bus.imag.sum()),
        "mismatch_buses": case.buses.number[shortfall.largest(_WEAK_BUSES)].tolist(),
    }
    if limit_kind != "unknown":
        return figures
    if np.abs(shortfall.by_bus).sum() > _CLEAR_MISMATCH_PU * case.base_mva:
        figures["limit_kind"] = "no_solution"
    figures["least_load_factor"] = float(least_load_factors(solver, OperatingPoints.of(case))[0])
    easier = {
        "margin_without_q_limits": replace(solver.physics, q_limits=False),
        "margin_with_slack_growth": replace(solver.physics, growth="slack"),
    }
    for name, physics in easier.items():
        if physics != solver.physics:
            figures[name] = float(Solver(case, physics, solver.workers).margins().margin[0])
    return figures
