import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nosepoint.grid import CaseWarning, InputError, Solver, load_case
from nosepoint.grid.formats.matpower import matlab_expressions
from nosepoint.grid.formats.matpower.matlab_statements import interpret
from support import DATA
from support.grids import quirk

PLAIN = (DATA / "quirks" / "plain.m").read_text()
NEXT_LINE = PLAIN.count("\n") + 1


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "grid.m"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_case(path)

    return read


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("mpc.x = [1 -2, 3 - 4, 5-6, +7];", [[1, -2, -1, -1, 7]]),
        ("mpc.x = [1 - 2\n3 -  4\n];", [[-1], [-1]]),
        ("mpc.x = [-2^2, 2^-1, 2^3^2, 1 + 2 * 3, 8 / 4 / 2, (1 + 2) * 3];", [[-4, 0.5, 64, 7, 1, 9]]),
        ("mpc.x = [12/sqrt(4) Inf -Inf 1e3 1D2 .5 5.];", [[6, np.inf, -np.inf, 1000, 100, 0.5, 5]]),
        ("mpc.x = [1 2 ... on\n 3; % a ] comment\n\n 4 5 6];", [[1, 2, 3], [4, 5, 6]]),
        ("a = 2; mpc.x = [a (3) a(1, 1)];", [[2, 3, 2]]),
        ("mpc.x = [1 2]'; mpc.x = [mpc.x 2./mpc.x];", [[1, 2], [2, 1]]),
        ("mpc.x = [1 2 3; 4 5 6]; mpc.x(end, 2:end) = [0; 1]; mpc.x(1, 1:2:3) = 9;", [[9, 2, 9], [4, 0, 1]]),
        ("mpc.x = 1; other = mpc; other.x(1, 1) = 2;", [[1]]),
        ("[~, ~, ~, ~, ~, ~, P] = idx_bus; define_constants; mpc.x = [P ANGMIN PF APF COST];", [[3, 12, 14, 21, 5]]),
        ("mpc.x = 1; if 0\n for k = f(end), g(k); end\n mpc.x = 2; end", [[1]]),
        ("a = 2; if a == 1, mpc.x = 1; elseif a == 2, mpc.x = 2; else, mpc.x = 3; end", [[2]]),
        ("if false\n mpc.x = 1;\nelse if true\n mpc.x = 2;\nend\nend", [[2]]),
        ("mpc.x = 1;\n%{\nmpc.x = 2;\n%}\nreturn\nmpc.x = 3;", [[1]]),
        ("mpc.x = 1; # a comment\n#{\nmpc.x = 2;\n#}\n", [[1]]),
        ("mpc.names = {'50% ]'; 'it''s'; \"}\"}; mpc.x = 1;", [[1]]),
        ("mpc.x = [1, 2,; 3,4 % c\n 5 ,6\n];", [[1, 2], [3, 4], [5, 6]]),
        ("mpc.x = [1 2; 3 4; 5 6]; mpc.x(2, :) = []; mpc.x(:, 1) = [];", [[2], [6]]),
        ("mpc.x = [1 2]; mpc.x(end + 1, :) = [3 4]; mpc.x(1, 4) = 9;", [[1, 2, 0, 9], [3, 4, 0, 0]]),
        ("mpc.x = []; mpc.x(end + 1, :) = [3 4];", [[3, 4]]),
        ("mpc.x = [1 2; 3 4]; mpc.x(mpc.x(:, 1) > 0, 2) = 0;", [[1, 0], [3, 0]]),
        ("mpc.x = [1 2; 3 4]; mpc.x(mpc.x(:, 1) == 1 | 0 & 1, :) = [];", [[3, 4]]),
        ("v = [5 6 7]; v(end) = 1; k = find(~ismember(v, [6])); mpc.x = [v(k) v(true)];", [[5, 1, 5]]),
        ("a = ones(2, 3); mpc.x = [size(a) size(a, 2) numel(a) length(a) sum(a)];", [[2, 3, 3, 6, 3, 2, 2, 2]]),
        ("mpc.x = [max([1 NaN 3]) min([1 5], 2) round(-2.5) true + true zeros(1, 2)];", [[3, 1, 2, -3, 2, 0, 0]]),
        ("mpc.x = 0; for i = 1:3\n for j = 1:i, if j > 1, mpc.x(i) = i + j; end, end\nend", [[0, 4, 6]]),
        ("mpc.x = 1; for i = 1:0, mpc.x = 2; end", [[1]]),
        ("mpc.x = [1 2]; mpc.x(1) = 3; old = mpc; a = mpc.x'; mpc.x(1) = 4; mpc.x = [old.x a(1)];", [[3, 2, 3]]),
        ("clear all; clc\nmpc = struct('x', 1); disp('a; b'), fprintf('%d\\n', [1, 2]); mpc.x = 2;", [[2]]),
        ("[m, n] = size(ones(2, 3)); mpc.x = repmat([m n], m, 1);", [[2, 3], [2, 3]]),
        ("mpc.x = [round(100 * tand(acosd(0.8))) mean([1 2]) mean([1 2; 3 6]) log10(100)];", [[75, 1.5, 2, 4, 2]]),
        ("v = [5 6]; mpc.x = [any([0 2]) all([0 2]) isempty([]) v(any([0 1; 0 0]))];", [[1, 0, 1, 6]]),
        ("mpc.ab = 1; s = rmfield(mpc, ['a' 'b']); mpc.x = [isfield(mpc, 'ab') isfield(s, 'ab')];", [[1, 0]]),
        ("function mpc = scaled(k)\nif nargin < 1, k = 2; end\nmpc.x = k; clear k", [[2]]),
        ("function s = my-case()\ns.x = 1;\nend\n", [[1]]),
    ],
)
def test_matlab_semantics(source, expected):
    np.testing.assert_array_equal(interpret(source, "test")["x"], expected)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is not a variable or a function that can be read"),
        ("system('touch ran');", "starts with 'system' cannot be interpreted"),
        ("while 1, end", "starts with 'while'"),
        ("if 1, k = rand(2); end", "'rand'"),
        ("k = 1; clear j k; j = k;", "'k' is not a variable"),
        ("mpc = rmfield(mpc, 'absent');", "not read with these arguments"),
        ("k = repmat(mpc.bus, 1e4, 1e3);", "elements"),
        ("mpc = loadcase('/other.m');", "only for a .m case in this folder"),
        ("k = sum(mpc.bus, 2);", "not read with these arguments"),
        ("k = mpc.bus(3);", "only for a vector"),
        ("for k = 1:1e7, end", "loops would read over"),
        ("k = zeros(1e5);", "elements"),
        ("mpc.bus(1e7, 1) = 1;", "elements"),
        ("k = mpc.bus(9, 3);", "from 1 to 4"),
        ("mpc.bus(:, 3) = [1 2];", "Make them agree"),
        ("mpc.branch(2, 1) = [];", "only whole rows or columns"),
        ("mpc.bus = mpc.bus * mpc.bus;", "between matrices"),
        ("mpc.x = [1 2; 3];", "1 values but the first row has 2"),
        ("mpc.x = [1 2", "truncated"),
        ("if 0", "truncated"),
        ("mpc.x = 1 2;", "end of the statement"),
        ("mpc.x = " + "(" * 500, "nests"),
        ("mpc.x = 1:1e12;", "elements"),
    ],
)
def test_a_statement_that_cannot_be_interpreted_is_an_error_with_its_line(read, statement, cause):
    with pytest.raises(InputError, match=f"grid.m, line {NEXT_LINE}: .*{cause}"):
        read(PLAIN + statement + "\n")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("mpc.bus(2, 1) = 1;", "bus 1 is listed more than once"),
        ("mpc.bus(2, 1) = 2.5;", "bus row 2: the bus number is 2.5"),
        ("mpc.bus(3, 2) = 7;", "bus 3 has an unknown type"),
        ("mpc.bus(1, 2) = 2;", "no slack bus"),
        ("mpc.bus(3, 3) = NaN;", "bus row 3: pd_mw is nan"),
        ("mpc.gen(2, 2) = 1e308;", "generator row 2: pg_mw is 1e"),
        ("mpc.branch(2, 2) = 99;", "branch row 2 is at bus 99"),
        ("mpc.branch(4, 2) = 3;", "branch row 4 starts and ends at the same bus"),
        ("mpc.branch(4, 9) = -1;", "branch row 4 has a vanishing or negative tap"),
        ("mpc.branch(4, 9) = 1e-200;", "branch row 4 has a vanishing or negative tap"),
        ("mpc.branch(3:4, 11) = 0;", "bus 4 has load or generation but no path to a slack"),
        ("mpc.gen(2, 5) = 70;", "generator row 2 has no room between Qmin and Qmax"),
        ("mpc.gen(2, 6) = 0;", "generator row 2 has no positive voltage set point"),
        ("mpc.gen = mpc.gen(:, 1:7);", "mpc.gen has 7 columns"),
        ("mpc.branch = [];", "mpc.branch is missing"),
        ("mpc.baseMVA = 0;", "baseMVA is 0"),
    ],
)
def test_an_inconsistent_case_names_the_offender(read, edit, message):
    with pytest.raises(InputError, match=f"grid.m: .*{message}"):
        read(PLAIN + edit)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("mpc.dcline = [1 4 1 10 9];", "mpc.dcline, which .*10.0 MW"),
        ("mpc.gen(1, 8) = 0;", "slack bus 1 has no generator in service, so the running units share"),
        ("mpc.gen(2, 10) = 1e4;", "generator row 2 has Pmin above Pmax"),
        ("mpc.bus(3, 13) = 2;", "bus 3 has Vmin above Vmax"),
        ("mpc.gencost = [2 0 0 2 1 0];", "gencost does not hold a cost for each of the 2"),
        ("mpc.gencost = [2 0 0 2 1 0; 2 0 0 3 1 0];", "gencost row 2 is neither"),
        ("mpc.bus_name = {'a'};", "bus_name does not hold one text for each"),
        ("mpc.bus(4, 2) = 4;", "bus 4 is marked as isolated"),
        ("mpc.gen = [mpc.gen; mpc.gen(2, :)]; mpc.gen(3, 6) = 1;", "bus 2 have different voltage set points"),
    ],
)
def test_what_is_not_modelled_as_written_gives_a_warning(read, edit, message):
    with pytest.warns(CaseWarning, match=message):
        read(PLAIN + edit)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    text = (PLAIN + "% Zürich…\n").replace("\n", line_end)
    assert read(text.encode(encoding)).fingerprint == quirk("plain").fingerprint


def test_a_file_may_start_from_a_bundled_case(read):
    edits = "mpc.bus(mpc.bus(:, 1) == 14, 3) = 20; mpc.bus_name{14} = 'Mill'; untouched = case14;"
    for start in ("case14", "loadcase('case14')"):
        case = read(f"function mpc = mine\nmpc = {start};\n{edits}\nmpc.bus(1, 3) = untouched.bus(14, 3);")
        assert (case.buses.pd_mw[[0, 12, 13]].tolist(), case.buses.name[13]) == ([14.9, 13.5, 20], "Mill")


def test_the_users_own_case_comes_before_the_bundled_one(read, tmp_path):
    (tmp_path / "case14.m").write_text(PLAIN)
    assert read("mpc = case14;").fingerprint == quirk("plain").fingerprint
    with pytest.raises(InputError, match="in a circle"):
        read("mpc = grid;")


def test_edits_do_not_copy_the_table_and_all_work_is_bounded(read, monkeypatch):
    monkeypatch.setattr(matlab_expressions, "MAX_WORK", 50_000)
    table = "mpc.x = zeros(1000, 10);\n"
    assert interpret(table + "mpc.x(1, 1) = mpc.x(1, 1) + 1;\n" * 200, "test")["x"][0, 0] == 200
    with pytest.raises(InputError, match="computes more than the limit"):
        interpret(table + "mpc.x = -mpc.x;\n" * 200, "test")


@pytest.mark.filterwarnings("error")
def test_stored_voltages_may_be_anything(read):
    case = read(PLAIN + "mpc.bus(2:4, 8:9) = [NaN Inf; 0 NaN; Inf 1e300];")
    assert Solver(case).power_flow().vm == pytest.approx(Solver(quirk("plain")).power_flow().vm)


def test_format_version_1(read):
    text = PLAIN.replace("function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", "")
    assert read(text).fingerprint == quirk("plain").fingerprint


def test_what_is_not_a_case(read, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'case118'"):
        load_case("case_118")
    with pytest.raises(InputError, match="holds no CGMES files"):
        load_case(tmp_path)
    with pytest.raises(InputError, match="not a text file"):
        read(b"MATLAB 5.0\0\1")
    with pytest.raises(InputError, match="the file is empty"):
        read("")


@pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
@settings(max_examples=400)
@given(
    start=st.integers(0, len(PLAIN)), cut=st.integers(0, 30), junk=st.text("[](){};:,.'=-+*/^~%\n e019xI", max_size=5)
)
def test_a_damaged_file_gives_a_case_or_our_own_error(tmp_path_factory, start, cut, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.m"
    path.write_text(PLAIN[:start] + junk + PLAIN[start + cut :])
    try:
        assert np.isfinite(load_case(path).buses.pd_mw).all()
    except InputError as error:
        assert str(error).startswith(str(path))
