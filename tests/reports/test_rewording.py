import json
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from nosepoint.grid import Physics, Solver, load_case
from nosepoint.grid.network.naming import with_names
from support import DATA, ROOT, reworded


def test_rewording_changes_no_number_and_no_lead():
    command = [sys.executable, "-m", "support.reworded", "--reword"]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for changed, result in zip(json.loads(done.stdout), reworded.results(), strict=True):
        usual = reworded.facts(result)
        assert changed.pop("answer") != usual.pop("answer")
        assert changed == usual


@pytest.mark.filterwarnings("ignore::nosepoint.CaseWarning")
@pytest.mark.parametrize(("file", "name"), [(DATA / "formats" / "devices.json", "east"), ("case_RTS_GMLC", "dcline 0")])
def test_the_name_of_a_dc_link_does_not_decide_how_it_is_modelled(file, name):
    case = load_case(file)
    assert case.converters.link.any()
    renamed = replace(case, converters=replace(case.converters, name=[name] * len(case.converters)))
    usual, changed = (Solver(one, Physics(dc_links="legacy")) for one in (case, renamed))
    assert len(changed.case.generators) == len(usual.case.generators)
    assert changed.margins().margin[0] == usual.margins().margin[0]


def test_an_element_is_named_by_its_number_and_not_by_a_label():
    table = pd.DataFrame({"limit": ["voltage at bus 3", "anything"], "bus": [None, 3]})
    assert with_names(table, load_case("case14"))["bus_name"].tolist() == ["", "Bus 3     HV"]
