"""Defines the assumptions behind a power flow and a margin."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError, listing
from .case import Case
from .columns import converted

Growth = Literal["follow", "slack"]
Slack = Literal["single", "distributed"]
Regulator = Literal["shunts", "taps"]
DcLinks = Literal[True, False, "legacy"]


@dataclass(frozen=True)
class LoadModel:
    """Says how loads depend on voltage V in p.u.: nominal * (z V^2 + i V + p V^exponent).

    `zip_p` and `zip_q` are the shares (z, i, p), which sum to 1. Set them for a ZIP load, or the exponents
    for an exponential one. `buses` lists where it applies; None means everywhere.
    """

    buses: tuple[int, ...] | None = None
    zip_p: tuple[float, float, float] = (0.0, 0.0, 1.0)
    zip_q: tuple[float, float, float] = (0.0, 0.0, 1.0)
    exponent_p: float = 0.0
    exponent_q: float = 0.0

    def __post_init__(self) -> None:
        if self.buses is not None:
            object.__setattr__(self, "buses", _whole_numbers(self.buses, "physics.loads: buses"))
        for name in ("zip_p", "zip_q"):
            shares = converted(getattr(self, name), float, f"physics.loads: {name}")
            if shares.shape != (3,) or not abs(shares.sum() - 1) < 1e-6:
                raise InputError(
                    f"physics.loads: {name} is {shares.tolist()}. "
                    "Give three shares that sum to 1: impedance, current, power."
                )
            object.__setattr__(self, name, tuple(shares.tolist()))
        for name in ("exponent_p", "exponent_q"):
            exponent = converted(getattr(self, name), float, f"physics.loads: {name}")
            if exponent.ndim or not np.isfinite(exponent):
                raise InputError("physics.loads: an exponent is not finite. Give a number, usually from 0 to 2.")
            object.__setattr__(self, name, float(exponent))


@dataclass(frozen=True, kw_only=True)
class Physics:
    """Says how the grid behaves, now and as its load grows. The fields are the `physics.*` keys of the commands.

    `growth` says who supplies the extra load: every generator in proportion, or the slack alone.
    Only the loads at `growth_buses` and in `growth_areas` grow; all do if both are empty. Where several
    `loads` cover a bus, the last applies; where none does, the case's own shares do.
    """

    q_limits: bool = True
    growth: Growth = "follow"
    p_limits: bool = False
    growth_buses: tuple[int, ...] = ()
    growth_areas: tuple[int, ...] = ()
    loads: tuple[LoadModel, ...] = ()
    regulation: tuple[Regulator, ...] = ()  # which follow their voltage bands; the others stay as stored
    slack: Slack = "single"  # who takes an imbalance: the slack, or all units by their headroom
    dc_links: DcLinks = True  # False leaves them out; "legacy" does too, but takes pandapower's as generators
    compensators: bool = True  # False leaves SVCs and STATCOMs out
    remote_control: bool = True  # with False, a plant holds its own bus where the stored solution implies
    grow_fixed: bool = False  # with True, the loads and generators that the file marks as fixed grow too
    slack_q_limits: bool = False  # with True, a slack's plant keeps its reactive limits, as the others do
    fixed_units: tuple[int | str, ...] = ()  # these do not grow with the load: 1-based rows, names, or fuels

    def __post_init__(self) -> None:
        if not (isinstance(self.dc_links, str) and self.dc_links == "legacy"):
            object.__setattr__(self, "dc_links", _switch(self.dc_links, "physics.dc_links"))
        for name in ("q_limits", "p_limits", "compensators", "remote_control", "grow_fixed", "slack_q_limits"):
            object.__setattr__(self, name, _switch(getattr(self, name), f"physics.{name}"))
        for name in ("growth_buses", "growth_areas"):
            object.__setattr__(self, name, _whole_numbers(getattr(self, name), f"physics.{name}"))
        object.__setattr__(self, "fixed_units", _rows_or_names(self.fixed_units, "physics.fixed_units"))
        _check_choice(self.growth, Growth, "physics.growth")
        _check_choice(self.slack, Slack, "physics.slack")
        regulation = [self.regulation] if isinstance(self.regulation, str) else list(self.regulation)
        for kind in regulation:
            _check_choice(kind, Regulator, "physics.regulation")
        object.__setattr__(self, "regulation", tuple(sorted(set(map(str, regulation)))))
        loads = (self.loads,) if isinstance(self.loads, LoadModel) else tuple(self.loads)
        if not all(isinstance(model, LoadModel) for model in loads):
            raise InputError("physics.loads holds something other than a LoadModel. Give a sequence of them.")
        object.__setattr__(self, "loads", loads)

    def check(self, case: Case) -> None:
        """Refuse buses and areas that the case does not have."""
        self.growing_buses(case)
        self.load_coefficients(case)

    def growing_buses(self, case: Case) -> Bools:
        """Tell, per bus, whether `growth_buses` and `growth_areas` let its load grow."""
        if not self.growth_buses and not self.growth_areas:
            return np.ones(len(case.buses), dtype=bool)
        unknown = sorted(set(self.growth_areas) - set(case.buses.area.tolist()))
        if unknown:
            raise InputError(
                f"physics.growth_areas: {case.name} has no area {listing(unknown)}. "
                f"Choose from {listing(np.unique(case.buses.area))}."
            )
        grows = np.isin(case.buses.area, self.growth_areas)
        grows[case.bus_index(self.growth_buses, "physics.growth_buses")] = True
        return grows

    def growing_load_mw(self, case: Case) -> Floats:
        """Return, per bus, the part of the case's own load that the load factor multiplies."""
        fixed_mw = 0.0 if self.grow_fixed else case.buses.pd_fixed_mw
        return (case.buses.pd_mw - fixed_mw) * self.growing_buses(case)

    def load_coefficients(self, case: Case) -> Floats:
        """Return each bus's z, i, p and exponent, as in a `LoadModel`, for P and then for Q.

        The shape is (buses, 8).
        """
        buses = case.buses
        no_exponent = np.zeros(len(buses))
        for_p = [buses.pd_z, buses.pd_i, 1 - buses.pd_z - buses.pd_i, no_exponent]
        for_q = [buses.qd_z, buses.qd_i, 1 - buses.qd_z - buses.qd_i, no_exponent]
        table = np.column_stack([*for_p, *for_q])
        for model in self.loads:
            covered = slice(None) if model.buses is None else case.bus_index(model.buses, "physics.loads")
            table[covered] = (*model.zip_p, model.exponent_p, *model.zip_q, model.exponent_q)
        return table

    def load_factors(self, case: Case, vm: Floats, buses: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Return what loads draw at the voltages `vm` (..., buses), as multiples of their nominal P and nominal Q."""
        for_p, for_q = np.split(self.load_coefficients(case)[buses].T, 2)
        return _load_factor(vm, *for_p), _load_factor(vm, *for_q)


def _load_factor(vm: Floats, impedance: Floats, current: Floats, power: Floats, exponent: Floats) -> Floats:
    return impedance * vm**2 + current * vm + power * vm**exponent


def _switch(value: Any, name: str) -> bool:
    """Return the value as a bool. Text is refused, since "false" would count as true."""
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def _whole_numbers(values: Any, name: str) -> tuple[int, ...]:
    listed = list(values) if np.iterable(values) else [values]
    if any(isinstance(value, bool | np.bool_) for value in listed):
        raise InputError(f"{name} holds True or False. Give the numbers, not a mask.")
    return tuple(converted(listed, int, name).ravel().tolist())


def _rows_or_names(values: Any, name: str) -> tuple[int | str, ...]:
    listed = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    return tuple(str(value) if isinstance(value, str) else _whole_numbers(value, name)[0] for value in listed)


def _check_choice(value: Any, choices: Any, name: str) -> None:
    if value not in get_args(choices):
        raise InputError(f"{name} is {value!r}. Use {' or '.join(map(repr, get_args(choices)))}.")
