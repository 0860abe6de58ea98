"""What `load_case` takes: a path, a name, a live pandapower net or a Case."""

import copy
import json
import sys
from dataclasses import replace
from pathlib import PurePath

import pandas as pd
import pytest

from nosepoint.grid import CaseWarning, InputError, load_case
from nosepoint.grid.formats.pandapower.tables import net_from_json
from support import DATA
from support.grids import quirk


class Net(dict):
    """As pandapower holds a net: a dictionary of typed tables, which are also its attributes."""

    __getattr__ = dict.__getitem__


def test_any_path_like():
    path = DATA / "quirks" / "plain.m"
    for given in (str(path), PurePath(path), path.with_suffix("")):
        assert load_case(given).fingerprint == quirk("plain").fingerprint


@pytest.mark.filterwarnings("error")
def test_a_loaded_case_comes_back_without_its_warnings():
    with pytest.warns(CaseWarning):
        case = quirk("slack_units_out")
    assert load_case(case) is case


def test_a_case_built_by_hand_is_checked():
    case = quirk("plain")
    with pytest.warns(CaseWarning, match="Vmin above Vmax"):
        checked = load_case(replace(case, buses=replace(case.buses, vm_min=[2.0] * 4)))
    assert len(checked.notes) == 1
    with pytest.raises(InputError, match="no slack"):
        load_case(replace(case, buses=replace(case.buses, type=[1] * 4)))


@pytest.mark.parametrize("given", [None, 118, pd.DataFrame()], ids=["none", "number", "table"])
def test_anything_else_is_refused(given):
    with pytest.raises(InputError, match="Give the path of a grid file"):
        load_case(given)


@pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
def test_a_live_net_is_left_as_it_was_and_needs_no_pandapower():
    path = DATA / "formats" / "net.json"
    net = Net(net_from_json(json.loads(path.read_text()), "net"))
    tables = [name for name, value in net.items() if isinstance(value, pd.DataFrame)]
    for name in tables:
        net[name] = net[name].convert_dtypes()
    before = copy.deepcopy(dict(net))
    assert load_case(net).fingerprint == load_case(path).fingerprint
    assert net.keys() == before.keys()
    assert all(net[name].equals(before[name]) for name in tables)
    assert "pandapower" not in sys.modules
