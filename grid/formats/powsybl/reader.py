"""Turns a pypowsybl network into a Case, from its tables: its own exports lose the slack."""

import math
from collections import defaultdict
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from ....common.errors import InputError
from ...network.tables import BusType
from ..builder import Builder, Row
from .branches import Branches
from .injections import add_boundary_units, add_compensators, add_dc_links, add_loads, add_shunts, add_units
from .network import PowsyblTables


def read_network(opened: Any, source: str) -> Builder:
    """Read all of the network's equipment. `source` is what messages call the file."""
    from pypowsybl import PyPowsyblError

    try:
        network = PowsyblTables(opened, source)
        with network.grid.checking_arithmetic():
            branches = Branches(network)
            branches.add_lines()
            open_ends = branches.add_boundary_lines()
            branches.add_transformers()
            add_loads(network)
            units = add_units(network)
            add_boundary_units(network, open_ends)
            add_shunts(network)
            add_compensators(network)
            add_dc_links(network)
            _choose_slacks(network, units)
    except PyPowsyblError as error:
        raise InputError(f"{source}: pypowsybl cannot list its equipment: {error}. Export the grid again.") from error
    return network.grid


def _choose_slacks(network: PowsyblTables, units: dict[str, tuple[Row, float]]) -> None:
    """Give each island a slack: the unit or the bus that the file names, or else its largest regulating unit."""
    grid = network.grid
    for unit in grid.generators:
        if unit["in_service"] and unit["vg"] is not None:
            grid.bus(unit["bus"])["type"] = BusType.PV
    islands = DisjointSet(grid.buses)
    for start, end in grid.joined_buses():
        islands.merge(start, end)
    priorities = {row.text("index"): row.whole("priority") for row in network.extension("referencePriorities")}
    slack_buses = {network.number(row.text("bus_id")) for row in network.extension("slackTerminal")}
    candidates = defaultdict(list)
    for key, (unit, _) in units.items():
        stated = 0 if unit["bus"] in slack_buses else priorities.get(key) or math.inf
        if unit["in_service"] and (unit["vg"] is not None or stated < math.inf):
            rank = stated, unit["vg"] is None, -unit["pg_max"], -unit["pg_mw"]
            candidates[islands[unit["bus"]]].append((rank, key))
    for ranked in candidates.values():
        rank, key = min(ranked)
        _make_slack(grid, *units[key], is_stated=rank[0] < math.inf)
    if candidates:
        _isolate_unsupplied(grid, islands, set(candidates))


def _make_slack(grid: Builder, unit: Row, set_point: float, is_stated: bool) -> None:
    bus = grid.bus(unit["bus"])
    bus["type"] = BusType.SLACK
    if not is_stated:
        grid.note("the file names no unit as the slack, so the largest that regulates is: {}.", unit["name"])
    if unit["vg"] is None:
        unit |= {"vg": set_point or bus["vm"], "qg_min": -math.inf, "qg_max": math.inf}
        grid.note("the slack {} has its voltage control off, but a slack holds its voltage.", unit["name"])


def _isolate_unsupplied(grid: Builder, islands: DisjointSet, supplied: set[int]) -> None:
    """Isolate the islands without supply. An operator's model nearly always has some."""
    fed_by_dc = {islands[bus] for bus in grid.converter_buses()}
    dark = {number for number in grid.buses if islands[number] not in supplied | fed_by_dc}
    for number in dark:
        grid.bus(number)["type"] = BusType.ISOLATED
    lost = sum((load.power for load in grid.entries.loads if load.bus in dark), 0j)
    stranded = sum(unit["pg_mw"] for unit in grid.generators if unit["in_service"] and unit["bus"] in dark)
    if lost:
        grid.omit("the load in islands that have no regulating unit", lost.real, lost.imag)
    if stranded:
        grid.omit("the generation in islands that have no regulating unit", stranded, math.nan)
