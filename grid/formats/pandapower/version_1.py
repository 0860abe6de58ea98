"""Converts nets of pandapower 1, which are in kW, count generation as negative, and name some columns otherwise."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..elements import NUMBERS

COSTS_NOTE = "the costs of pandapower 1 changed their sign between its releases, so those in {} are left out."
_SOURCES = ("gen", "sgen", "ext_grid")
_RENAMED = (("^tp_", "tap_"), ("_st_", "_step_"), ("_mid$", "_neutral"), ("^vsc", "vk"), ("^imax_ka", "max_i_ka"))
_IN_KILO = re.compile(r"_k(w|var|va)$")


def is_version_1(net: Mapping[str, Any]) -> bool:
    """Tell by its columns whether a net is of pandapower 1. A converted net keeps its stated version."""
    tables = (net.get(name) for name in ("load", "gen", "sgen", "trafo"))
    return any(isinstance(rows, pd.DataFrame) and {"p_kw", "sn_kva"} & set(rows.columns) for rows in tables)


def converted_column(table: str, column: str) -> tuple[str, float]:
    """Return a column's later name, and the factor on its values."""
    for old, new in _RENAMED:
        column = re.sub(old, new, column)
    if column == "pfe_kw" or not _IN_KILO.search(column):
        return column, 1.0
    column = _IN_KILO.sub(r"_m\1", column)
    is_turned = table in _SOURCES or (table == "dcline" and "_q_" in column)
    if not is_turned or column.endswith("mva"):
        return column, 1e-3
    return re.sub("^m(in|ax)_", lambda end: "max_" if end[1] == "in" else "min_", column), -1e-3


def converted_net(net: Mapping[str, Any]) -> dict[str, Any]:
    """Return the net as pandapower 2 would hold it, without its costs."""
    converted = {name: _table(name, rows) if isinstance(rows, pd.DataFrame) else rows for name, rows in net.items()}
    if isinstance(kva := net.get("sn_kva"), NUMBERS):
        converted["sn_mva"] = kva / 1000
    transformers = converted.get("trafo")
    if isinstance(transformers, pd.DataFrame) and "tap_phase_shifter" not in transformers:
        converted["trafo"] = _with_separate_shifters(transformers)
    return converted


def cost_tables(net: Mapping[str, Any]) -> list[str]:
    """Return the names of the tables that hold any costs."""
    tables = {name: rows for name, rows in net.items() if isinstance(rows, pd.DataFrame) and len(rows)}
    return [
        name
        for name, rows in tables.items()
        if name.endswith("_cost") or rows.filter(like="cost_per_").notna().any(axis=None)
    ]


def _table(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for column, cells in rows.items():
        renamed, factor = converted_column(name, str(column))
        columns[renamed] = [cell * factor if factor != 1 and isinstance(cell, NUMBERS) else cell for cell in cells]
    if {"min_p_mw", "max_p_mw"} <= columns.keys():  # the first releases have them either way round
        limits = zip(columns["min_p_mw"], columns["max_p_mw"], strict=True)
        ordered = [sorted(pair) if all(isinstance(end, NUMBERS) for end in pair) else pair for pair in limits]
        columns |= {"min_p_mw": [low for low, _ in ordered], "max_p_mw": [high for _, high in ordered]}
    table = pd.DataFrame(columns, rows.index, dtype=object)
    return table.sort_index() if table.index.inferred_type == "integer" else table


def _with_separate_shifters(transformers: pd.DataFrame) -> pd.DataFrame:
    """Move each tap's phase shift to a second tap changer.

    Before release 1.5, a step changes the ratio and the angle independently.
    """
    if not {"tap_step_degree", "tap_side", "tap_pos", "tap_neutral"} <= set(transformers.columns):
        return transformers
    second = {f"tap2_{part}": transformers[f"tap_{part}"] for part in ("step_degree", "side", "pos", "neutral")}
    return transformers.assign(**second, tap2_phase_shifter=True, tap_step_degree=0.0)
