"""Small grids, and random operating points on any grid."""

from dataclasses import replace
from functools import cache

import numpy as np

from nosepoint.grid import OperatingPoints, Physics, Solver, load_case
from nosepoint.grid.formats.matpower.reader import case_from_fields
from nosepoint.grid.network.controls import (
    Bank,
    Controls,
    Reactor,
    SetPoint,
    TapChanger,
    set_points_of,
    tap_changers_of,
)

from . import DATA

cached_case = cache(load_case)


@cache
def cached_solver(name, **physics):
    return Solver(cached_case(name), Physics(**physics))


def changed(case, table, **columns):
    return replace(case, **{table: replace(getattr(case, table), **columns)})


def quirk(name):
    return load_case(DATA / "quirks" / f"{name}.m")


def star(loads, r=0.0, x=0.2, condenser=None, slack_load=0.0):
    """A slack at 1 p.u. with a line to each load (P, Q), per unit. `condenser` is (set point, Qmin, Qmax) at bus 2."""
    bus = [[1, 3, 100 * slack_load, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]]
    gen = [[1, 0, 0, np.inf, -np.inf, 1, 100, 1, 1e4, 0]]
    branch = []
    for number, (p, q) in enumerate(loads, start=2):
        bus.append([number, 1, 100 * p, 100 * q, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9])
        branch.append([1, number, r, x, 0, 0, 0, 0, 0, 0, 1])
    if condenser:
        bus[1][1] = 2
        gen.append([2, 0, 0, 100 * condenser[2], 100 * condenser[1], condenser[0], 100, 1, 0, 0])
    tables = {"baseMVA": [[100]], "bus": bus, "gen": gen, "branch": branch}
    return case_from_fields({name: np.array(rows, float) for name, rows in tables.items()}, "star", "star")


def two_bus(p, q, **options):
    return star([(p, q)], **options)


def two_bus_margin(p, q, r=0.0, x=0.2):
    """The discriminant of V^4 + (2 (PR + QX) - 1) V^2 + |S|^2 |Z|^2 = 0 vanishes."""
    return 1 / (2 * (p * r + q * x + np.hypot(p, q) * np.hypot(r, x)))


def random_points(case, seed, count, heaviest=1.4):
    """Loads, set points and taps vary, and one branch is out in each row."""
    random, bus, branch = np.random.default_rng(seed), case.buses, case.branches
    level = random.uniform(0.7, heaviest, (count, 1))
    load = level * random.uniform(0.8, 1.2, (count, len(bus)))
    return OperatingPoints.of(
        case,
        pd_mw=bus.pd_mw * load,
        qd_mvar=bus.qd_mvar * load,
        pg_mw=case.generators.pg_mw * level,
        vg=case.generators.vg + random.uniform(-0.04, 0.04, (count, len(bus)))[:, case.gen_index],
        tap=branch.tap * (1 + (branch.tap != 1) * random.uniform(-0.05, 0.05, (count, len(branch)))),
        in_service=branch.in_service & (np.arange(len(branch)) != random.integers(len(branch), size=(count, 1))),
    )


def ieee30_controls():
    banks = {15: 20, 16: 15, 17: 10, 18: 20, 20: 10, 23: 30, 25: 25, 30: 20}
    return Controls(
        cached_case("case_ieee30"),
        [TapChanger(row) for row in (11, 12, 15, 36)],
        [Bank(bus, size) for bus, size in banks.items()],
        [Reactor(22, 10)],
        [SetPoint(bus, 0.9, 1.1) for bus in (2, 5, 8, 11, 13)],
    )


def ieee118_controls():
    case = cached_case("case118")
    return Controls(case, tap_changers_of(case), set_points=set_points_of(case, np.full(118, 0.9), np.full(118, 1.1)))
