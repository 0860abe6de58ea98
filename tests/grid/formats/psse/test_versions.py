"""RAW before version 32, files that state no version, and RAWX."""

import json

import numpy as np
import pandas as pd
import pytest

from nosepoint.grid import CaseWarning, InputError, Physics, Solver
from support import DATA
from support.formats import RAW, RAW35, old_raw, rawx

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")


@pytest.mark.parametrize("version", [23, 26, 28, 29, 30, 31])
@pytest.mark.parametrize("states_version", [True, False])
def test_each_version_gives_matpowers_loss(read, version, states_version):
    case = read(old_raw(version, states_version))
    loss = pd.read_csv(DATA / "power_flow.csv", index_col=0).loc["case14", "loss_mw"]
    assert Solver(case, Physics(q_limits=False)).power_flow().loss_mw[0] == pytest.approx(loss, abs=1e-5)
    assert case.buses.name[8] == "B 9" and case.buses.shunt_steps[8] == (-9.5, 0.0, 9.5)
    tapped = case.branches.rows(np.flatnonzero(case.branches.tap != 1))
    assert tapped.tap_positions.tolist() == [17] * 3 and tapped.tap_bus.tolist() == [7, 9, 6]
    assert any("states no version" in note for note in case.notes) != states_version


@pytest.mark.parametrize("text", [RAW.replace(", 33, 0, 1, 50.0", ""), RAW35.replace(", 35,", ", ,")], ids=[33, 35])
def test_a_recent_file_without_a_version(read, text):
    assert read(text).buses.bs_mvar.tolist() == read(RAW).buses.bs_mvar.tolist()


def test_a_whole_case_marked_as_a_change(read):
    with pytest.warns(CaseWarning, match="is read as a whole case"):
        assert read(RAW.replace("0, 100.0", "1, 100.0", 1)).identity == read(RAW).identity


@pytest.mark.parametrize(
    ("written", "name"),
    [("'O''HARE'", "O'HARE"), ("'O'HARE'", "O'HARE"), ("'JONES'''", "JONES'"), ("'A'' B, C'", "A' B, C"), ("''", "")],
)
def test_quotes_in_names(read, written, name):
    case = read(RAW.replace("'TOWN'", written))
    assert case.buses.name[3] == name and case.fingerprint == read(RAW).fingerprint


def test_a_zone_numbered_zero_does_not_end_its_section(read):
    assert read(RAW.replace("0 / END OF ZONE", "0,'NONE'\n0 / END OF ZONE")).identity == read(RAW).identity


def test_rawx_is_the_same_grid_as_raw(read):
    assert read(json.dumps(rawx())).fingerprint == read(RAW35).fingerprint


def test_rawx_faults_name_the_table_and_row(read):
    document = rawx()
    document["network"]["acline"]["data"][1][4] = "high"
    with pytest.raises(InputError, match="acline, row 2: X is 'high'"):
        read(json.dumps(document))


def test_rawx_dc_lines_are_those_of_raw(read):
    converter = "ip{0} nb{0} anmx{0} anmn{0} rc{0} xc{0} ebas{0} tr{0} tap{0}"
    ends = [[101, 2, 25.0, 15.0, 0.0, 5.0, 220.0, 0.9, 1.0], [103, 2, 25.0, 18.0, 0.0, 5.0, 220.0, 0.9, 1.0]]
    line = ["LINK", 1, 5.0, 50.0, 500.0]
    document = rawx()
    fields = f"name mdc rdc setvl vschd {converter.format('r')} {converter.format('i')}"
    document["network"]["twotermdc"] = {"fields": fields.split(), "data": [*line, *ends[0], *ends[1]]}
    lines = "".join(",".join(map(repr, words)) + "\n" for words in (line, *ends))
    raw = read(RAW35.replace("0 / END OF TWO-TERMINAL", lines + "0 / END OF TWO-TERMINAL")).converters
    converters = read(json.dumps(document)).converters
    assert converters.p_mw[0] == pytest.approx(-50) and converters.q_mvar.tolist() == raw.q_mvar.tolist()
