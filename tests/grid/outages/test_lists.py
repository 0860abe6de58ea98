"""Over a lossless reactance X, with a shunt B at its end, a load without MVAr collapses at P = 1 / (2 X (1 - B X))."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nosepoint
from nosepoint.grid import CaseWarning, InputError, OperatingPoints, Physics, Solver
from nosepoint.grid.outages.contingencies import ContingencyList
from nosepoint.grid.outages.lists import read_contingencies
from nosepoint.grid.outages.post_contingency import ContingencySolver
from support import DATA
from support.grids import cached_case

TOWNS = DATA / "cases" / "two_towns.raw"
TABLE = """name,element,from_bus,to_bus,circuit,bus,id
tower,branch,1,2,X,,
north,branch,PLANT,NORTH,1,,
tower,branch,3,1,2,,
north,load,,,,2,B
bank,shunt,,,,SOUTH,C2
south,bus,,,,3,
"""
CON = """COM the same outages
contingency 'tower'   / a comment
 OPEN LINE FROM BUS 1 TO BUS 2 CKT 'X '
 DISCONNECT BRANCH FROM BUS 'SOUTH       230.00' TO BUS 1 CIRCUIT 2
END
CONTINGENCY north
 TRIP BRANCH FROM BUS 1 TO BUS 2
 REMOVE LOAD B FROM BUS 2
END
CONTINGENCY bank
 REMOVE SHUNT C2 FROM BUS 3
END
CONTINGENCY south
 DISCONNECT BUS 3
END
END
"""


def read(folder, text, name="list.csv", case=TOWNS, encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return read_contingencies(folder / name, cached_case(case))


@pytest.mark.parametrize(("name", "encoding"), [("list.con", "utf-8"), ("list.txt", "utf-16")])
def test_a_con_file_and_a_table_give_the_same_events(tmp_path, name, encoding):
    table = read(tmp_path, TABLE)
    assert read(tmp_path, CON, name, encoding=encoding).contingencies == table.contingencies
    assert ContingencyList.of_record(cached_case(TOWNS), table.record()).contingencies == table.contingencies
    assert [event.is_single for event in table.contingencies] == [False, False, True, False]


@pytest.mark.parametrize("options", [{"index": False}, {}, {"index": False, "sep": ";", "decimal": ","}])
def test_a_table_that_pandas_saved_has_whole_numbers_with_a_decimal_point(tmp_path, options):
    rows = [
        {"name": "line", "element": "branch", "from_bus": 6, "to_bus": 7, "circuit": 1},
        {"name": "unit", "element": "generator", "bus": 3, "id": 1},
        {"name": "load", "element": "load", "bus": 5, "id": 1},
        {"name": "row", "element": "branch", "row": 2},
    ]
    listed = read(tmp_path, pd.DataFrame(rows).to_csv(**options), case="case9")
    found = [(one.branches, one.generators, [load.bus for load in one.loads]) for one in listed.contingencies]
    assert found == [((4,), (), []), ((), (2,), []), ((), (), [4]), ((1,), (), [])] and not listed.notes


def test_blanks_that_cannot_be_seen_do_not_split_an_event(tmp_path):
    rows = "name,element,row\nWest corridor,branch,1\nWest\u00a0corridor,branch,2\nWest  corridor,branch,3\n"
    (event,) = read(tmp_path, rows, case="case39").contingencies
    assert (event.name, event.branches) == ("West corridor", (0, 1, 2))


def test_names_that_differ_only_in_letter_case_are_two_outages_with_a_note(tmp_path):
    with pytest.warns(CaseWarning, match="'Tower', 'TOWER' are studied apart"):
        assert len(read(tmp_path, "name,element,row\nTower,branch,1\nTOWER,branch,2\n").contingencies) == 2


@pytest.mark.parametrize("shunt_id", ["", "1"])
def test_a_switched_shunt_that_is_locked_can_go_out(tmp_path, shunt_id):
    """The sections between the branches and the switched shunts are empty."""
    grid = TOWNS.read_text().removesuffix("Q\n") + "0 /\n" * 10 + "2,0,0,1,1.05,0.95,0,100,'',25,1,25\n0 /\nQ\n"
    (tmp_path / "locked.raw").write_text(grid)
    con = f"CONTINGENCY a\nREMOVE SWSHUNT {shunt_id} FROM BUS 2\nEND\n"
    (lost,) = read(tmp_path, con, "a.con", tmp_path / "locked.raw").contingencies[0].shunts
    assert (lost.bus, lost.mvar) == (1, 25)


def test_each_event_leaves_the_margin_of_its_closed_form(tmp_path):
    (tmp_path / "list.csv").write_text(TABLE)
    table = nosepoint.analyze(TOWNS, contingencies=tmp_path / "list.csv", progress=False).contingencies.set_index(
        "name"
    )
    assert table["margin_left"].to_dict() == pytest.approx(
        {"tower": 1.25 / 0.8, "north": 1.25 / 0.6, "bank": 2.5 / 0.8, "south": 2.5 / 0.8}
    )
    assert table["load_lost_mw"].to_dict() == {"tower": 0, "north": 20, "bank": 0, "south": 50}
    assert table.index[0] == "tower" and table["status"].tolist().count("islanded") == 1


def test_a_lost_shunt_takes_its_own_mvar_only(tmp_path):
    outages = ContingencySolver(Solver(case := cached_case(TOWNS), Physics(growth_buses=(3,))), read(tmp_path, TABLE))
    margin = outages.margins(OperatingPoints.of(case), np.array([2])).margin
    assert margin == pytest.approx([1 / (2 * 0.1 * (1 - 0.1 * 0.1)) / 0.5])


def test_the_gradient_is_by_the_load_before_the_outage(tmp_path):
    outages = ContingencySolver(Solver(case := cached_case(TOWNS)), read(tmp_path, TABLE))
    gradient = outages.margins(OperatingPoints.of(case), np.array([1]), gradient=True).gradient
    assert gradient.pd_mw[0, 1] == pytest.approx(-1.25 / 0.6 / 80, rel=1e-4)  # the margin goes with 1 / P


def test_one_message_has_every_bad_line_and_the_nearest_matches(tmp_path):
    rows = (
        "a,branch,1,2,,,\nfine,branch,1,3,1,,\nb,brnach,1,3,,,\nc,load,,,,2,Z\nd,generator,,,,NORHT,\n,branch,1,3,1,,\n"
    )
    with pytest.raises(InputError) as error:
        read(tmp_path, TABLE.splitlines(keepends=True)[0] + rows)
    heading, *lines = str(error.value).splitlines()
    assert "list.csv" in heading and [line.split(":")[0].strip() for line in lines] == [
        f"line {n}" for n in (2, 4, 5, 6, 7)
    ]
    assert all(hint in line for hint, line in zip(["1-2:X", "'branch'", "A, B", "NORTH", "name"], lines, strict=True))


def test_a_con_action_that_is_no_outage_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: 'INCREASE BUS 2 LOAD BY 5 MW' is not read(?s:.*)no END"):
        read(tmp_path, "CONTINGENCY a\nINCREASE BUS 2 LOAD BY 5 MW\nEND\nCONTINGENCY b\nDISCONNECT BUS 2\n", "a.con")


def test_single_lines_list_an_area_or_its_ties(tmp_path):
    def count(line):
        return len(read(tmp_path, line, "a.con", "case39").contingencies)

    case = cached_case("case39")
    ends = case.buses.area[[case.from_index, case.to_index]] == 1
    assert count("SINGLE BRANCH IN AREA 1") == ends.all(axis=0).sum() and count("SINGLE MACHINE IN AREA 1") == 3
    assert count("SINGLE TIE FROM AREA 1") == (ends.sum(axis=0) == 1).sum()
    with pytest.warns(CaseWarning, match="the whole grid stands for it"):
        assert count("SINGLE BRANCH IN SUBSYSTEM 'STUDY'") == 46


def test_what_is_not_obeyed_is_named():
    listed = pd.DataFrame({"name": ["a"], "element": ["branch"], "row": [2], "remark": ["x"]})
    with pytest.warns(CaseWarning):
        notes = nosepoint.analyze(TOWNS, contingencies=listed, outages=[2], progress=False).notes
    assert "the column remark is not used" in notes[0] and "out of service already" in notes[1]


@given(
    text=st.sampled_from([TABLE, CON]),
    at=st.floats(0, 1),
    cut=st.integers(0, 40),
    added=st.text("'\",/ \n-:1xé", max_size=4),
)
def test_a_damaged_list_gives_events_or_one_message(tmp_path_factory, text, at, cut, added):
    start = int(at * len(text))
    with warnings.catch_warnings(action="ignore"):
        try:
            assert read(
                tmp_path_factory.getbasetemp(), text[:start] + added + text[start + cut :], "damaged.txt"
            ).contingencies
        except InputError as error:
            assert "damaged.txt" in str(error)


def test_generate_train_and_dispatch_keep_to_the_list():
    listed = pd.DataFrame(
        {"name": ["pair", "pair", "unit"], "element": ["branch", "branch", "generator"], "row": [4, 5, 2]}
    )
    quiet = {"progress": False, "peak_load": 0.8}
    data = nosepoint.generate("case14", contingencies=listed, samples=120, controls="independent", **quiet)
    row = data.rows.iloc[0]
    solver = Solver(case := cached_case("case14"))
    point = OperatingPoints.of(case, **{name: row[name] for name in OperatingPoints.of(case).columns()})
    states = {"in_service": ~np.isin(np.arange(20), [3, 4])}, {"gen_in_service": np.arange(5) != 1}
    assert row["n1_margin"] == pytest.approx(min(solver.margins(point.replace(**state)).margin[0] for state in states))

    with warnings.catch_warnings(action="ignore"):
        model = nosepoint.train(data, target="n1_margin", epochs=20, progress=False)
        day = {"profile": pd.DataFrame({"hour": [0, 1], "load_scale": [0.7, 0.8]}), "vm_max": 1.1, "progress": False}
        by_model = nosepoint.dispatch("case14", model=model, **day).schedule
        least = by_model["n1_margin"].min() + 0.01
        exact = nosepoint.dispatch(
            "case14", contingencies=listed, margin_source="exact", min_margin=least, **day
        ).schedule
        with pytest.raises(InputError, match="has not learned the margin after these outages"):
            nosepoint.dispatch("case14", model=model, contingencies="all", **day)
    assert set(by_model["n1_outage"]) <= {"pair", "unit"} and by_model["n1_branch"].isna().all()
    assert exact["feasible"].all() and exact["n1_margin"].min() >= least - 1e-5
