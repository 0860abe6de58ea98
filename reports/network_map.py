"""Draws a picture of the grid, coloured by voltage, weakness or loading."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from ..common.arrays import Floats
from ..grid import Case, PowerFlow
from ..grid.network.controls import Controls
from ..grid.network.layout import bus_places, has_coordinates
from ..grid.network.names import names_of
from ..grid.network.topology import rated_branches
from ..grid.outages.contingencies import Contingency
from ..grid.solver.flows import loading_mva
from ..security.analysis import Analysis
from ..security.outage_curves import OUTAGES_WITH_CURVES
from .interactive import numbers, plain_text
from .plots import GREEN, RED, Plots

NETWORK = "network"  # the plot's name
_MOVED = 1e-4
_MOST_MARKS = 200


class Mark(NamedTuple):
    """Points something out, at these bus and branch positions."""

    label: str
    buses: tuple[int, ...] = ()
    branches: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class NetworkMap:
    """Shows `row` of `flow` on the grid.

    `weakness` is the margin that a MVAr costs at each bus. `moved_as` names `moved`.
    """

    flow: PowerFlow
    what: str
    row: int = 0
    weakness: Floats | None = None
    outages: Sequence[Mark] = ()
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    moved: Sequence[Mark] = ()
    moved_as: str = "moved controls"

    @cached_property
    def _places(self) -> Floats:
        return bus_places(self.flow.case)

    def draw(self, plots: Plots) -> None:
        """Add the still picture, which is by voltage."""
        case = self.flow.case
        places = self._places
        placed = "at the file's coordinates" if has_coordinates(case) else "placed by their connections"
        with plots.draw(
            NETWORK, f"The grid {self.what}, with its buses {placed}.", "", "", is_interactive=False
        ) as axes:
            lines = np.stack([places[case.from_index], places[case.to_index]], axis=1)[case.branches.in_service]
            axes.add_collection(LineCollection(list(lines), colors="#bbbbbb", lw=0.6, zorder=1))
            size = float(np.clip(3000 / len(places), 2, 45))
            dots = axes.scatter(
                places[:, 0], places[:, 1], size, self.flow.vm[self.row], cmap="viridis", lw=0, plotnonfinite=True
            )
            if self.flow.solved[self.row]:
                axes.figure.colorbar(dots, ax=axes, label="Voltage (p.u.)", location="left", pad=0.02, fraction=0.04)
            for marks, label, style in ((self.outages, "worst outages", "x"), (self._shown_moves, self.moved_as, "D")):
                if marks:
                    colour = RED if style == "x" else GREEN
                    axes.plot(*self._centres(marks).T, style, color=colour, mfc="none", ms=6, label=label)
            axes.set_aspect("equal", "datalim")
            axes.set_axis_off()

    def payload(self) -> dict[str, Any]:
        """Return what the page draws the map from. Names are escaped for Plotly, except in the list of outages."""
        case = self.flow.case
        names = names_of(case)
        loading = np.full(len(case.branches), np.nan)
        rated = rated_branches(case)
        loading[rated] = 100 * loading_mva(self.flow, rated)[self.row] / case.branches.rating_mva[rated]
        closed = np.flatnonzero(case.branches.in_service)
        cut = f" ({_MOST_MARKS} of {len(self.moved):,})" if len(self.moved) > _MOST_MARKS else ""
        return {
            "x": numbers(self._places[:, 0]),
            "y": numbers(self._places[:, 1]),
            "buses": [plain_text(names.bus_label(bus)) for bus in range(len(case.buses))],
            "voltage": numbers(self.flow.vm[self.row].round(4)),
            "weakness": None if self.weakness is None else numbers(self.weakness),
            "ends": np.column_stack([case.from_index, case.to_index])[closed].tolist(),
            "branches": [plain_text(names.branch_label(row)) for row in closed.tolist()],
            "loading": numbers(loading[closed].round(1)),
            "outages": [self._outage(mark) for mark in self.outages],
            "moved": [self._marked(mark) for mark in self._shown_moves],
            "moved_as": self.moved_as + cut,
        }

    @property
    def _shown_moves(self) -> Sequence[Mark]:
        return self.moved[:_MOST_MARKS]

    def _centres(self, marks: Iterable[Mark]) -> Floats:
        case = self.flow.case
        at = (
            [*mark.buses, *case.from_index[list(mark.branches[:1])], *case.to_index[list(mark.branches[:1])]]
            for mark in marks
        )
        return np.array([self._places[buses].mean(axis=0) for buses in at])

    def _marked(self, mark: Mark) -> dict[str, Any]:
        return {"label": plain_text(mark.label), "at": numbers(self._centres([mark]))}

    def _outage(self, mark: Mark) -> dict[str, Any]:
        case = self.flow.case
        own = self.curves[self.curves["mark"] == mark.label] if len(self.curves) else self.curves
        curves = [
            {
                "name": plain_text(names_of(case).bus_label(case.bus_index(bus)[0])),
                "x": numbers(rows["load_factor"]),
                "y": numbers(rows["vm"]),
            }
            for bus, rows in (own.groupby("bus", sort=False) if len(own) else ())
        ]
        ends = np.column_stack([case.from_index, case.to_index])[list(mark.branches)].tolist()
        return self._marked(mark) | {"text": mark.label, "ends": ends, "curves": curves}


def analysis_map(flow: PowerFlow, analysis: Analysis, events: Sequence[Contingency]) -> NetworkMap:
    """Return the map of an analysis, with the weakness of each bus and the worst outages."""
    case = flow.case
    by_name = {event.name: event for event in events}
    ranked = [table for table in (analysis.contingencies, analysis.transformer_outages) if len(table)]
    worst = (
        pd.concat(ranked).sort_values("margin_left", na_position="first", kind="stable").head(OUTAGES_WITH_CURVES)
        if ranked
        else None
    )
    marks = {}
    for name, margin in () if worst is None else zip(worst["name"], worst["margin_left"], strict=True):
        event = by_name[name]
        buses = (
            *case.gen_index[list(event.generators)].tolist(),
            *(load.bus for load in event.loads),
            *(shunt.bus for shunt in event.shunts),
        )
        label = f"{name}: " + ("no margin found" if np.isnan(margin) else f"margin {margin:.4f}")
        marks[name] = Mark(label, () if event.branches else buses[:1], event.branches)
    curves = analysis.outage_curves
    if len(curves):
        curves = curves.assign(mark=curves["outage"].map({name: mark.label for name, mark in marks.items()}))
    weakness = -analysis.buses["margin_per_mvar"].to_numpy()
    known = weakness if np.isfinite(weakness).any() else None
    return NetworkMap(flow, "at its present load", weakness=known, outages=list(marks.values()), curves=curves)


def moved_controls(controls: Controls, settings: Floats) -> list[Mark]:
    """Mark the controls that leave their start in any row of `settings` (rows, controls), the furthest first."""
    start = controls.initial()
    furthest = settings[np.abs(settings - start).argmax(axis=0), np.arange(len(start))]
    share = np.abs(furthest - start) / (controls.upper - controls.lower).clip(min=1e-9)
    before, after = controls.values(start), controls.values(furthest)
    buses = np.r_[controls.bank_buses, controls.reactor_buses, controls.plant_buses].astype(int).tolist()
    places = [((), (int(row),)) for row in controls.tap_rows] + [((bus,), ()) for bus in buses]
    return [
        Mark(f"{controls.names[k]}: from {before[k]:.4g} to {after[k]:.4g}", *places[k])
        for k in np.argsort(-share, kind="stable").tolist()
        if share[k] > _MOVED
    ]


def shed_loads(case: Case, shed_mw: Floats) -> list[Mark]:
    """Mark the loads that are shed, the largest first."""
    label = names_of(case).bus_label
    return [
        Mark(f"{label(bus)}: {shed_mw[bus]:.4g} MW", (bus,))
        for bus in np.argsort(-shed_mw).tolist()
        if shed_mw[bus] > 0
    ]
