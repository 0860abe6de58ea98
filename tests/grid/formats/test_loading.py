"""What holds for a file in any format."""

import gzip
import io
import json
import struct
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nosepoint.common import user_files as files
from nosepoint.grid import InputError, Physics, Solver, analyze, load_case
from nosepoint.grid.network import checks
from nosepoint.grid.network.tables import NO_SWITCHED_SHUNTS
from support.formats import CDF, FORMATS, NET, PLAIN, RAW, RAW35, mat, old_raw, rawx

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
SOLUTIONS = json.loads((FORMATS / "solutions.json").read_text())
SOLUTIONS |= {"north34.raw": SOLUTIONS["north35.raw"], "five.mat": SOLUTIONS["five.cdf"]}


@pytest.mark.parametrize("name", SOLUTIONS)
def test_voltages_match_another_tool(name):
    case, (numbers, vm, va_deg) = load_case(FORMATS / name), np.array(SOLUTIONS[name]).T
    voltage = Solver(case, Physics(q_limits=False)).power_flow().voltage[0, case.bus_index(numbers)]
    # A closed switch of pandapower's has no impedance, and ours a little.
    np.testing.assert_allclose(voltage, vm * np.exp(1j * np.radians(va_deg)), 0, 1e-7 if name == "net.json" else 1e-9)


@pytest.mark.parametrize("text", [RAW, RAW35, CDF, NET], ids=["raw", "raw35", "cdf", "json"])
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-be", " \n")])
def test_encodings_and_line_ends(read, text, encoding, line_end):
    assert read(text.replace("\n", line_end).encode(encoding)).fingerprint == read(text).fingerprint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NET[:5000], "not valid JSON .* truncated"),
        ('{"network": {}}', "JSON, but neither a pandapower net nor RAWX"),
        ("[1, 2]", "not a grid in a format"),
    ],
    ids=lambda value: value[:30] if len(value) < 80 else "",
)
def test_faults_name_their_place(read, text, message):
    with pytest.raises(InputError, match=f"grid.txt.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("content", "what"),
    [
        (b"FuP_pHySPCD%\0\1", "a PSS/E saved case"),
        (b"\x80\x04\x95\0\0", "a Python pickle"),
        (b"$$General;ID(a:40)\n", "a PowerFactory DGS file"),
        (b"title\n!\nsolution parameters\n!\nbus data [ 9]\n", "a PSLF EPC file"),
        (b"<!DOCTYPE html>\n<html>", "a web page"),
        (b"  1 'GENROU' 1 8.0 0.03 /\n", "a PSS/E file of dynamic data"),
        (b'{"bus": {}, "per_unit": true}', "a PowerModels JSON file"),
    ],
)
def test_another_kind_of_file_is_named_for_what_it_is(read, content, what):
    with pytest.raises(InputError, match=f"grid.raw: this is {what}"):
        read(content, "grid.raw")


def zipped(*files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files:
            archive.writestr(name, content)
    return data.getvalue()


def test_archives(read, monkeypatch):
    once = zipped(("../cases/north.raw", RAW), ("__MACOSX/._north.raw", "x"))
    assert read(once).fingerprint == read(gzip.compress(once)).fingerprint == read(RAW).fingerprint
    with pytest.raises(InputError, match="nested over 2 deep"):
        read(zipped(("a.zip", zipped(("b.zip", once)))))
    with pytest.raises(InputError, match="limit of 1,000 files"):
        read(zipped(*((f"{k}.xml", "") for k in range(1001))))
    with pytest.raises(InputError, match="the archive is damaged"):
        read(once[:-30])
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    for packed in (gzip.compress(bytes(20_000)), zipped(("a", bytes(20_000)))):
        with pytest.raises(InputError, match="decompressed content is larger"):
            read(packed)


def test_limits(read, tmp_path, monkeypatch):
    packed = zlib.compress(struct.pack("<II", 14, 2_000_000_000))
    with pytest.raises(InputError, match="decompressed content is larger than the limit of 1,000 MB"):
        read(mat({})[:128] + struct.pack("<II", 15, len(packed)) + packed)
    monkeypatch.setattr(checks, "MAX_BUSES", 3)
    for name in ("five.mat", "five.cdf", "north33.raw", "net.json"):
        with pytest.raises(InputError, match="limit of 3 buses"):
            load_case(FORMATS / name)
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="the file is larger"):
        read(RAW)


WRITTEN = {
    "plain.mat": mat({"mpc": PLAIN}),
    "north.rawx": json.dumps(rawx()).encode(),
    "north.gz": gzip.compress(RAW.encode(), mtime=0),
    **{f"old{version}.raw": old_raw(version).encode() for version in (23, 29)},
}


@settings(max_examples=700)
@given(
    name=st.sampled_from(["north33.raw", "north35.raw", "five.cdf", "net.json", *WRITTEN]),
    start=st.floats(0, 1),
    cut=st.sampled_from([0, 1, 2, 8, 100, 10**6]),
    junk=st.text("0-19.,'\"/ \n[]{}e\0\xff", max_size=4),
)
def test_a_damaged_file_gives_a_case_or_our_own_error(tmp_path_factory, name, start, cut, junk):
    data = WRITTEN.get(name) or (FORMATS / name).read_bytes()
    path, at = tmp_path_factory.getbasetemp() / name, int(start * len(data))
    path.write_bytes(data[:at] + junk.encode("latin-1") + data[at + cut :])
    try:
        assert np.isfinite(load_case(path).buses.pd_mw).all()
    except InputError as error:
        assert str(error).startswith(str(path))


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_renumbering_and_reordering_buses_changes_no_result(seed):
    case, random = load_case(FORMATS / "north33.raw"), np.random.default_rng(seed)
    numbers, order = random.choice(10**6, len(case.buses), replace=False), random.permutation(len(case.buses))
    columns = {name: column[order] for name, column in (vars(case.buses) | {"number": numbers}).items()}
    case = replace(case, branches=replace(case.branches, tap_bus=None), switched_shunts=NO_SWITCHED_SHUNTS)
    other = replace(
        case,
        buses=replace(case.buses, **columns),
        generators=replace(case.generators, bus=numbers[case.gen_index]),
        branches=replace(case.branches, from_bus=numbers[case.from_index], to_bus=numbers[case.to_index]),
    )
    before, after = (analyze(grid, n1=True, curves=False, workers=1) for grid in (case, other))
    assert after.margin == pytest.approx(before.margin, rel=1e-7)
    assert after.summary["vm_min_bus"] == numbers[case.bus_index(before.summary["vm_min_bus"])]
    for column in ("vm", "va_deg", "l_index", "qg_mvar", "margin_per_mvar"):
        np.testing.assert_allclose(after.buses[column], before.buses[column][order], rtol=1e-4, atol=1e-8)
    np.testing.assert_allclose(after.branches["fvsi"], before.branches["fvsi"], atol=1e-8)
    np.testing.assert_allclose(
        *(found.contingencies.sort_values("branch")["margin"] for found in (before, after)), 1e-6
    )
