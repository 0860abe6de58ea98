"""Finds a snapshot's operating point in the order of a case's elements, and all else in which the two differ."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError, listing
from ..network.case import Case
from ..network.names import names_of, plain_name
from ..network.points import OperatingPoints
from ..network.tables import BusType, with_infinite_limits

_MISSING = -1
_UNIT_LIMITS = ("pg_max", "pg_min", "qg_max", "qg_min")
_RATING = "a rating"
_MW_RANGE = "a unit's range of MW"
# Files round their numbers differently.
_RELATIVE = 1e-3
_ABSOLUTE_PU = 1e-5
_ABSOLUTE = 0.01  # MW, MVAr or degrees


class Difference(NamedTuple):
    """Describes something in a snapshot that is not taken as it stands."""

    what: str  # a clause that is the same for every snapshot
    where: str  # the elements
    moves_margin: bool = False  # the snapshot's own margin may well be another than that of its point


class Matched(NamedTuple):
    """Holds a snapshot as an hour of the case."""

    point: OperatingPoints
    differences: list[Difference]


def matched(snapshot: Case, case: Case, source: str) -> Matched:
    """Return the snapshot as one operating point of the case. Refuse one of another network, as `source`."""
    return _Match(snapshot, case, source).result()


class _Match:
    """Matches a snapshot to a case.

    Each of `buses`, `branches` and `units` has the snapshot's position for each element of the case.
    """

    def __init__(self, snapshot: Case, case: Case, source: str) -> None:
        self._snapshot = snapshot
        self._case = case
        self._source = source
        self._names = names_of(case)
        self.buses = self._matched_buses()
        self._case_bus = np.argsort(self.buses)  # for each bus of the snapshot
        self.branches = self._matched_branches()
        self.units = self._matched_units()

    def result(self) -> Matched:
        """Return the point, with the differences."""
        snapshot, case = self._snapshot, self._case
        has_unit = self.units != _MISSING
        has_branch = self.branches != _MISSING
        runs = has_unit & snapshot.generators.in_service[self.units]
        is_live = has_branch & snapshot.branches.in_service[self.branches]
        is_served = snapshot.buses.type[self.buses] != BusType.ISOLATED
        self._require_same_buses_served(is_served)
        point = OperatingPoints.of(
            case,
            **{name: getattr(snapshot.buses, name)[self.buses] for name in ("pd_mw", "qd_mvar", "bs_mvar")},
            pg_mw=np.where(runs, snapshot.generators.pg_mw[self.units], 0.0),
            vg=np.where(has_unit, snapshot.generators.vg[self.units], case.generators.vg),
            gen_in_service=runs,
            tap=np.where(has_branch, snapshot.branches.tap[self.branches], case.branches.tap),
            in_service=is_live,
        )
        names = self._names
        found = [
            ("a unit that the snapshot lacks is taken as off", ~has_unit, names.generator_label, False),
            ("a branch that the snapshot lacks is taken as out", ~has_branch, names.branch_label, False),
            *(_kept(what, is_live & mask, names.branch_label) for what, mask in self._branch_differences(is_live)),
            *(_kept(what, runs & mask, names.generator_label) for what, mask in self._unit_differences()),
            *(_kept(what, is_served & mask, names.bus_label) for what, mask in self._bus_differences(runs)),
        ]
        differences = [
            Difference(what, listing(map(label, np.flatnonzero(mask).tolist()), 3), moves_margin)
            for what, mask, label, moves_margin in found
            if mask.any()
        ]
        return Matched(point, differences)

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"{self._source}: this is not the network of {self._case.name}: {cause}. Give a snapshot of that network, "
            "or give this grid as the case."
        )

    def _matched_buses(self) -> Ints:
        """Match by name if both have the same distinct names, since some formats have no numbers; else by number."""
        own, other = self._case.buses, self._snapshot.buses
        names = [plain_name(name) for name in other.name]
        own_names = [plain_name(name) for name in own.name]
        if len(own) == len(other) == len(set(names) - {""}) and set(names) == set(own_names):
            position_of = {name: position for position, name in enumerate(names)}
            return np.array([position_of[name] for name in own_names])
        sizes = f" (it has {len(other):,} buses, against {len(own):,})" if len(own) != len(other) else ""
        if (extra := np.setdiff1d(other.number, own.number)).size:
            raise self._refusal(f"it has bus {listing(extra, 3)}, which the case lacks{sizes}")
        if (lacking := np.setdiff1d(own.number, other.number)).size:
            raise self._refusal(f"it lacks bus {listing(lacking, 3)}{sizes}")
        return self._snapshot.bus_index(own.number)

    def _require_same_buses_served(self, is_served: Bools) -> None:
        if (differs := is_served != (self._case.buses.type != BusType.ISOLATED)).any():
            bus = int(differs.argmax())
            raise self._refusal(f"{self._names.bus_label(bus)} is isolated in only one of the two")

    def _matched_branches(self) -> Ints:
        snapshot, case = self._snapshot, self._case
        own, other = case.branches, snapshot.branches
        ends = np.sort([self._case_bus[snapshot.from_index], self._case_bus[snapshot.to_index]], axis=0)
        own_ends = np.sort([case.from_index, case.to_index], axis=0)
        impedance = self._snapshot_impedance()

        def unlikeness(row: int, candidate: int) -> float:
            is_unlike = _differ(own.r[row] + 1j * own.x[row], impedance[candidate], _ABSOLUTE_PU)
            texts = ((own.circuit[row], other.circuit[candidate]), (own.own_name[row], other.own_name[candidate]))
            return 10 * int(is_unlike) + _disagreements(texts)

        found = _paired(map(tuple, own_ends.T.tolist()), map(tuple, ends.T.tolist()), unlikeness)
        if (extra := np.setdiff1d(np.flatnonzero(other.in_service), found)).size:
            raise self._refusal(f"its {names_of(snapshot).branch_label(extra[0])} is not in the case")
        return found

    def _matched_units(self) -> Ints:
        snapshot, case = self._snapshot, self._case
        own, other = case.generators, snapshot.generators

        def unlikeness(row: int, candidate: int) -> float:
            texts = ((own.id[row], other.id[candidate]), (own.name[row], other.name[candidate]))
            limits = (_differ(getattr(own, name)[row], getattr(other, name)[candidate]) for name in _UNIT_LIMITS)
            return 10 * _disagreements(texts) + sum(map(int, limits))

        found = _paired(case.gen_index.tolist(), self._case_bus[snapshot.gen_index].tolist(), unlikeness)
        if (extra := np.setdiff1d(np.flatnonzero(other.in_service), found)).size:
            raise self._refusal(f"its {names_of(snapshot).generator_label(extra[0])} is not in the case")
        return found

    def _snapshot_impedance(self) -> np.ndarray:
        """Return the snapshot's series impedances in its own order, in p.u. on the case's base."""
        branches = self._snapshot.branches
        return (branches.r + 1j * branches.x) * (self._case.base_mva / self._snapshot.base_mva)

    def _branch_differences(self, is_live: Bools) -> list[tuple[str, Bools]]:
        """Refuse other impedances, unless they come with another tap."""
        snapshot, case = self._snapshot, self._case
        own, other = case.branches, snapshot.branches.rows(self.branches)
        own_impedance, impedance = own.r + 1j * own.x, self._snapshot_impedance()[self.branches]
        charging = other.b * (snapshot.base_mva / case.base_mva)
        has_other_impedance = _differ(own_impedance, impedance, _ABSOLUTE_PU) | _differ(own.b, charging, _ABSOLUTE_PU)
        follows_tap = (own.tap != other.tap) & (np.abs(impedance - own_impedance) < 0.25 * np.abs(own_impedance))
        if (is_wrong := is_live & has_other_impedance & ~follows_tap).any():
            row = int(is_wrong.argmax())
            raise self._refusal(
                f"{self._names.branch_label(row)} has r, x and b of {impedance[row].real:g}, {impedance[row].imag:g} "
                f"and {charging[row]:g} p.u., against {own.r[row]:g}, {own.x[row]:g} and {own.b[row]:g}"
            )
        is_reversed = self._case_bus[snapshot.from_index[self.branches]] != case.from_index
        if (is_wrong := is_live & is_reversed & (other.tap != 1)).any():
            raise self._refusal(f"{self._names.branch_label(int(is_wrong.argmax()))} has its tap at the other end")
        regulates = (own.tap_bus >= 0) != (other.tap_bus >= 0)
        return [
            ("a transformer's impedance", has_other_impedance),
            ("a phase shift", _differ(own.shift_deg, np.where(is_reversed, -other.shift_deg, other.shift_deg))),
            (_RATING, _differ(own.rating_mva, other.rating_mva)),
            ("a tap changer's control", regulates | _any_differ(own, other, ("tap_vm_low", "tap_vm_high"), 1e-4)),
        ]

    def _unit_differences(self) -> list[tuple[str, Bools]]:
        snapshot, case = self._snapshot, self._case
        own, other = case.generators, snapshot.generators.rows(self.units)
        is_at_load_bus = case.buses.type[case.gen_index] == BusType.PQ
        own_target = case.bus_index(np.where(own.regulated_bus < 0, own.bus, own.regulated_bus))
        target = self._case_bus[snapshot.bus_index(np.where(other.regulated_bus < 0, other.bus, other.regulated_bus))]
        return [
            ("a unit's reactive range", _any_differ(own, other, ("qg_min", "qg_max")) & ~is_at_load_bus),
            ("the MVAr of a unit that regulates nothing", _differ(own.qg_mvar, other.qg_mvar) & is_at_load_bus),
            (_MW_RANGE, _any_differ(own, other, ("pg_min", "pg_max")) & (other.pg_min != other.pg_max)),
            ("the bus that a unit regulates", own_target != target),
            ("a plant's share of the MVAr for a bus", _differ(own.q_share, other.q_share) & (target != case.gen_index)),
            ("whether a unit's output grows", own.is_fixed != other.is_fixed),
        ]

    def _bus_differences(self, runs: Bools) -> list[tuple[str, Bools]]:
        snapshot, case = self._snapshot, self._case
        own, other = case.buses, snapshot.buses.rows(self.buses)
        has_plant = np.isin(np.arange(len(own)), case.gen_index[runs])
        is_loaded = (other.pd_mw != 0) | (other.qd_mvar != 0)
        return [
            ("the type of a plant's bus", (own.type != other.type) & has_plant),
            ("a bus's area", own.area != other.area),
            ("a shunt's MW", _differ(own.gs_mw, other.gs_mw)),
            ("a load's voltage dependence", _rows_differ(own.load_shares, other.load_shares, 1e-3) & is_loaded),
            ("the fixed part of a load", _any_differ(own, other, ("pd_fixed_mw", "qd_fixed_mvar"))),
            ("a DC link, SVC or STATCOM", _rows_differ(_converters(case), _converters(snapshot)[self.buses])),
            ("a switched shunt's control", _rows_differ(_bands(case), _bands(snapshot)[self.buses], 1e-4)),
        ]


def _kept(what: str, differs: Bools, label: Callable[[int], str]) -> tuple[str, Bools, Callable[[int], str], bool]:
    clause = f"{what} differs from the case's, which is used, since an hour cannot change it"
    return clause, differs, label, what not in (_RATING, _MW_RANGE)


def _differ(first: np.ndarray, second: np.ndarray, tolerance: float = _ABSOLUTE) -> Bools:
    return ~np.isclose(first, second, _RELATIVE, tolerance)


def _rows_differ(first: Floats, second: Floats, tolerance: float = _ABSOLUTE) -> Bools:
    return np.asarray(_differ(first, second, tolerance).any(axis=1))


def _any_differ(own: object, other: object, columns: Iterable[str], tolerance: float = _ABSOLUTE) -> Bools:
    return np.any([_differ(getattr(own, name), getattr(other, name), tolerance) for name in columns], axis=0)


def _disagreements(texts: Iterable[tuple[str, str]]) -> int:
    """Return how many of these pairs of ids or names are both known, and differ."""
    return sum(bool(one and other) and plain_name(one) != plain_name(other) for one, other in texts)


def _paired(own_keys: Iterable[Hashable], keys: Iterable[Hashable], unlikeness: Callable[[int, int], float]) -> Ints:
    """Return for each of the case's elements the snapshot's with the same key.

    Several with one key are paired so that they are least unlike, and else in their order.
    """
    groups: dict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, side_keys in enumerate((own_keys, keys)):
        for position, key in enumerate(side_keys):
            groups[key][side].append(position)
    found = np.full(sum(len(rows) for rows, _ in groups.values()), _MISSING)
    for rows, candidates in groups.values():
        if len(rows) == len(candidates) == 1:
            found[rows[0]] = candidates[0]
        elif rows and candidates:
            costs = np.array([[unlikeness(row, candidate) for candidate in candidates] for row in rows], float)
            costs += 1e-3 * np.abs(np.subtract.outer(np.arange(len(rows)), np.arange(len(candidates))))
            chosen_rows, chosen = linear_sum_assignment(costs)
            found[np.array(rows)[chosen_rows]] = np.array(candidates)[chosen]
    return found


def _by_bus(case: Case, at: Ints, columns: list[Floats]) -> Floats:
    """Return the sums of these columns at each bus, of shape (buses, columns)."""
    return np.column_stack([np.bincount(at, column, len(case.buses)) for column in columns])


def _converters(case: Case) -> Floats:
    """Return each bus's converters' MW, fixed MVAr, set points in percent, and reactive limits."""
    on = with_infinite_limits(case.converters.rows(np.flatnonzero(case.converters.in_service)))
    fixed_mvar = np.where(on.vm_set > 0, 0.0, on.q_mvar)
    return _by_bus(case, case.bus_index(on.bus), [on.p_mw, fixed_mvar, 100 * on.vm_set, on.q_min, on.q_max])


def _bands(case: Case) -> Floats:
    """Return the voltage bands of each bus's switched shunts."""
    shunts = case.switched_shunts
    return _by_bus(case, case.bus_index(shunts.bus), [shunts.vm_low, shunts.vm_high])
