"""Defines the formulas of one branch, bus or unit, in p.u. and radians.

The variables come first, and then the constants.
"""

from typing import Any, NamedTuple

import casadi

Scalar = Any  # a CasADi expression
MOST_DEGREE = 9  # of a polynomial cost
_SMOOTHING = 1e-12  # under a root, where there may be no flow


class _End(NamedTuple):
    """Describes one end of a branch's series impedance."""

    p: Scalar  # into this end
    q: Scalar
    vm: Scalar
    other_vm: Scalar
    lead: Scalar  # the angle by which this end leads the other


def _series_ends(
    vf: Scalar, vt: Scalar, af: Scalar, at: Scalar, tap: Scalar, g: Scalar, b: Scalar, shift: Scalar
) -> list[_End]:
    """Return the from end and the to end of the series admittance g + jb. The tap and the shift are at the from end."""
    ends = []
    inner = vf / tap
    across = af - at - shift
    cos = inner * vt * casadi.cos(across)
    sin = inner * vt * casadi.sin(across)
    for own, other, sign in ((inner, vt, 1), (vt, inner, -1)):
        p = g * (own**2 - cos) - sign * b * sin
        q = -b * (own**2 - cos) - sign * g * sin
        ends.append(_End(p, q, own, other, sign * across))
    return ends


def branch_flows(*arguments: Scalar) -> list[Scalar]:
    """Return P and Q into the from end and the to end. The arguments are those of `_series_ends`, and the charging."""
    *series, charging = arguments
    return [power for end in _series_ends(*series) for power in (end.p, end.q - charging / 2 * end.vm**2)]


def branch_loss(*arguments: Scalar) -> list[Scalar]:
    """Return the cost of a branch's loss. The arguments are those of `_series_ends`, and a price."""
    *series, price = arguments
    return [price * sum(end.p for end in _series_ends(*series))]


def overload(p: Scalar, q: Scalar, vm: Scalar, rating: Scalar, is_current: Scalar) -> list[Scalar]:
    """Return a smooth measure of overload, which near the limit is the flow less the rating.

    The flow is |S|, or |S| / V if `is_current` is 1, which says that the rating limits the current.
    """
    return [((p**2 + q**2) / (1 + is_current * (vm**2 - 1)) - rating**2) / (2 * rating)]


def shunt_power(vm: Scalar, g: Scalar, b: Scalar) -> list[Scalar]:
    """Return the P and Q that a shunt draws."""
    return [g * vm**2, -b * vm**2]


def scaled_by_voltage(level: Scalar, vm: Scalar, factor: Scalar, exponent: Scalar) -> list[Scalar]:
    """Return factor * level * V^exponent, which is the reactive power of a switched shunt or a converter."""
    return [factor * level * vm**exponent]


def voltage_dependent_load(
    vm: Scalar, shed: Scalar, nominal: Scalar, z: Scalar, i: Scalar, p: Scalar, exponent: Scalar
) -> list[Scalar]:
    """Return what a ZIP or exponential load draws after the share `shed` of it is cut.

    `z`, `i` and `p` are its shares of constant impedance, current and power. An exponential load has only `p`.
    """
    return [nominal * (1 - shed) * (z * vm**2 + i * vm + p * vm**exponent)]


def complementarity_product(variable: Scalar, partner: Scalar, penalty: Scalar, bound: Scalar) -> list[Scalar]:
    """Return a penalty that is 0 if the variable is 0 or its partner is at the bound."""
    return [penalty * variable * (bound - partner)]


def monomial(x: Scalar, coefficient: Scalar, degree: Scalar) -> list[Scalar]:
    """Return a polynomial's term of degree 3 or more.

    A symbolic exponent has no derivative at a negative x, so `degree` selects among whole exponents.
    """
    return [coefficient * sum((degree == k) * x**k for k in range(3, MOST_DEGREE + 1))]


def square(x: Scalar, coefficient: Scalar) -> list[Scalar]:
    """Return the quadratic term of a cost."""
    return [coefficient * x**2]


def rounded_corner(x: Scalar, slope: Scalar, corner: Scalar) -> list[Scalar]:
    """Return slope * max(x - corner, 0), rounded over 1e-4."""
    return [slope * (x - corner + casadi.sqrt((x - corner) ** 2 + 1e-8)) / 2]


def fvsi_ends(*arguments: Scalar) -> list[Scalar]:
    """Return FVSI if the from end receives, and if the to end does. The arguments are those of `_series_ends`."""
    *_, b, _ = arguments
    return [4 * end.q / (b * end.other_vm**2) for end in _series_ends(*arguments)]  # |Z|^2 / X = -1 / b


def lmn_ends(*arguments: Scalar) -> list[Scalar]:
    """Return Lmn if the from end receives, and if the to end does. The arguments are those of `_series_ends`."""
    *_, g, b, _ = arguments
    x = -b / (g**2 + b**2)
    angle = casadi.atan2(-b, g)
    ends = _series_ends(*arguments)
    return [-4 * x * end.q / (end.other_vm * casadi.sin(angle + end.lead)) ** 2 for end in ends]


def vcpi_ends(*arguments: Scalar) -> list[Scalar]:
    """Return VCPI if the from end receives, and if the to end does.

    VCPI jumps to 0 where an end ceases to receive active power. The arguments are those of `_series_ends`; then the
    width in p.u. over which that jump is smoothed, or else 0; and then a weight for each end, 0 to leave it out.
    """
    *series, width, from_weight, to_weight = arguments
    *_, g, b, _ = series
    size = g**2 + b**2
    indices = []
    for end, weight in zip(_series_ends(*series), (from_weight, to_weight), strict=True):
        p, q, sending = end.p, end.q, end.other_vm
        index = 2 * (casadi.sqrt((p**2 + q**2 + _SMOOTHING) / size) - (p * g - q * b) / size) / sending**2
        step = casadi.fmin(casadi.fmax(1 - p / casadi.fmax(width, _SMOOTHING), 0), 1)
        indices.append(weight * index * casadi.if_else(width > 0, step**2 * (3 - 2 * step), 1))
    return indices


def sent_power(*arguments: Scalar) -> list[Scalar]:
    """Return the P that enters each end of the impedance. The arguments are those of `_series_ends`."""
    return [end.p for end in _series_ends(*arguments)]


INDEX_FORMULAS = {"fvsi": fvsi_ends, "lmn": lmn_ends, "vcpi": vcpi_ends}
