"""Nets as pandapower 1 stored them."""

import json

import numpy as np
import pandas as pd
import pytest

import nosepoint
from nosepoint.grid import Solver

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
TRANSFORMER = {"hv_bus": 0, "lv_bus": 1, "vn_hv_kv": 110, "vn_lv_kv": 20, "pfe_kw": 20, "i0_percent": 0.1}
LINE = {"from_bus": 1, "to_bus": 2, "length_km": 5, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.4, "c_nf_per_km": 10}
SHARED = {"bus": {"vn_kv": [110, 20, 20]}, "ext_grid": {"bus": [0], "vm_pu": 1.02}}
OLD = SHARED | {
    "trafo": [
        TRANSFORMER
        | {"sn_kva": 40_000, "vsc_percent": 12, "vscr_percent": 0.3}
        | {"tp_side": "hv", "tp_mid": 0, "tp_min": -9, "tp_max": 9, "tp_pos": -2, "tp_st_percent": 1.5}
    ],
    "line": [LINE | {"imax_ka": 0.6}],
    "load": [{"bus": 2, "p_kw": 12_000, "q_kvar": 4000}],
    "sgen": [{"bus": 1, "p_kw": -2000, "q_kvar": 500}],
    "gen": [{"bus": 2, "p_kw": -3000, "vm_pu": 1.03, "min_q_kvar": -2500, "max_q_kvar": 1000}],
    "shunt": [{"bus": 1, "p_kw": 0, "q_kvar": -1500}],
}
NEW = SHARED | {
    "trafo": [
        TRANSFORMER
        | {"sn_mva": 40, "vk_percent": 12, "vkr_percent": 0.3}
        | {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_pos": -2, "tap_step_percent": 1.5}
    ],
    "line": [LINE | {"max_i_ka": 0.6}],
    "load": [{"bus": 2, "p_mw": 12, "q_mvar": 4}],
    "sgen": [{"bus": 1, "p_mw": 2, "q_mvar": -0.5}],
    "gen": [{"bus": 2, "p_mw": 3, "vm_pu": 1.03, "min_q_mvar": -1, "max_q_mvar": 2.5}],
    "shunt": [{"bus": 1, "p_mw": 0, "q_mvar": -1.5, "step": 1}],
}


def stored(tables, by_columns):
    frames = {name: pd.DataFrame(table) for name, table in tables.items()}
    if by_columns:
        return json.dumps({name: json.loads(frame.to_json()) for name, frame in frames.items()})
    return json.dumps(
        {name: {"_class": "DataFrame", "_object": frame.to_json(orient="split")} for name, frame in frames.items()}
    )


@pytest.mark.parametrize("by_columns", [True, False])
def test_it_is_the_same_grid_in_later_terms(read, by_columns):
    old, new = read(stored(OLD, by_columns)).to_frames(), read(stored(NEW, False)).to_frames()
    for name in ("buses", "generators", "branches"):
        pd.testing.assert_frame_equal(old[name], new[name])


@pytest.mark.parametrize("by_columns", [True, False])
def test_a_solution_goes_back_in_its_own_units(read, tmp_path, by_columns):
    result = nosepoint.opf(
        read(stored(OLD, by_columns)), objective="loss", search=False, load_scale=1.1, progress=False
    )
    result.save(tmp_path / "out")
    written = (tmp_path / "out" / "solution.json").read_text()
    assert "p_mw" not in written
    np.testing.assert_allclose(Solver(read(written)).power_flow().vm[0], result.buses["vm"], atol=1e-5)
