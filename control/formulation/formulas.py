"""Defines the formulas of one branch, bus or unit, in p.u. and radians.

The variables come first, and then the constants.
"""

from typing import Any

import casadi

Scalar = Any  # a CasADi expression
MOST_DEGREE = 9  # of a polynomial cost
_SMOOTHING = 1e-12  # under a root, where there may be no flow


def _series_ends(
    vf: Scalar, vt: Scalar, af: Scalar, at: Scalar, tap: Scalar, g: Scalar, b: Scalar, shift: Scalar
) -> list[tuple[Scalar, Scalar, Scalar, Scalar, Scalar]]:
    """Return five figures for the from end of a branch's series impedance, and five for its to end.

    They are P and Q into that end, its voltage, the other end's voltage, and the angle by which it leads the other.
    """
    ends = []
    inner = vf / tap
    across = af - at - shift
    cos = inner * vt * casadi.cos(across)
    sin = inner * vt * casadi.sin(across)
    for own, other, sign in ((inner, vt, 1), (vt, inner, -1)):
        p = g * (own**2 - cos) - sign * b * sin
        q = -b * (own**2 - cos) - sign * g * sin
        ends.append((p, q, own, other, sign * across))
    return ends


def branch_flows(*arguments: Scalar) -> list[Scalar]:
    """Return P and Q into the from end and the to end. The arguments are those of `_series_ends`, and the charging."""
    *series, charging = arguments
    return [power for p, q, own, _, _ in _series_ends(*series) for power in (p, q - charging / 2 * own**2)]


def branch_loss(*arguments: Scalar) -> list[Scalar]:
    """Return the cost of a branch's loss. The arguments are those of `_series_ends`, and a price."""
    *series, price = arguments
    return [price * sum(end[0] for end in _series_ends(*series))]


def overload(p: Scalar, q: Scalar, vm: Scalar, rating: Scalar, is_current: Scalar) -> list[Scalar]:
    """Return a smooth measure of overload, which near the limit is the flow less the rating."""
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
    """Return what a ZIP or exponential load draws after the share `shed` of it is cut."""
    return [nominal * (1 - shed) * (z * vm**2 + i * vm + p * vm**exponent)]


def complementarity_product(variable: Scalar, partner: Scalar, penalty: Scalar, bound: Scalar) -> list[Scalar]:
    """Return a penalty that is 0 if the variable is 0 or its partner is at the bound."""
    return [penalty * variable * (bound - partner)]


def monomial(x: Scalar, coefficient: Scalar, degree: Scalar) -> list[Scalar]:
    """Return a polynomial's term of degree 3 or more. Its argument may be negative, so the power is a product."""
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
    return [4 * q / (b * sending**2) for _, q, _, sending, _ in _series_ends(*arguments)]  # |Z|^2 / X = -1 / b


def lmn_ends(*arguments: Scalar) -> list[Scalar]:
    """Return Lmn if the from end receives, and if the to end does. The arguments are those of `_series_ends`."""
    *_, g, b, _ = arguments
    x = -b / (g**2 + b**2)
    angle = casadi.atan2(-b, g)
    ends = _series_ends(*arguments)
    return [-4 * x * q / (sending * casadi.sin(angle + lead)) ** 2 for _, q, _, sending, lead in ends]


def vcpi_ends(*arguments: Scalar) -> list[Scalar]:
    """Return VCPI if the from end receives, and if the to end does.

    VCPI jumps to 0 where an end ceases to receive active power. The arguments are those of `_series_ends`; then the
    width in p.u. over which that jump is smoothed, or else 0; and then a weight for each end.
    """
    *series, width, from_weight, to_weight = arguments
    *_, g, b, _ = series
    size = g**2 + b**2
    indices = []
    for (p, q, _, sending, _), weight in zip(_series_ends(*series), (from_weight, to_weight), strict=True):
        index = 2 * (casadi.sqrt((p**2 + q**2 + _SMOOTHING) / size) - (p * g - q * b) / size) / sending**2
        step = casadi.fmin(casadi.fmax(1 - p / casadi.fmax(width, _SMOOTHING), 0), 1)
        indices.append(weight * index * casadi.if_else(width > 0, step**2 * (3 - 2 * step), 1))
    return indices


def sent_mw(*arguments: Scalar) -> list[Scalar]:
    """Return the P that enters each end of the impedance. The arguments are those of `_series_ends`."""
    return [end[0] for end in _series_ends(*arguments)]


INDEX_FORMULAS = {"fvsi": fvsi_ends, "lmn": lmn_ends, "vcpi": vcpi_ends}
