"""pandapower nets, live and as JSON."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

from nosepoint.grid import InputError, analyze, load_case
from nosepoint.grid.formats.pandapower.tables import net_from_json
from nosepoint.grid.network.controls import TapChanger, banks_of, tap_changers_of
from support.formats import NET

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")


def live_net():
    """As pandapower holds one: a dictionary of typed tables."""
    net = net_from_json(json.loads(NET), "net")
    return {key: value.infer_objects() if isinstance(value, pd.DataFrame) else value for key, value in net.items()}


def test_tap_ranges_and_shunt_steps_come_from_the_file(read):
    net = read(NET)
    assert banks_of(net)[0].levels == pytest.approx(np.arange(-2, 3) * 1.2 * (20 / 21) ** 2)
    rated = 115 / 110 * 20 / 21
    assert tap_changers_of(net)[0] == TapChanger(8, pytest.approx(0.865 * rated), pytest.approx(1.135 * rated), 19)


def test_a_live_net_is_its_json(read):
    net = live_net()
    case = load_case(net)
    assert case.fingerprint == read(NET).fingerprint
    assert analyze(net, curves=False).buses["name"][4] == "Bus 10"
    assert [cost(20.0) for cost in case.generators.cost[:3]] == [800, 540, 0]
    net["line"].loc[2, "length_km"] = np.nan
    with pytest.raises(InputError, match="net, line 2: length_km is missing"):
        load_case(net)


def test_a_net_of_pandapower_2():
    net, old = live_net(), live_net()
    net["load"]["const_z_q_percent"], net["load"]["const_i_q_percent"] = [0, 0, 30], [0, 0, 20]
    old["load"] = (
        old["load"].rename(columns=lambda name: name.replace("_p_percent", "_percent")).filter(regex="^(?!.*_q_p)")
    )
    old["trafo"]["tap_phase_shifter"] = old["trafo"].pop("tap_changer_type") == "Ideal"
    assert load_case(old).fingerprint == load_case(net).fingerprint


def test_json_imports_nothing_that_it_names(read, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    net, thing = json.loads(NET), {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    table = json.dumps({"columns": ["object", "in_service"], "index": [0], "data": [[thing, True]]})
    net["_object"] |= {"thing": thing, "controller": thing | {"_class": "DataFrame", "_object": table}}
    assert "controller 0 (Thing) is not modelled, and what it controls stays as stored." in read(json.dumps(net)).notes
    assert "named_by_the_file" not in sys.modules
