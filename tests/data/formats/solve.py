"""Writes net.json, and other tools' solutions of the files here.

It needs pandapower, pypowsybl and Octave. Run it in this folder: python solve.py PATH_OF_MATPOWER
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pypowsybl as powsybl


def build_net():
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in {0: 110, 1: 110, 2: 110, 3: 110, 10: 20, 11: 20, 12: 20, 13: 20, 20: 10, 21: 10}.items():
        pp.create_bus(net, kv, f"Bus {index}", index)
    pp.create_bus(net, 20, "Spare", 30, in_service=False)
    pp.create_ext_grid(net, 0, 1.02, 5.0)
    pp.create_gen(net, 2, 20, 1.01, min_q_mvar=-60, max_q_mvar=60, scaling=0.9, min_p_mw=5, max_p_mw=40)
    pp.create_gen(net, 3, 6, 1.01, min_q_mvar=-10, max_q_mvar=10)
    for start, end, km in ((0, 1, 30), (1, 2, 20), (0, 3, 45)):
        pp.create_line_from_parameters(net, start, end, km, 0.12, 0.39, 9.5, 0.6, g_us_per_km=0.1, parallel=1 + end % 2)
    for start, end, km in ((10, 11, 4), (11, 12, 3), (10, 12, 6), (12, 30, 2)):
        pp.create_line_from_parameters(net, start, end, km, 0.16, 0.12, 270, 0.36)
    pp.create_switch(net, 2, 3, "b")
    pp.create_switch(net, 12, 13, "b", z_ohm=0.2)
    pp.create_switch(net, 12, 5, "l", closed=False)

    tap = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    for changes in (
        {"tap_side": "hv", "tap_pos": -2},
        {"tap_side": "lv", "tap_pos": 1, "parallel": 2},
        {"tap_side": "lv", "tap_pos": 1, "tap_step_degree": 60},
        {"tap_side": "hv", "tap_pos": 1, "tap_changer_type": "Ideal"},
        {"tap_side": "hv", "tap_pos": 1, "tap_dependency_table": True, "id_characteristic_table": 0},
    ):
        pp.create_transformer_from_parameters(net, 1, 10, 16, 115, 21, 0.4, 12, 14, 0.3, 150, **tap | changes)
    columns = {"id_characteristic": 0, "step": [0, 1], "voltage_ratio": [1, 1.02], "angle_deg": [0, 0.5]}
    net["trafo_characteristic_table"] = type(net.bus)(columns | {"vk_percent": [12, 13], "vkr_percent": [0.4, 0.5]})
    ratings = (115, 21, 10.5, 40, 25, 15, 11, 8, 13, 0.3, 0.32, 0.35, 30, 0.5, 150, 150)
    for low, changes in ((20, {"tap_side": "mv"}), (21, {"tap_side": "hv", "tap_at_star_point": True})):
        pp.create_transformer3w_from_parameters(
            net, 2, 11, low, *ratings, tap_pos=1, tap_step_degree=0, **tap | changes
        )

    pp.create_load(net, 10, 18, 6, scaling=1.1)
    pp.create_load(net, 10, 99, 9, in_service=False)
    pp.create_load(net, 13, 5, 2, const_z_p_percent=30, const_i_p_percent=20, const_z_q_percent=60)
    pp.create_sgen(net, 2, 3, 1)
    pp.create_sgen(net, 11, 4, -1, scaling=0.5)
    pp.create_storage(net, 20, 1.5, 10, 0.2)
    pp.create_motor(net, 21, 2, 0.85, efficiency_percent=95, loading_percent=80)
    pp.create_asymmetric_load(net, 20, 0.5, 0.4, 0.3, 0.1, 0.1, 0.2)
    pp.create_shunt(net, 11, -1.2, 0.01, vn_kv=21, step=2, max_step=4)
    pp.create_ward(net, 1, 3, 1, 0.5, -2)
    pp.create_xward(net, 1, 2, 1, 0.3, 0.4, 2, 40, 1.0)
    pp.create_impedance(net, 0, 1, 0.02, 0.2, 50, bf_pu=0.01, bt_pu=0.03)
    pp.create_dcline(net, 0, 12, 2, 1.5, 0.05, 1.02, 1.0)
    pp.create_poly_cost(net, 0, "gen", 20, 100, cp2_eur_per_mw2=0.1)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 10, 30], [10, 100, 50]])
    return net


def by_pandapower(name):
    net = pp.from_json(name)
    pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=50)
    return net.res_bus[["vm_pu", "va_degree"]].dropna().reset_index().to_numpy().tolist()


def by_powsybl(name):
    network, flow = powsybl.network.load(name), powsybl.loadflow
    slack = {"newtonRaphsonConvEpsPerEq": "1e-11"}
    flow.run_ac(network, flow.Parameters(distributed_slack=False, use_reactive_limits=False, provider_parameters=slack))
    buses, base_kv = (
        network.get_bus_breaker_view_buses().query("connected_component == 0"),
        network.get_voltage_levels()["nominal_v"],
    )
    return [
        [int(re.sub(r"\D", "", bus.Index)), bus.v_mag / base_kv[bus.voltage_level_id], bus.v_angle]
        for bus in buses.itertuples()
    ]


def by_matpower(load):
    folders = ":".join(f"{sys.argv[1]}/{part}lib" for part in ("", "mips/", "mp-opt-model/", "mptest/"))
    script = (
        f"addpath('{folders}'); mpc = {load}; mpc.bus_name = mpc.bus_name(:); save('-v7', 'five.mat', 'mpc');"
        "r = runpf(mpc, mpoption('verbose', 0, 'out.all', 0, 'pf.tol', 1e-11)); disp(jsonencode(r.bus(:, [1 8 9])))"
    )
    return json.loads(subprocess.check_output(["octave", "-q", "--eval", script], text=True).splitlines()[-1])


if __name__ == "__main__":
    pp.to_json(build_net(), "net.json")
    net = json.loads(Path("net.json").read_text())
    # The catalogue of standard types and the empty tables are most of the file, and no part of the grid.
    net["_object"] = {k: v for k, v in net["_object"].items() if k != "std_types" and '"index":[]' not in str(v)}
    Path("net.json").write_text(json.dumps(net, indent=1) + "\n")
    solved = {name: by_powsybl(name) for name in ("north32.raw", "north33.raw", "north35.raw")}
    solved |= {"net.json": by_pandapower("net.json"), "five.cdf": by_matpower("cdf2mpc('five.cdf')")}
    Path("solutions.json").write_text(
        "{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in solved.items()) + "\n}\n"
    )
