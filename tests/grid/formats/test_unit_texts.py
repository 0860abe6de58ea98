import numpy as np
import pytest
from scipy.io import savemat

from nosepoint.grid import load_case
from nosepoint.grid.formats.fuels import fuel_name
from nosepoint.grid.formats.matpower.bundled import bundled_cases, matlab_fields
from nosepoint.grid.formats.matpower.writer import write_case

CELLS = [["North's 1", "CT", "NG"], ["Farm", "WIND", "Wind"], ["Roof", "RTPV", "Solar"]]


def case9_with(tmp_path, statements):
    (tmp_path / "named.m").write_text(f"function mpc = named\nmpc = case9;\n{statements}\n")
    return load_case(tmp_path / "named.m")


def test_names_and_fuels_are_read_and_survive_the_writer(tmp_path):
    rows = "; ".join(" ".join(f'"{cell}"' for cell in row) for row in CELLS)
    write_case(tmp_path / "written.m", case9_with(tmp_path, f"mpc.gen_name = {{{rows}}};"))
    path = bundled_cases()["case9"]
    fields = matlab_fields(path.read_text(), "case9", (path,)) | {"gen_name": np.array(CELLS, object)}
    savemat(tmp_path / "binary.mat", {"mpc": fields})
    for name in ("named.m", "written.m", "binary.mat"):
        units = load_case(tmp_path / name).generators
        assert units.name.tolist() == ["North's 1", "Farm", "Roof"]
        assert units.fuel.tolist() == ["gas", "wind", "solar"]


def test_a_type_tells_where_the_fuel_does_not(tmp_path):
    texts = "mpc.genfuel = {'dfo'; 'unknown'; 'unknown'}; mpc.gentype = {'GT'; 'W2'; 'ST'};"
    assert case9_with(tmp_path, texts).generators.fuel.tolist() == ["oil", "wind", ""]


def test_names_that_do_not_fit_the_units_are_left_out(tmp_path):
    with pytest.warns(UserWarning, match="gen_name does not hold one text for each of the 3"):
        assert not any(case9_with(tmp_path, "mpc.gen_name = {'a' 'CT' 'NG'; 'b' 'CT' 'NG'};").generators.name)


@pytest.mark.parametrize(
    ("texts", "name"),
    [(("SOLAR",), "solar"), (("OTHER",), ""), (("", "WP sgen"), "wind"), (("", "sync gen"), ""), (("Peat",), "peat")],
)
def test_the_words_of_other_formats(texts, name):
    assert fuel_name(*texts) == name
