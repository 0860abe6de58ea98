"""The reader of dynamic data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nosepoint.dynamics.inputs.dyr import fleet_of
from nosepoint.grid import CaseWarning, InputError, load_case
from support import DATA
from support.dynamics import events, simulate, written

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
CASE = load_case(DATA / "dynamics/machines14.m")
TEXT = (DATA / "dynamics/ieeet1.dyr").read_text()


def test_spellings():
    other = "@! a comment\n" + TEXT.replace(" ", " ,\n  ").replace("' ,\n  1 ", "' '1 ' ").replace("/", "/ it's done")
    assert fleet_of(other.replace("0.05", "5.0D-2").lower(), "a", CASE).units == fleet_of(TEXT, "b", CASE).units


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 'GENROU' 1 6.1", "2 'GENROU' 1", "line 2: GENROU has 13 values after the id, and takes 14"),
        ("2 'GENROU' 1 6.1", "2 'GENROU' 1 six", "line 2: Td1 is 'six'"),
        ("2 'GENROU' 1 6.1", "4 'GENROU' 1 6.1", "line 2: there is no generator 1 at bus 4"),
        ("2 'GENROU' 1 6.1", "1 'GENROU' 1 6.1", "line 2: generator 1 .* has the machine GENROU already"),
        ("5.148", "-5", "line 1: in GENROU, H is -5, but it must be above 0"),
        ("0.2998", "0.2", "line 1: in GENROU, Xd2 is 0.23 and Xd1 is 0.2"),
        ("7.3 -7.3", "-7.3 7.3", "line 6: in IEEET1, VRMIN is 7.3 and VRMAX is -7.3"),
        ("0.15 0.1 0.4", "0.15 0.4 0.1", "line 1: .* saturation that does not rise"),
        ("0.72 0 2.1 7 0 /", "0.72 0 2.1 7 0", "line 12: this record does not end with a slash"),
        ("'IEEET1'", "'EXPIC1'", r"lacks these models: EXPIC1 \(5\).*missing_models=hold"),
        ("8 'GENROU'", "8 'GENTPJ'", r"GENTPJ \(1\).* given for generator 5 \(bus 8\)"),
    ],
)
def test_faults_name_their_line(old, new, message):
    with pytest.raises(InputError, match=message):
        fleet_of(TEXT.replace(old, new), "data.dyr", CASE)


def test_a_missing_model_is_held_and_named(tmp_path):
    dyr = written(tmp_path, TEXT.replace("2 'IEEET1'", "2 'EXPIC1'"))
    result = simulate(CASE, events((0.1, "open", 4)), dyr=dyr, missing_models="hold", end_s=1)
    assert np.ptp(result.trajectory["efd_gen2"]) == 0 < np.ptp(result.trajectory["efd_gen3"])
    assert "EXPIC1 (1)" in result.notes[0]


def test_a_unit_that_starts_beyond_a_limit_is_named_and_does_not_drift(tmp_path):
    dyr = written(tmp_path, TEXT.replace("0.5 0.72", "0.5 0.5").replace("3.2 -3.2", "1.2 -3.2"))
    with pytest.warns(CaseWarning, match=r"generator 2 \(bus 2\) starts beyond VMAX of its TGOV1"):
        result = simulate(CASE, dyr=dyr, end_s=2)
    assert "generator 3 (bus 3) starts beyond VRMAX" in result.notes[0]
    assert np.ptp(result.trajectory.iloc[:, 1:], axis=0).max() < 1e-8


def test_time_constants_of_zero_or_nearly_so_give_the_same(tmp_path):
    runs = [
        simulate(
            CASE, events((0.1, "open", 4)), dyr=written(tmp_path, TEXT.replace("1 0.02 40", f"1 {seconds} 40")), end_s=1
        )
        for seconds in (0, 0.001)
    ]
    assert runs[0].summary["step_s"] == 0.01 and runs[1].summary["step_s"] <= 0.002
    np.testing.assert_allclose(*(run.trajectory.filter(like="vm_") for run in runs), atol=1e-4)


@settings(max_examples=200)
@given(start=st.floats(0, 1), cut=st.sampled_from([0, 1, 2, 8, 10**6]), junk=st.text("0-19.,'\"/ \ne", max_size=4))
def test_a_damaged_file_gives_models_or_our_own_error(start, cut, junk):
    at = int(start * len(TEXT))
    try:
        assert len(fleet_of(TEXT[:at] + junk + TEXT[at + cut :], "data.dyr", CASE).units) == 5
    except InputError as error:
        assert str(error).startswith("data.dyr")
