"""A made-up record of hours on a small grid."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from .grids import cached_case


@cache
def case_with_spare_unit():
    """case14, with a second unit at bus 2 that is off. Its units 3, 4 and 5 are condensers."""
    case = cached_case("case14")
    gen = replace(case.generators, pg_max=[332.4, 140.0, 0.0, 0.0, 0.0])
    spare = replace(gen.rows(np.array([1])), in_service=[False], pg_mw=[0.0], pg_max=[60.0], qg_max=[30.0])
    return replace(case, generators=gen.joined(spare))


def recorded_hours(count=480, seed=0):
    """The spare unit runs in the heavier hours. Nothing ever happens to a condenser."""
    random = np.random.default_rng(seed)
    load_mw = 259 * (1.3 + 0.35 * np.sin(np.arange(count) * 2 * np.pi / 24) + random.normal(0, 0.03, count))
    runs = load_mw > random.uniform(330, 400, count)
    second_mw, spare_mw = random.uniform(20, 80, count), runs * random.uniform(20, 60, count)
    return pd.DataFrame(
        {
            "time": pd.date_range("2024-01-01", periods=count, freq="h"),
            "load_mw": load_mw,
            "pg_mw_gen1": 1.03 * load_mw - second_mw - spare_mw,
            "pg_mw_gen2": second_mw,
            "pg_mw_gen6": spare_mw,
            "gen_in_service_gen6": runs.astype(int),
        }
    )
