from dataclasses import replace

import numpy as np
import pytest

from nosepoint.control.dispatch import Dispatch
from nosepoint.control.limits import Limits
from nosepoint.data_gen.daily_curve import scaled_points
from nosepoint.grid import Solver
from nosepoint.grid.controls import Bank, Controls
from nosepoint.optim.aco import AntColony
from support.grids import ieee30_controls, two_bus, two_bus_margin


def schedule(controls, levels, min_margin=1.06, objective="total", predictor=None, vm_min=0.9, generations=300):
    case = controls.case
    limits = Limits(np.full(len(case.buses), vm_min), np.full(len(case.buses), 1.1), min_margin)
    problem = Dispatch(Solver(case), controls, limits, objective, 15.0, predictor)
    return problem.schedule(
        scaled_points(case, np.array(levels)), AntColony(generations=generations), 0, lambda _: None
    )


def test_it_switches_just_enough_steps_to_keep_the_margin():
    # A shunt B at the load raises both the source voltage and its reactance, and so the margin, by 1 / (1 - B X).
    def margin(steps, level):
        return two_bus_margin(level, 0.4 * level) / (1 - steps * 0.05 * 0.2)

    levels, wanted = [1.0, 1.1, 1.18, 1.0], 1.6
    found = schedule(Controls(two_bus(1, 0.4), banks=[Bank(2, 65)]), levels, wanted, "switching", vm_min=0.5)
    needed = [next(steps for steps in range(14) if margin(steps, level) >= wanted) for level in levels]
    assert needed == [0, 4, 11, 0]
    assert found.settings[:, 0].tolist() == [0, 4, 11, 11]
    assert found.steps[:, 0].tolist() == [0, 4, 7, 0]
    assert found.after.margin == pytest.approx(margin(found.settings[:, 0], np.array(levels)))


def test_the_surrogate_is_the_constraint_of_the_search():
    controls, calls = ieee30_controls(), []
    solver = Solver(controls.case)

    def pessimist(flow):
        calls.append(len(flow.status))
        return solver.margins(flow.points).margin - 0.1

    found = schedule(controls, [1.5], 1.1, predictor=pessimist)
    assert found.after.margin[0] >= 1.2 and not found.repaired[0] and calls[:2] == [20, 10]


def test_an_optimistic_surrogate_is_caught_and_repaired():
    found = schedule(ieee30_controls(), [1.0, 1.5], 1.2, predictor=lambda flow: np.full(len(flow.status), 9.0))
    assert found.repaired.tolist() == [False, True] and found.feasible.all()
    assert found.before.margin[1] == pytest.approx(1.031, abs=5e-4) and found.after.margin.min() >= 1.2


def test_each_objective_wins_on_its_own_measure():
    controls = ieee30_controls()
    found = {name: schedule(controls, [1.2, 1.45], objective=name) for name in ("total", "loss", "switching")}
    loss = {name: 15 * day.after.flow.loss_mw.sum() for name, day in found.items()}
    switching = {name: (day.steps @ controls.step_cost).sum() for name, day in found.items()}
    assert loss["loss"] < loss["total"] < loss["switching"]
    assert switching["switching"] <= switching["total"] < switching["loss"]
    assert min(found, key=lambda name: loss[name] + switching[name]) == "total"


def test_an_interval_that_cannot_be_secured_names_its_limits():
    case = two_bus(1, 0.4)
    rated = replace(case, branches=replace(case.branches, rating_mva=[110.0]))
    found = schedule(Controls(rated, banks=[Bank(2, 65)]), [1.0, 1.2, 5.0], generations=40)
    assert found.broken == [[], ["rating of branch 1"], ["no power-flow solution"]]
    assert found.settings[2, 0] == 13


def test_a_grid_without_controls_is_only_checked():
    assert schedule(Controls(two_bus(1, 0.4)), [0.5, 1.68]).broken == [[], ["voltage at bus 2", "margin"]]
