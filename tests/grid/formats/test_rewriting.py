"""Solutions in the user's own format, and tables in the user's own names."""

import json
import warnings

import numpy as np
import pytest

import nosepoint
from nosepoint.grid import CaseWarning, Solver
from support.formats import NET, RAW, RAW35, old_raw, rawx

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
QUICK = {"search": False, "progress": False}
FILES = {
    "33.raw": RAW,
    "35.raw": RAW35,
    "23.raw": old_raw(23),
    "30.raw": old_raw(30),
    "35.rawx": json.dumps(rawx()),
    "net.json": NET,
}


def saved(result, folder):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "solution")
        result.save(folder)
    (path,) = set(folder.glob("solution.*")) - {folder / "solution.m"}
    return path


@pytest.mark.parametrize("name", FILES)
def test_an_opf_is_written_back(read, tmp_path, name):
    case = read(FILES[name])
    banks = [{"bus": int(case.buses.number[2]), "max_mvar": 12, "start": 5}]
    result = nosepoint.opf(case, objective="loss", load_scale=0.9, banks=banks, **QUICK)
    path = saved(result, tmp_path / "out")
    written = nosepoint.load_case(path)
    assert path.suffix == "." + name.partition(".")[2]
    for vm in (Solver(written).power_flow().vm[0], written.buses.vm):
        is_stored = written.buses.stores_solution & result.buses["vm"].notna()
        np.testing.assert_allclose(vm[is_stored], result.buses["vm"][is_stored], atol=1e-4)


@pytest.mark.parametrize("name", FILES)
def test_a_plan_is_written_back_with_its_outages(read, tmp_path, name):
    floor = 0.995 if name == "net.json" else 0.97  # there only the star buses, which have no limit, fall below 0.99
    result = nosepoint.shed(read(FILES[name]), load_scale=2.0, outages=[3], vm_min=floor, **QUICK)
    written = nosepoint.load_case(saved(result, tmp_path / "out"))
    assert result.summary["shed_mw"] > 0 and not written.branches.in_service[2]
    assert written.buses.pd_mw.sum() == pytest.approx(result.solution.buses.pd_mw.sum())


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_all_else_stays_as_it_was(read, tmp_path, encoding):
    text = RAW.replace("TOWN", "TÖWN").replace("'MILL',110.0,1,1,1,1,1.0,0.0,1.08,0.92,1.1,0.9", "'MILL' 110 / short")
    result = nosepoint.opf(read(text.replace("\n", "\r\n").encode(encoding)), objective="loss", **QUICK)
    lines = saved(result, tmp_path / "out").read_bytes().decode(encoding).split("\r\n")
    changed = {old.split(",")[0] for old, new in zip(text.split("\n"), lines, strict=True) if old != new}
    assert (
        "'TÖWN',110.0,1,1,1,1," in lines[6]
        and lines[7].startswith("202,'MILL' 110,,,,,")
        and lines[7].endswith("/ short")
    )
    assert lines[13:24] == text.split("\n")[13:24] and "0" not in changed


def test_what_the_format_cannot_hold_is_said(read, tmp_path):
    taps = [{"branch": 4, "min": 1.03, "max": 1.05}]  # a line
    result = nosepoint.opf(read(RAW), objective="loss", taps=taps, **QUICK)
    with pytest.warns(CaseWarning, match="solution.raw: its own power flow differs"):
        result.save(tmp_path / "out")


def test_tables_have_the_files_names(read):
    case = read(RAW)
    analysis = nosepoint.analyze(case, contingencies="all", curves=False, progress=False)
    assert analysis.branches.loc[6, ["from_name", "to_name", "circuit", "branch_name"]].tolist() == [
        *("NORTH", "TOWN", "A", "TR A")
    ]
    unit = analysis.contingencies.query("generator == 2").iloc[0]
    assert (unit["from_name"], unit["unit_id"]) == ("LAKE, 1/2", "1")
    controls = nosepoint.opf(case, objective="loss", **QUICK).controls
    assert set(controls["bus_name"]) >= {"LAKE, 1/2", "PORT"} and "TR A" in set(controls["branch_name"])
    assert "circuit" not in nosepoint.analyze("case9", curves=False, progress=False).branches
