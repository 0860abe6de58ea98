"""Offers `nosepoint.dispatch`: reads and checks its inputs, runs the dispatch, and adds the report."""

import hashlib
import json
from collections.abc import Set
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from ..common.arrays import Floats
from ..common.errors import warn
from ..common.progress import Progress
from ..common.storage import replacing
from ..common.tables.table import TableSource
from ..control.dispatch.journal import Journal
from ..control.dispatch.policy import Policy
from ..control.dispatch.results import (
    controls_table,
    is_poor,
    limits_table,
    schedule_table,
    schedule_totals,
    surrogate_figures,
)
from ..control.dispatch.schedule import Dispatch, Schedule
from ..control.dispatch.typical_day import TypicalDay
from ..control.formulation.limits import OperatingLimits, Requirements
from ..data_gen.storage.dispatched import POINTS
from ..data_gen.storage.rows import state_table
from ..grid import InputError, Physics, PowerFlow, Solver
from ..grid.hours.daily_curve import NIGHT_SHARE, STEP_HOURS, daily_curve, scaled_points
from ..grid.hours.profile import HoursSource
from ..grid.hours.series import TimeSeries
from ..grid.network.caveats import caveats_of
from ..grid.network.controls import OPTIMISED_SET_POINTS, Controls, voltage_limits
from ..grid.network.topology import meshed_branches, with_also_in_service
from ..grid.outages.contingencies import ContingencyList, same_contingencies
from ..grid.outages.lists import read_without_blackouts
from ..keys.common import PLACEMENT_KEYS
from ..keys.dispatch import DispatchConfig, DispatchStageConfig
from ..keys.options import Options
from ..models.surrogate.serving.prediction import predictions
from ..models.surrogate.serving.stored import Assessment, StoredModel
from ..optim.population.aco import AntColony
from ..reports.dispatch import dispatch_report
from ..reports.network_map import NetworkMap, moved_controls
from ..result import Result, check_save_folder
from .grids import CaseSource, controls_of, is_unstressed, progress_of, stressed_grid, with_case, with_stored_physics
from .predict import ModelSource, stored_model
from .profiles import committed, hours_of, require_table

_OPTIONS = Options(DispatchConfig, "dispatch")


class DispatchResult(Result):
    """Holds the settings of each interval, with their exact losses and margins."""

    schedule: pd.DataFrame
    limits: pd.DataFrame
    controls: pd.DataFrame
    _HEADLINE = ("feasible", "total_cost", "margin_min", "n1_margin_min", "gap_pct")
    _solved: Schedule

    def _write_own_files(self, folder: Path) -> list[Path]:
        after = self._solved.after
        with replacing(folder / POINTS) as new:
            pq.write_table(state_table(after, interval=np.arange(len(after.margin))), new)
        return [folder / POINTS]


class DispatchJob:
    """Reads and checks a dispatch's inputs, and runs it. `model` is None if every margin is exact."""

    def __init__(
        self,
        config: DispatchConfig,
        source: CaseSource | None = None,
        model: ModelSource | StoredModel | None = None,
        profile: TableSource | None = None,
        stated_keys: Set[str] = frozenset(),
        contingencies: TableSource | None = None,
    ) -> None:
        config, intact = with_case(config, source)
        keys = config.dispatch
        self.model = _surrogate(model or config.model) if keys.margin_source == "surrogate" else None
        if self.model:
            config = with_stored_physics(config, stated_keys, self.model.card.physics, self.model.card.implied_physics)
        self._config = config
        self.case, physics = stressed_grid(config, intact)
        profile = keys.profile if profile is None else profile
        require_table(config.profile, profile, "dispatch.profile")
        self._own_day = None if profile is None else self._hours(profile, physics)
        self.controls = self._controls(physics)
        self._unrationed = self._controls(physics)
        self.controls.ration(keys.max_tap_operations, keys.max_capacitor_operations)
        self._limits = Requirements(*voltage_limits(self.case, config.grid.vm_min, config.grid.vm_max), keys.min_margin)
        if self.model:
            self.model.card.require_physics(physics, self.model.folder, intact)
            self.model.card.require_grid(self.case, self.model.folder)
            require_margin_target(config, self.model.card.target, f"model={config.model or self.model.folder}")
        self._solver = Solver(self.case, physics, config.workers)

        outages = self._outages(keys.contingencies if contingencies is None else contingencies)
        n1 = self.model.card.target == "n1_margin" if self.model else bool(keys.n1 or outages)
        if n1 and not outages and not meshed_branches(self.case, self.case.branches.in_service).size:
            raise InputError(
                f"dispatch.n1: every outage splits {self.case.name}, so it has no N-1 margin. Leave it out."
            )
        self._policy = Policy(
            keys.objective, keys.energy_price, n1, keys.method or "refined", keys.horizon, keys.time_limit_s, outages
        )
        self._notes = _device_notes(self.controls) + _overruled_settings(self.controls, self._own_day)
        if config.profile.shunts:
            self._notes.append("profile.shunts does not bind a dispatch, which switches the banks itself.")
        for note in self._notes:
            warn(self.case.name, note)
        self._notes += [note for part in (outages, self._own_day) if part for note in part.notes]

    def _hours(self, profile: HoursSource, physics: Physics) -> TimeSeries:
        """Read the user's hours. Their banks are the dispatch's to switch, so only the units are completed."""
        config = self._config
        series = hours_of(profile, self.case, config.stress, config.profile, physics=physics)
        return committed(series, self.case, physics, config, config.profile)

    def _controls(self, physics: Physics) -> Controls:
        """Return the devices. A plant has a set point if it runs in the case, or regulates in any interval."""
        case = self.case
        gen = case.generators
        if self._own_day is not None:
            ever_runs = self._own_day.points.gen_in_service.any(axis=0)
            case = with_also_in_service(case, ever_runs & (gen.qg_min < gen.qg_max))
        return controls_of(case, physics, self._config.grid, OPTIMISED_SET_POINTS)

    def _outages(self, source: TableSource | None) -> ContingencyList | None:
        """Return the user's outages, or else the model's. A model answers only for the outages that it has learned."""
        card = self.model.card if self.model else None
        fullest = self.case
        if self._own_day is not None:
            hours = self._own_day.points
            units, branches = np.any(hours.gen_in_service, axis=0), np.any(hours.in_service, axis=0)
            fullest = with_also_in_service(fullest, units, branches)
        if source is None:
            return ContingencyList.of_record(fullest, card.contingencies) if card and card.contingencies else None
        if self._config.dispatch.n1 is False:
            raise InputError("dispatch.contingencies lists outages, but dispatch.n1 is false. Leave one of them out.")
        outages = read_without_blackouts(source, self._solver, "dispatch.contingencies", fullest)
        if card and not same_contingencies(card.contingencies, outages.record()):
            raise InputError(
                "dispatch.contingencies: the model has not learned the margin after these outages. Make one with "
                "the same data.contingencies and target=n1_margin, or use dispatch.margin_source=exact."
            )
        return outages

    @cached_property
    def _day(self) -> TimeSeries:
        """Return the user's day, or the synthetic one. Fitting that to the grid takes some optimisations."""
        if self._own_day is not None:
            return self._own_day
        peak = self._config.grid.peak_load
        night = None
        if peak is None:
            typical = TypicalDay(self._solver, self._unrationed, self._limits.vm_min, self._limits.vm_max)
            night, peak = typical.carried(is_unstressed(self._config))
            if (night, peak) == (NIGHT_SHARE, 1.0):
                night = None
            else:
                self._notes.append(
                    f"the synthetic day runs from {night:.2g} to {peak:.2g} times the case's load, since the grid "
                    f"cannot carry {NIGHT_SHARE:.2g} to 1 securely. Set grid.peak_load or dispatch.profile for another."
                )
                warn(self.case.name, self._notes[-1])
        return TimeSeries.even(scaled_points(self.case, daily_curve(peak, night)), STEP_HOURS)

    def journal(self, folder: Path) -> Journal:
        """Return the journal that keeps this very job's finished intervals until its results are written."""
        left_out: dict[str, Any] = {**dict.fromkeys(PLACEMENT_KEYS, True), "dispatch": {"time_limit_s"}}
        settings = self._config.model_dump(exclude=left_out)
        identity: list[Any] = [version("nosepoint"), settings, self.case.identity, self.model and self.model.card.id]
        identity.append(self._policy.outages and self._policy.outages.record())
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode())
        limits = OperatingLimits(self.case, self._limits)
        arrays = [limits.low, limits.high, self.controls.values(self.controls.upper), self._day.hours]
        for array in (*arrays, *self._day.points.columns().values()):
            digest.update(array.tobytes())
        return Journal(folder, digest.hexdigest())

    def run(self, progress: Progress, journal: Journal | None = None) -> DispatchResult:
        """Dispatch every interval that the journal lacks, and check each answer exactly."""
        config = self._config
        keys = config.dispatch
        model = self.model
        problem = Dispatch(self._solver, self.controls, self._limits, self._policy, self._bound if model else None)
        schedule = problem.schedule(self._day, AntColony(**config.aco.model_dump()), config.seed, progress, journal)
        predicted = model.assess(schedule.after.flow) if model else None
        table = schedule_table(schedule, self._day, self.controls, keys.energy_price, predicted)
        tables = {"schedule": table, "limits": limits_table(schedule)}
        tables["controls"] = controls_table(self.controls)
        summary = {
            "case": self.case.name,
            **schedule_totals(schedule, table, keys.min_margin),
            "model_id": model.card.id if model else None,
        }
        if model and predicted:
            summary |= surrogate_figures(predicted, table)
            summary["surrogate_poor"] = is_poor(summary, model.card.accuracy.get("test_mape_pct"))
        draw = partial(dispatch_report, summary, schedule, table, tables["limits"], self.controls, keys.min_margin)
        caveats = caveats_of(self.case, self._solver.physics).with_notes(self._notes)
        peak = int(table["load_mw"].argmax())
        moved = moved_controls(self.controls, schedule.settings)
        network = partial(NetworkMap, schedule.after.flow, "as dispatched at the peak", peak, moved=moved)
        result = DispatchResult(summary, tables, draw, caveats, self.case, network)
        result._solved = schedule
        return result

    def _bound(self, flow: PowerFlow) -> Floats:
        assert self.model is not None
        predicted = self.model.assess(flow)
        if self._policy.method == "paper":
            return predicted.value
        return np.where(predicted.in_domain, predicted.lower, np.nan)


@_OPTIONS.documented
def dispatch(
    case: CaseSource | None = None,
    *,
    model: ModelSource | None = None,
    profile: TableSource | None = None,
    contingencies: TableSource | None = None,
    progress: bool = True,
    **options: Any,
) -> DispatchResult:
    """Find the cheapest taps, banks and set points that keep the margin over a day.

    `model` is what `train` or `load_model` gave, or what `load_model` takes. `profile` and `contingencies` are
    each a DataFrame or a path. With `out`, a call that was stopped goes on from its last finished interval.
    """
    config = _OPTIONS.config(options, case is not None)
    job = DispatchJob(config, case, model, profile, _OPTIONS.stated_keys(options), contingencies)
    if config.out is None:
        return job.run(progress_of(progress))
    out = Path(config.out).expanduser()
    check_save_folder(out)
    journal = job.journal(out)
    result = job.run(progress_of(progress), journal)._saved_to(config.out)
    journal.discard()
    return result


def figures_at_dispatch(model: StoredModel, folder: Path) -> dict[str, float]:
    """Return a model's errors at the points of the dispatch in `folder`."""
    outputs = predictions(model, folder / POINTS, lambda _: None)
    assessment = Assessment(*(outputs[name].to_numpy() for name in ("margin", "margin_lower", "in_domain")))
    return surrogate_figures(assessment, pd.read_csv(folder / "schedule.csv"))


def require_margin_target(config: DispatchStageConfig, target: str, source: str) -> None:
    """Refuse a surrogate of something that this dispatch does not keep."""
    n1 = True if config.dispatch.contingencies and config.dispatch.n1 is None else config.dispatch.n1
    usable = {None: ["margin", "n1_margin"], False: ["margin"], True: ["n1_margin"]}[n1]
    if target not in usable:
        raise InputError(
            f"{source}: the surrogate predicts {target}, but this dispatch must keep {' or '.join(usable)}. "
            f"Train one with target={usable[0]}, or use dispatch.margin_source=exact."
        )


def _device_notes(controls: Controls) -> list[str]:
    if not len(controls):
        return [
            "there is no tap, bank, reactor or set point to dispatch, so the day is only checked. List some in grid.*."
        ]
    if not controls.discrete.any():
        return ["there is no tap or bank, so nothing is switched. List some in grid.taps and grid.banks."]
    return []


def _overruled_settings(controls: Controls, day: TimeSeries | None) -> list[str]:
    """Return a note if the hours state settings that the dispatch chooses itself."""
    case = controls.case
    chosen = {
        "taps": ("tap", controls.tap_rows),
        "shunts": ("bs_mvar", controls.bank_buses[[bool(bank.levels) for bank in controls.capacitor_banks]]),
        "set points": ("vg", np.flatnonzero(np.isin(case.gen_index, controls.plant_buses))),
    }
    stated = day.stated if day else {}
    kinds = [kind for kind, (name, elements) in chosen.items() if np.isin(stated.get(name, ()), elements).any()]
    if not kinds:
        return []
    return [
        f"the hours give {' and '.join(kinds)} that this dispatch chooses itself. Their values count for the figures "
        "before the dispatch, and switching is counted from the case's own positions."
    ]


def _surrogate(source: ModelSource | StoredModel | None) -> StoredModel:
    if source is None:
        raise InputError(
            "dispatch needs a surrogate. Add model=DIR, a folder that `nosepoint train` wrote, "
            "or do without one with dispatch.margin_source=exact."
        )
    return stored_model(source)
