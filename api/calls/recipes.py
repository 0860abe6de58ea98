"""Turns the keys of `generate` into a data set's recipe."""

import hashlib
from collections.abc import Set
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError, warn
from ..common.progress import Progress
from ..common.tables.table import TableSource
from ..control.dispatch.typical_day import TypicalDay
from ..data_gen.sampling.anchoring import anchored
from ..data_gen.sampling.history import History, is_of_grids_size, read_history
from ..data_gen.sampling.near import NEAR_REACH, NearSampler
from ..data_gen.sampling.ramp import ramp_buses
from ..data_gen.sampling.ranges import fitted
from ..data_gen.sampling.recorded import COMMITMENT_RATE, GENERATION_SHIFT, RecordedHours, RecordedSampler
from ..data_gen.sampling.sampler import Sampler, Sampling
from ..data_gen.sampling.shares import Shares
from ..data_gen.storage.dispatched import dispatched_points
from ..data_gen.storage.fit import kept_fit
from ..data_gen.storage.recipe import Recipe
from ..grid import Case, Solver
from ..grid.hours.daily_curve import STEPS
from ..grid.network.controls import OPTIMISED_SET_POINTS, SAMPLED_SET_POINTS, Controls, voltage_limits
from ..grid.network.topology import with_also_in_service
from ..keys.generate import DataConfig, GenerateConfig
from .grids import controls_of, is_unstressed, stressed_grid
from .histories import history_keys, recorded_hours
from .profiles import profile_choices

_MOST_ROWS = 20_000
_MOST_ROWS_OF_COMMITMENTS = 40_000
_BUS_ROWS = 8_000_000
_OUTAGE_BUS_ROWS = 6_000_000_000  # each N-1 label takes a power flow for each branch
_FEWEST_ROWS = 1000
_FEW_ROWS = 4000  # at four to a scenario, fewer could not calibrate a bound of 99%


def fitting_rows(case: Case, n1_margin: bool, commitment_varies: bool = False) -> int:
    """Return how many rows to make if the user does not say."""
    rows = _BUS_ROWS / len(case.buses)
    if n1_margin:
        rows = min(rows, _OUTAGE_BUS_ROWS / len(case.buses) / len(case.branches))
    return int(np.clip(round(rows, -3), _FEWEST_ROWS, _MOST_ROWS_OF_COMMITMENTS if commitment_varies else _MOST_ROWS))


def recipe_of(
    config: GenerateConfig,
    intact: Case,
    history: TableSource | None,
    stated_keys: Set[str],
    folder: Path,
    progress: Progress,
    kind: type[Recipe] = Recipe,
) -> Recipe:
    """Return a recipe of this `kind`. A fit to the same settings that `folder` keeps is used again."""
    data = config.data
    is_coherent = data.controls == "coherent" and data.loads == "daily"
    solver, controls, sampling = _parts(config, intact, history, is_coherent or data.near is not None)
    recipe_for = partial(kind, physics=solver.physics, n1_margin=data.n1_margin)
    if history is not None and kind.takes_recorded_hours:
        hours = recorded_hours(config, history, solver, stated_keys, progress)
        if hours is not None:
            controls = _controls(config, solver, is_coherent, any_unit_runs=True)
            plain = _plain_sampler(config, stated_keys, controls, sampling, hours)
            return _around_hours(config, recipe_for(RecordedSampler(plain, hours)), solver, folder, progress)

    shares, own_levels = _statistics(config, history, solver.case)
    if data.rows_per_scenario is None and fitting_rows(solver.case, data.n1_margin) < _FEW_ROWS:
        sampling = replace(sampling, rows_per_scenario=1)
    if data.collapse_share and (not is_coherent or data.near is not None):
        raise InputError("data.collapse_share applies only to coherent rows around a daily curve. Leave it out.")
    if data.near is not None:
        if not is_coherent:
            raise InputError("data.near draws its own loads and settings. Leave out data.loads and data.controls.")
        sampling = replace(sampling, control_range=NEAR_REACH if data.control_range is None else data.control_range)
        centres = dispatched_points(Path(data.near).expanduser(), controls)
        sampler = NearSampler(controls, sampling, config.seed, _uncentred(shares), centres)
        return recipe_for(sampler)

    peak_load = config.grid.peak_load
    if history is not None:
        stated_peak = peak_load if "grid.peak_load" in stated_keys else None
        if config.profile.peak is not None:
            if stated_peak is not None:
                raise InputError("profile.peak and grid.peak_load each scale the history. Leave one of them out.")
            stated_peak = None if own_levels is None else float(own_levels.max())
        levels = _history_levels(own_levels, solver, stated_peak, peak_load)
        sampling = replace(sampling, load_levels=levels)
        peak_load = max(levels, default=peak_load)
    if not is_coherent:
        sampling, peak_load = fitted(solver, controls, sampling, peak_load)
        return recipe_for(Sampler(controls, peak_load, sampling, config.seed, shares))

    limits = voltage_limits(solver.case, config.grid.vm_min, config.grid.vm_max)
    usual_share = Sampling.collapse_share if history is None else 0.0
    sampling = replace(sampling, collapse_share=usual_share if data.collapse_share is None else data.collapse_share)
    may_lower_peak = peak_load is None and is_unstressed(config)
    unfitted = recipe_for(Sampler(controls, peak_load or 1.0, sampling, config.seed, shares))
    fitted_for = _fit_digest(unfitted, limits, [sampling.collapse_share, peak_load is None, may_lower_peak])
    coherent = kept_fit(folder, unfitted.sampler, fitted_for)
    if coherent is None:
        day = TypicalDay(solver, controls, *limits)
        if peak_load is None:
            night, peak_load = day.carried(may_lower_peak)
            sampling = replace(sampling, lowest_load=night)
        coherent = anchored(Sampler(controls, peak_load, sampling, config.seed, shares), solver, day.settings, progress)
    return replace(unfitted, sampler=coherent, fitted_for=fitted_for)


def _plain_sampler(
    config: GenerateConfig, stated_keys: Set[str], controls: Controls, sampling: Sampling, hours: RecordedHours
) -> Sampler:
    """Return the independent sampler at the history's load levels, with the defaults for recorded hours."""
    data = config.data
    has_shift = data.generation_shift or "data.generation_shift" in stated_keys
    sampling = replace(
        sampling,
        load_levels=tuple(np.quantile(hours.levels, np.linspace(0, 1, STEPS)).round(9).tolist()),
        rows_per_scenario=data.rows_per_scenario or 1,
        generation_shift=data.generation_shift if has_shift else GENERATION_SHIFT,
        commitment_rate=COMMITMENT_RATE if data.commitment_rate is None else data.commitment_rate,
        collapse_share=0.0,
    )
    return Sampler(controls, max(sampling.load_levels), sampling, config.seed)


def _around_hours(config: GenerateConfig, unfitted: Recipe, solver: Solver, folder: Path, progress: Progress) -> Recipe:
    """Fit the control settings of a recipe whose rows are drawn around recorded hours."""
    assert isinstance(unfitted.sampler, RecordedSampler)
    plain = unfitted.sampler.of_controls
    hours = unfitted.sampler.hours
    controls = plain.controls
    if config.data.controls == "independent":
        sampling, peak_load = fitted(solver, controls, plain.sampling, float(plain.curve.max()))
        return replace(unfitted, sampler=RecordedSampler(Sampler(controls, peak_load, sampling, plain.seed), hours))
    limits = voltage_limits(solver.case, config.grid.vm_min, config.grid.vm_max)
    fitted_for = _fit_digest(unfitted, limits, [])
    coherent = kept_fit(folder, plain, fitted_for)
    if coherent is None:
        day = TypicalDay(solver, controls, *limits, hours.point_at)
        coherent = anchored(plain, solver, day.settings, progress, hours)
    return replace(unfitted, sampler=RecordedSampler(coherent, hours), fitted_for=fitted_for)


def _fit_digest(unfitted: Recipe, limits: tuple[Floats, Floats], choices: list[float]) -> str:
    """Return a digest of all that the fit of a coherent sampler depends on."""
    controls = unfitted.sampler.controls
    aims = np.concatenate([*limits, controls.step_cost, controls.max_operations, choices])
    return hashlib.sha256(unfitted.digest.encode() + aims.astype("<f8").tobytes()).hexdigest()


def independent_sampler(config: GenerateConfig, intact: Case, history: TableSource | None) -> Sampler:
    """Return the sampler that draws each control on its own, and takes from a history only its loads' scatter."""
    solver, controls, sampling = _parts(config, intact, history, False)
    shares = _statistics(config, history, solver.case).shares
    sampling, peak_load = fitted(solver, controls, sampling, config.grid.peak_load)
    return Sampler(controls, peak_load, sampling, config.seed, _uncentred(shares))


def _parts(
    config: GenerateConfig, intact: Case, history: TableSource | None, as_dispatched: bool
) -> tuple[Solver, Controls, Sampling]:
    """Return what every sampler is made of. With `as_dispatched`, set points have the range that `dispatch` gives."""
    data = config.data
    case, physics = stressed_grid(config, intact)
    solver = Solver(case, physics, config.workers)
    controls = _controls(config, solver, as_dispatched, any_unit_runs=bool(data.commitment_rate))
    if data.loads == "ramp" and history is not None:
        raise InputError("data.history applies only to data.loads=daily. Set that, or leave it out.")
    if data.loads == "daily" and data.ramp_buses:
        raise InputError("data.ramp_buses applies only to data.loads=ramp. Set that, or leave it out.")
    for name in ("days", "history_method"):
        if history is None and getattr(data, name) is not None:
            raise InputError(f"data.{name} is about a history, but none is given. Add data.history, or leave it out.")
    return solver, controls, _sampling(data, solver)


def _controls(config: GenerateConfig, solver: Solver, as_dispatched: bool, any_unit_runs: bool) -> Controls:
    """Return the devices. With `any_unit_runs`, the plants that are off in the case have set points too."""
    case = solver.case
    gen = case.generators
    widest = OPTIMISED_SET_POINTS if as_dispatched else SAMPLED_SET_POINTS
    running = with_also_in_service(case, (gen.qg_min < gen.qg_max) & any_unit_runs)
    return controls_of(running, solver.physics, config.grid, widest).on(case)


def _statistics(config: GenerateConfig, history: TableSource | None, case: Case) -> History:
    if history is None:
        return History(None, None)
    return read_history(history, case, config.data.share_deviation, config.seed, profile_choices(history_keys(config)))


def _uncentred(shares: Shares | None) -> Shares | None:
    """Return a history's scatter alone, for rows whose mean shares come from elsewhere."""
    return shares and replace(shares, centre=None)


def _sampling(data: DataConfig, solver: Solver) -> Sampling:
    keys = set(Sampling.__dataclass_fields__) - {"collapse_share"}
    sampling = Sampling(**data.model_dump(include=keys, exclude_none=True))
    if data.loads == "ramp":
        return replace(sampling, ramp_positions=tuple(ramp_buses(solver, data.ramp_buses).tolist()))
    return sampling


def _history_levels(
    levels: Floats | None, solver: Solver, stated_peak: float | None, usual_peak: float | None
) -> tuple[float, ...]:
    """Return the day's load levels. A history that is not of this grid's size gives only the shape, with a warning."""
    case = solver.case
    if levels is None:
        warn("data.history", f"{case.name} has no load at its buses, so it does not set the load's level.")
        return ()
    peak = stated_peak
    typical = float(np.median(levels))
    if peak is None and not is_of_grids_size(typical, solver):
        peak = usual_peak or 1.0
        warn(
            "data.history",
            f"its typical load is {typical:.3g} times that of {case.name}, so it is scaled to peak at {peak:g} times. "
            "Set grid.peak_load to choose another peak.",
        )
    return tuple((levels if peak is None else levels * peak / levels.max()).round(9).tolist())
