"""How far the dispatch is above IPOPT's optimum with taps and banks made continuous. About four minutes."""

import sys
from pathlib import Path

import numpy as np

from nosepoint.control.dispatch.policy import Policy
from nosepoint.control.dispatch.schedule import Dispatch, Schedule
from nosepoint.control.formulation.limits import Requirements
from nosepoint.grid import Solver
from nosepoint.grid.hours.daily_curve import STEP_HOURS, daily_curve, scaled_points
from nosepoint.grid.hours.series import TimeSeries
from nosepoint.grid.network.controls import Controls
from nosepoint.optim.population.aco import AntColony

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.grids import ieee30_controls, ieee118_controls
from support.relaxation import relaxed_day

SEEDS = range(5)


def dispatched(controls: Controls, levels: np.ndarray, policy: Policy, seed: int) -> Schedule:
    case = controls.case
    limits = Requirements(np.full(len(case.buses), 0.9), np.full(len(case.buses), 1.1), 1.06)
    day = TimeSeries.even(scaled_points(case, levels), STEP_HOURS)
    schedule = Dispatch(Solver(case), controls, limits, policy).schedule(day, AntColony(), seed)
    if not schedule.feasible.all():
        sys.exit(f"{case.name}, {policy}, seed {seed}: an interval is insecure")
    return schedule


def main() -> None:
    levels = daily_curve(1.5)
    print("| grid | intervals | IPOPT's mean loss, MW | method | gap by seed, % |\n|---|---|---|---|---|")
    for controls, loads in ((ieee30_controls(), levels), (ieee118_controls(), levels[::16])):
        least = relaxed_day(controls, loads)
        for method in ("colony", "refined"):
            days = (dispatched(controls, loads, Policy("loss", method=method), seed) for seed in SEEDS)
            gaps = ", ".join(f"{100 * (day.after.flow.loss_mw.sum() / least - 1):.3f}" for day in days)
            print(f"| {controls.case.name} | {len(loads)} | {least / len(loads):.4f} | {method} | {gaps} |", flush=True)

    controls, policy = ieee30_controls(), Policy(horizon="day")
    mw_cost = policy.energy_price * STEP_HOURS
    least, day = relaxed_day(controls, levels, mw_cost=mw_cost, switching=True), dispatched(controls, levels, policy, 0)
    cost = mw_cost * day.after.flow.loss_mw.sum() + (day.steps @ controls.step_cost).sum()
    print(f"\nTotal cost on {controls.case.name}. IPOPT over the whole day: ${least:,.0f}.")
    for horizon, total in (("interval", cost + day.saving), ("day", cost)):
        print(f"horizon={horizon}: ${total:,.0f}, {100 * (total / least - 1):.2f}% more")


if __name__ == "__main__":
    main()
