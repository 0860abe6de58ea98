from dataclasses import fields, replace

import numpy as np
import pytest

import nosepoint
from nosepoint.grid import InputError, load_case
from nosepoint.grid.formats.matpower.writer import write_case
from nosepoint.grid.network.names import NotFound, names_of
from support import DATA
from support.grids import cached_case

TOWNS = DATA / "cases" / "two_towns.raw"


@pytest.mark.parametrize("text", ["2", "1-2:X", "2-1:x", "plant-North:X", "'PLANT'-2:'X '"])
def test_a_branch_is_found_by_row_or_by_buses_and_circuit(text):
    assert names_of(cached_case(TOWNS)).branches(text) == (1,)


def test_without_circuit_ids_the_order_tells_parallel_branches_and_units_apart():
    names = names_of(cached_case("case24_ieee_rts"))  # rows 32 and 33 join buses 18 and 21; units 1 to 4 are at bus 1
    assert names.branches("21-18:2") == (32,) and names.generator("1:3") == 2 and names.generator("bus 18") == 22
    with pytest.raises(NotFound, match=r"could be branch 32 \(18-21:1\), branch 33 \(18-21:2\)"):
        names.branches("18-21")


@pytest.mark.parametrize(
    ("kind", "text", "nearest"),
    [("bus", "NOTRH", "bus 2 (NORTH)"), ("bus", "4", "bus 3 (SOUTH)"), ("branches", "1-2:7", "1-2:1, 1-2:X")],
)
def test_what_is_not_found_comes_with_the_nearest(kind, text, nearest):
    with pytest.raises(NotFound) as fault:
        getattr(names_of(cached_case(TOWNS)), kind)(text)
    assert f"Nearest: {nearest}" in str(fault.value)


def test_a_three_winding_transformer_is_its_three_branches():
    names = names_of(cached_case(DATA / "cases" / "three_winding_n1.raw"))
    assert names.branches("T3") == names.branches("3-1-2") == (2, 3, 4) and names.branches("T3 winding 2") == (3,)


def test_ids_ratings_and_zones_survive_a_written_case(tmp_path):
    write_case(tmp_path / "towns.m", cached_case(TOWNS))
    case = load_case(tmp_path / "towns.m")
    assert names_of(case).branches("1-2:X") == (1,) and names_of(case).generator("1:G1") == 0
    assert case.branches.rating_b_mva.tolist() == [120, 120, 0, 0] and case.buses.zone.tolist() == [1, 20, 30]
    assert case.buses.vm_min_emergency.tolist() == [0, 0.9, 0.9]


def test_a_program_that_knows_no_emergency_rating_can_still_add_a_branch():
    branches = cached_case("case39").branches
    known = [
        spec.name for spec in fields(branches) if not (spec.metadata.get("is_recent") or spec.metadata.get("may_lapse"))
    ]
    longer = replace(
        branches, **{name: np.append(getattr(branches, name), getattr(branches, name)[:1]) for name in known}
    )
    assert len(longer.rating_b_mva) == 47


def test_keys_take_names():
    named = nosepoint.analyze(
        TOWNS, outages=["PLANT-NORTH:X"], growth_buses=["North"], curve_buses=["north"], progress=False
    )
    assert named.margin == pytest.approx(1 / (2 * 0.4) / 0.8) and "vm_bus2" in named.pv_curves
    with pytest.raises(
        InputError, match=r"stress.outages: 1-2 could be(?s:.*)physics.growth_buses: there is no bus 'EAST'"
    ):
        nosepoint.analyze(TOWNS, outages=["1-2"], growth_buses=["EAST"])
