"""Every command holds a point against the same limits. Expected values come from PYPOWER or from closed forms."""

import warnings
from dataclasses import replace

import pytest
from pypower.api import case9, ppoption, runpf

import nosepoint
from support.grids import cached_case


def study(case, **options):
    with warnings.catch_warnings(action="ignore"):
        return nosepoint.analyze(case, **{"curves": False, "progress": False, "remedies": 0} | options)


def changed(case, table, **columns):
    """Return the case with other values in some rows, each column given as {position: value}."""
    new = {name: getattr(getattr(case, table), name).copy() for name in columns}
    for name, values in columns.items():
        new[name][list(values)] = list(values.values())
    return replace(case, **{table: replace(getattr(case, table), **new)})


def case9_by_pypower(load_scale=1.0, scales_units=True):
    own = cached_case("case9").generators
    grid = case9()
    grid["bus"][:, 2:4] *= load_scale
    grid["gen"] = grid["gen"].astype(float)
    grid["gen"][:, 1], grid["gen"][:, 5] = own.pg_mw * (load_scale if scales_units else 1), own.vg
    solved, has_converged = runpf(grid, ppoption(VERBOSE=0, OUT_ALL=0))
    assert has_converged
    return solved


def test_a_transfer_does_not_depend_on_the_output_that_the_file_stores_for_the_slack():
    transfer = {"source": {"buses": [1, 3]}, "sink": {"buses": [5, 7, 9]}}
    case = cached_case("case9")
    as_stored = study(case, transfer=transfer).transfer_limits
    from_zero = study(changed(case, "generators", pg_mw={0: 0.0}), transfer=transfer).transfer_limits
    assert len(as_stored) == 3 and from_zero["transfer_mw"].tolist() == pytest.approx(as_stored["transfer_mw"].tolist())


def test_the_slack_can_fall_only_from_its_solved_output_to_its_pmin():
    case = cached_case("case9")
    lighter = replace(case, buses=replace(case.buses, pd_mw=0.85 * case.buses.pd_mw, qd_mvar=0.85 * case.buses.qd_mvar))
    transfer = {"source": {"buses": [3]}, "sink": {"buses": [1]}, "sink_change": "generation"}
    summary = study(lighter, transfer=transfer).summary
    slack_mw = case9_by_pypower(0.85, scales_units=False)["gen"][0, 1]
    assert summary["transfer_limit_kind"] == "sink_pmin"
    assert summary["transfer_limit_mw"] == pytest.approx(slack_mw - 10, abs=1e-4)
