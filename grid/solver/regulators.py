"""Lists a case's voltage controls, DC links and shared imbalances as the kernel's records.

Buses are named by their positions in the case here. `preparation` turns them into ranks.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...common.errors import InputError, listing
from ..network.case import Case
from ..network.physics import Physics
from ..network.plants import flexible_units, sharing_sizes
from ..network.regulation import (
    automatic_shunts,
    automatic_taps,
    held_voltages,
    idle_converter_mvar,
    imposed_voltages,
    leading_units,
    plant_targets,
    regulated_index,
    regulating_converters,
)
from ..network.tables import CONVERTER_KINDS
from ..network.topology import (
    controlled_buses,
    feeding_links,
    generator_slacks,
    islands,
    shared_slacks,
    unlimited_slacks,
)
from .kernel import layout
from .kernel.terms import GAIN

Fields = dict[str, Any]  # the fields of one of the kernel's records; those left out are 0


@dataclass
class ControlRecords:
    """Holds the kernel's records, and which of them belong to which element of the case."""

    regulators: list[Fields] = field(default_factory=list)
    terms: list[Fields] = field(default_factory=list)
    balancers: list[Fields] = field(default_factory=list)
    shares: list[Fields] = field(default_factory=list)
    devices: list[Fields] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)

    def add_term(self, bus: int, source: int, is_active: bool, owner: str, element: int) -> int:
        """Add a term, and return its position.

        `owner` is "generator", "converter", "shunt" or "plant", and `element` its position in the case.
        """
        self.terms.append({"bus": bus, "source": source, "is_active": is_active, "owner": owner, "element": element})
        return len(self.terms) - 1


def control_records(case: Case, physics: Physics) -> ControlRecords:
    """List the controls of a case as the kernel's records. `case` is as the physics model it."""
    records = ControlRecords()
    others = _converters(case)
    if "shunts" in physics.regulation:
        others += _continuous_shunts(case)
        _add_stepped_shunts(records, case)
    if "taps" in physics.regulation:
        _add_taps(records, case)
    records.regulators = [*_plants(case, physics), *others]
    imposed = imposed_voltages(case)
    for regulator in records.regulators:
        if imposed[regulator["regulated"]] and regulator["source"] != layout.SHUNT:
            regulator["v_set"] = imposed[regulator["regulated"]]
    _add_gains(records, case)
    _link_terminals(records)
    _add_slack_balancers(records, case, physics)
    _add_fed_islands(records, case)
    return records


def _plants(case: Case, physics: Physics) -> list[Fields]:
    """Return a regulator for each PV bus with a unit, in service or not. A slack has one only if it is a balancer."""
    has_plant = controlled_buses(case, np.ones(len(case.generators), bool))
    is_slack = unlimited_slacks(case)
    has_plant &= ~is_slack | (generator_slacks(case) & (physics.slack == "distributed"))
    buses = np.flatnonzero(has_plant)
    targets = plant_targets(case)[buses].tolist()
    q_shares = case.generators.q_share[leading_units(case)[buses]].tolist()
    return [
        {"source": layout.GENERATORS, "element": bus, "bus": bus, "regulated": target, "q_share": q_share}
        for bus, target, q_share in zip(buses.tolist(), targets, q_shares, strict=True)
    ]


def _converters(case: Case) -> list[Fields]:
    """Return a regulator for each converter in service.

    One that regulates nothing has no range, and one that feeds an island has no limits.
    """
    converters = case.converters
    if not len(converters):
        return []
    regulates = regulating_converters(case)
    targets = regulated_index(case, case.converter_index, converters.regulated_bus)
    idle_mvar = idle_converter_mvar(case)
    feeders, _ = feeding_links(case)
    records = []
    for k in np.flatnonzero(converters.in_service).tolist():
        bus = int(case.converter_index[k])
        record = {"source": layout.CONVERTER, "element": k, "bus": bus, "regulated": bus, "link": converters.link[k]}
        record |= {"p": converters.p_mw[k] / case.base_mva, "q_share": converters.q_share[k], "v_set": 1.0}
        if k in feeders:
            record |= {"v_set": held_voltages(case)[bus], "q_min": -np.inf, "q_max": np.inf, "feeds": True}
        elif regulates[k]:
            limits = {"q_min": converters.q_min[k] / case.base_mva, "q_max": converters.q_max[k] / case.base_mva}
            is_bounded = np.isfinite(list(limits.values())).any()
            record |= {"regulated": int(targets[k]), "v_set": converters.vm_set[k], **limits}
            record["exponent"] = CONVERTER_KINDS[converters.kind[k]] * is_bounded
        else:
            q = idle_mvar[k] / case.base_mva
            record |= {"q_min": q, "q_max": q, "exponent": CONVERTER_KINDS[converters.kind[k]], "is_idle": True}
        records.append(record)
    return records


def _continuous_shunts(case: Case) -> list[Fields]:
    """Return up to two regulators for each continuous shunt.

    One adds to the stored value below the band, and the other takes from it above the band.
    """
    shunts = case.switched_shunts
    own = case.bus_index(shunts.bus)
    targets = regulated_index(case, own, shunts.regulated_bus)
    records = []
    for k in automatic_shunts(case).tolist():
        if not shunts.is_continuous[k]:
            continue
        common = {"source": layout.SHUNT, "element": k, "bus": int(own[k]), "regulated": int(targets[k])}
        common |= {"exponent": 2, "q_share": shunts.q_share[k]}
        lowest = shunts.levels[k][0] / case.base_mva
        highest = shunts.levels[k][-1] / case.base_mva
        if highest > 0:
            at_rest = {"mode": layout.AT_MIN, "light_mode": layout.AT_MIN}
            records.append(common | at_rest | {"v_set": shunts.vm_low[k], "q_max": highest})
        if lowest < 0:
            at_rest = {"mode": layout.AT_MAX, "light_mode": layout.AT_MAX}
            records.append(common | at_rest | {"v_set": shunts.vm_high[k], "q_min": lowest})
    return records


def _add_gains(records: ControlRecords, case: Case) -> None:
    """Give the regulators gains. A slack, and a plant that regulates its own bus alone, hold their voltage exactly."""
    is_slack = unlimited_slacks(case)
    groups: dict[int, list[Fields]] = defaultdict(list)
    first_plants: dict[int, int] = {}
    for number, regulator in enumerate(records.regulators):
        is_plant = regulator["source"] == layout.GENERATORS
        regulator["lead"] = first_plants.setdefault(regulator["regulated"], number) if is_plant else number
        if not regulator.get("is_idle"):
            groups[regulator["regulated"]].append(regulator)
    for regulator in records.regulators:
        bus = regulator["bus"]
        group = groups.get(regulator["regulated"]) or [regulator]
        is_plant = regulator["source"] == layout.GENERATORS
        is_alone = len(group) == 1 and regulator["regulated"] == bus
        if regulator.get("feeds") or (is_plant and (is_alone or is_slack[bus])):
            continue
        regulator["gain"] = GAIN * regulator["q_share"] / max(member["q_share"] for member in group)
        owner = {layout.GENERATORS: "plant", layout.CONVERTER: "converter", layout.SHUNT: "shunt"}[regulator["source"]]
        regulator["term"] = records.add_term(bus, regulator["regulated"], False, owner, regulator["element"])


def _link_terminals(records: ControlRecords) -> None:
    links: dict[int, list[int]] = defaultdict(list)
    for number, regulator in enumerate(records.regulators):
        regulator["next_terminal"] = number
        if regulator.get("link"):
            links[regulator["link"]].append(number)
    for terminals in links.values():
        for number, following in zip(terminals, np.roll(terminals, 1), strict=True):
            records.regulators[number]["next_terminal"] = following


def _add_balancer(records: ControlRecords, case: Case, bus: int, owner: str, element: int) -> Fields:
    angle = np.radians(case.buses.va_deg[bus]) if np.isfinite(case.buses.va_deg[bus]) else 0.0
    balancer = {"bus": bus, "cos": np.cos(angle), "sin": np.sin(angle), "first_share": len(records.shares)}
    balancer["has_source"] = not shared_slacks(case)[bus]
    balancer["term"] = records.add_term(bus, bus, True, owner, element)
    records.balancers.append(balancer)
    return balancer


def _add_slack_balancers(records: ControlRecords, case: Case, physics: Physics) -> None:
    """Add a balancer for each slack whose imbalance is shared, or whose plant keeps its reactive limits."""
    island = islands(case, case.branches.in_service)
    is_distributed = generator_slacks(case) & (physics.slack == "distributed")
    is_shared = shared_slacks(case)
    is_flexible = flexible_units(case)
    size = sharing_sizes(case)
    for slack in np.flatnonzero(is_distributed | is_shared | (generator_slacks(case) & case.slack_q_limits)).tolist():
        is_rival = is_distributed & (island == island[slack])
        if is_rival.sum() > 1:
            raise InputError(
                f"physics.slack=distributed: bus {listing(case.buses.number[is_rival])} are slacks of one island in "
                f"{case.name}, and each holds its own angle. Make all but one PV buses, or use physics.slack=single."
            )
        _add_balancer(records, case, slack, "plant", slack)
        takes_part = is_shared[slack] | (is_distributed[slack] & is_flexible)
        for unit in np.flatnonzero(takes_part & (island[case.gen_index] == island[slack])).tolist():
            term = records.add_term(int(case.gen_index[unit]), slack, True, "generator", unit)
            records.shares.append(
                {"generator": unit, "term": term, "is_flexible": is_flexible[unit], "size": size[unit]}
            )


def _add_fed_islands(records: ControlRecords, case: Case) -> None:
    """Add a balancer for each island that a DC link feeds.

    The link's losses stay the same share of its power as at its schedule.
    """
    p_mw = case.converters.p_mw
    for receiving, sending in zip(*feeding_links(case), strict=True):
        bus = int(case.converter_index[receiving])
        balancer = _add_balancer(records, case, bus, "converter", receiving)
        balancer["link_ratio"] = max(-p_mw[sending] / p_mw[receiving], 1.0) if p_mw[receiving] > 0 else 1.0
        balancer["link_term"] = records.add_term(int(case.converter_index[sending]), bus, True, "converter", sending)


def _add_stepped_shunts(records: ControlRecords, case: Case) -> None:
    """Add the shunts that move in steps. Those that watch one bus stand together, so that they can take turns."""
    shunts = case.switched_shunts
    own = case.bus_index(shunts.bus)
    targets = regulated_index(case, own, shunts.regulated_bus)
    for k in sorted(automatic_shunts(case).tolist(), key=targets.__getitem__):
        if not shunts.is_continuous[k]:
            band = {"vm_low": shunts.vm_low[k], "vm_high": shunts.vm_high[k], "regulated": targets[k]}
            records.devices.append(band | {"sense": 1, "branch": -1, "bus": own[k], "first_level": len(records.levels)})
            records.levels += [level / case.base_mva for level in shunts.levels[k]]


def _add_taps(records: ControlRecords, case: Case) -> None:
    branch = case.branches
    rows = automatic_taps(case)
    for row, target in zip(rows.tolist(), case.bus_index(branch.tap_bus[rows]), strict=True):
        device = {"vm_low": branch.tap_vm_low[row], "vm_high": branch.tap_vm_high[row], "regulated": target}
        device |= {"sense": 1 if branch.tap_raises[row] else -1, "branch": row, "bus": case.from_index[row]}
        records.devices.append(device | {"first_level": len(records.levels)})
        records.levels += np.linspace(branch.tap_min[row], branch.tap_max[row], branch.tap_positions[row]).tolist()
