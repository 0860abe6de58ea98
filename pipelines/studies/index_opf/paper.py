"""Holds tables 1 to 8 of Khunkitti, Premrudeepreechacharn, Siritaratiwat and Watson, and counts their conclusions.

"Power System Voltage Stability Enhancement Based on Line Voltage Stability Indices in Heavily Loaded and Line Outage
Contingency Situations".
"""

from typing import Any, NamedTuple

import pandas as pd

INDICES = ("lmn", "vcpi", "fvsi")
LIMITED, MINIMISED = ([f"{index}_{role}" for index in INDICES] for role in ("limit", "sum"))
FORMULATIONS = ["cost", *LIMITED, *MINIMISED]
INDEX_AND_ROLE = {f"{index}_{role}": (index, role) for index in INDICES for role in ("limit", "sum")}
# The paper does not say how its load grows, so each of these is tried.
PHYSICS: dict[str, dict[str, Any]] = {
    f"{growth}_{'with' if q_limits else 'without'}_q_limits": {"growth": growth, "q_limits": q_limits}
    for growth in ("follow", "slack")
    for q_limits in (True, False)
}
HEAVY_LOAD = 1.4
OUTAGES = {"ieee30": 12, "ieee118": 106}
KEY = ["grid", "situation", "formulation"]

_TABLES = {
    ("ieee30", "heavy_load"): {
        "cost": [1268.5738, 1269.1244, 1272.6130, 1269.0111, 1296.5159, 1302.4506, 1294.4194],
        "reactive_mvar": [178.4510, 164.4603, 155.6071, 171.0796, 139.2880, 137.6900, 140.3301],
        "loss_mw": [14.8128, 14.5126, 14.5112, 14.5560, 13.7381, 13.7333, 13.8010],
        "l_index_max": [0.1938, 0.1913, 0.1919, 0.1914, 0.1860, 0.1824, 0.1847],
        "max_load_mw": [875.4400, 914.5108, 914.5722, 913.9332, 915.0086, 925.5991, 915.6408],
    },
    ("ieee30", "outage"): {
        "cost": [802.2692, 802.3133, 802.3243, 802.3735, 841.1208, 857.9211, 821.7957],
        "reactive_mvar": [98.1348, 98.3901, 96.6662, 94.2673, 77.4516, 80.3174, 86.7355],
        "loss_mw": [9.4600, 9.3666, 9.4479, 9.4240, 6.5101, 5.6568, 7.7174],
        "l_index_max": [0.13537, 0.13535, 0.1348, 0.1347, 0.1329, 0.1346, 0.1322],
        "max_load_mw": [869.1577, 870.3054, 869.5099, 869.5986, 874.6653, 885.7792, 876.5479],
    },
    ("ieee118", "heavy_load"): {
        "cost": [205411.71, 206725.18, 208358.68, 212826.38, 215548.41, 219496.32, 216512.50],
        "reactive_mvar": [1094.1443, 1067.3302, 1064.4350, 1051.2734, 933.2620, 960.2508, 970.2839],
        "loss_mw": [125.9095, 118.5616, 118.6923, 116.2072, 101.8913, 114.9651, 106.8984],
        "l_index_max": [0.0918, 0.0892, 0.0861, 0.0886, 0.0844, 0.0828, 0.0858],
        "max_load_mw": [20905.3108, 21311.4982, 21588.5341, 21524.5194, 21665.6333, 21785.5410, 21878.1974],
    },
    ("ieee118", "outage"): {
        "cost": [140406.20, 141421.39, 143073.00, 140937.45, 145070.10, 148509.70, 149894.87],
        "reactive_mvar": [149.5770, 125.0365, 140.6220, 120.1051, 87.8005, 43.1510, 88.3962],
        "loss_mw": [61.4362, 52.5016, 50.3394, 50.7717, 46.7367, 48.7920, 49.7435],
        "l_index_max": [0.06375, 0.06223, 0.06199, 0.06109, 0.06015, 0.06097, 0.05988],
        "max_load_mw": [23696.9841, 23868.9092, 23991.0698, 23914.1162, 24409.5287, 24670.5145, 24259.1515],
    },
}
PAPER = pd.concat({key: pd.DataFrame(table, FORMULATIONS) for key, table in _TABLES.items()}, names=KEY)

# For each measure: what the paper says that the indices do to it, and the sign of that change.
_EFFECTS = {
    "cost": ("costs more", 1),
    "loss_mw": ("loses less", -1),
    "reactive_mvar": ("generates less reactive power", -1),
    "l_index_max": ("has a lower L-index", -1),
    "max_load_mw": ("carries more load", 1),
}
_NOISE = 1e-5  # a smaller relative change counts as none


class Comparison(NamedTuple):
    """Sets a formulation for each index beside its baseline."""

    subject: str
    formulations: list[str]
    baseline: str
    baselines: list[str]

    def conclusion(self, measure: str) -> str:
        """State the paper's conclusion on this measure. It is the label of a row of `conclusions`."""
        effect, _ = _EFFECTS[measure]
        return f"{self.subject} {effect} than {self.baseline}"


OBJECTIVE_AGAINST_COST = Comparison("An index objective", MINIMISED, "least cost", ["cost"] * 3)
_COMPARISONS = (
    Comparison("An index limit", LIMITED, "least cost", ["cost"] * 3),
    OBJECTIVE_AGAINST_COST,
    Comparison("An index objective", MINIMISED, "its limit", LIMITED),
)


def conclusions(figures: pd.DataFrame) -> pd.DataFrame:
    """Count the comparisons in which each conclusion holds, with the median change. `figures` is laid out as PAPER."""
    rows = {}
    for comparison in _COMPARISONS:
        for measure, (_, sign) in _EFFECTS.items():
            wide = figures[measure].unstack().reindex(columns=FORMULATIONS)
            baselines = wide[comparison.baselines].to_numpy()
            change = ((wide[comparison.formulations] - baselines) / abs(baselines)).stack().dropna()
            held = (sign * change > _NOISE).sum()
            rows[comparison.conclusion(measure)] = held, len(change), 100 * change.median()
    wide = figures["l_index_max"].unstack().reindex(columns=FORMULATIONS).dropna(how="all")
    rows["The FVSI objective has the lowest L-index"] = (wide.idxmin(axis=1) == "fvsi_sum").sum(), len(wide), None
    return pd.DataFrame(rows.values(), pd.Index(rows, name="conclusion"), ["holds", "of", "median_change_pct"])
