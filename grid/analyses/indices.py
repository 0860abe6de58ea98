"""Computes stability indices, which are 0 at no load and 1 at the limit of a two-bus system.

The line indices use the flow through the series impedance R + jX, from a sending voltage Vs to the end that receives
P + jQ. A branch that is out, or has X <= 0, gives NaN.
"""

import contextlib

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from ...common.arrays import Bools, Complexes, Floats
from ..solver.flows import PowerFlow

NO_FLOW = 1e-9  # p.u.


def fvsi(flow: PowerFlow) -> Floats:
    """Return FVSI = 4 |Z|^2 Q / (Vs^2 X), at the end where reactive power is delivered."""
    return signed_fvsi(flow, flow.series.s_to.imag < flow.series.s_from.imag).clip(min=0)


def lmn(flow: PowerFlow) -> Floats:
    """Return Lmn = 4 X Q / (Vs sin(theta - delta))^2, with theta the angle of Z and delta that of Vs over Vr."""
    return signed_lmn(flow, flow.series.s_to.imag < flow.series.s_from.imag).clip(min=0)


def signed_fvsi(flow: PowerFlow, to_receives: Bools | bool) -> Floats:
    """Return FVSI at a chosen end. It is negative if reactive power enters there, and at most one end is positive."""
    r, x = _impedance(flow)
    sending, _, delivered = _oriented(flow, to_receives)
    return _where_defined(flow, 4 * (r**2 + x**2) * delivered.imag / (np.abs(sending) ** 2 * x))


def signed_lmn(flow: PowerFlow, to_receives: Bools | bool) -> Floats:
    """Return Lmn in the shape (points, branches), for a given receiving end. It is negative where that end sends Q."""
    r, x = _impedance(flow)
    sending, receiving, delivered = _oriented(flow, to_receives)
    with np.errstate(invalid="ignore", divide="ignore"):
        sine = np.sin(np.arctan2(x, r) - np.angle(sending / receiving))
        return _where_defined(flow, 4 * x * delivered.imag / (np.abs(sending) * sine) ** 2)


def vcpi(flow: PowerFlow) -> Floats:
    """Return VCPI = 2 (|S| |Z| + P R + Q X) / Vs^2, at the end where active power is delivered; 0 if at neither."""
    s_from = flow.series.s_from
    s_to = flow.series.s_to
    # With no active power to tell the ends apart, reactive power does.
    tie = np.abs(s_to.real - s_from.real) < NO_FLOW
    index, delivered = vcpi_at(flow, np.where(tie, s_to.imag < s_from.imag, s_to.real < s_from.real))
    return index * (delivered >= -NO_FLOW)


def vcpi_at(flow: PowerFlow, to_receives: Bools | bool) -> tuple[Floats, Floats]:
    """Return VCPI at a chosen end, and the active power delivered there, per unit."""
    r, x = _impedance(flow)
    sending, _, delivered = _oriented(flow, to_receives)
    index = 2 * (np.abs(delivered) * np.hypot(r, x) + delivered.real * r + delivered.imag * x) / np.abs(sending) ** 2
    return _where_defined(flow, index), delivered.real


LINE_INDICES = {"fvsi": fvsi, "lmn": lmn, "vcpi": vcpi}


def l_index(admittance: csr_array, voltage: Complexes, holds_voltage: Bools) -> Floats:
    """Return Kessel and Glavitsch's L-index |1 - V0 / V| for each bus. It is 0 where the voltage is held.

    V0 is the voltage with every load removed: Y_LL V0 = -Y_LG V_G.
    """
    loads = np.isfinite(voltage) & ~holds_voltage
    index = np.where(holds_voltage, 0.0, np.nan)
    if loads.any():
        rows = admittance[loads]
        with contextlib.suppress(RuntimeError):  # at a resonance, V0 does not exist
            unloaded = splu(rows[:, loads].tocsc()).solve(-(rows[:, holds_voltage] @ voltage[holds_voltage]))
            index[loads] = np.abs(1 - unloaded / voltage[loads])
    return index


def _impedance(flow: PowerFlow) -> tuple[Floats, Floats]:
    branches = flow.case.branches
    return branches.r, np.where(branches.x > 0, branches.x, np.nan)


def _oriented(flow: PowerFlow, to_receives: Bools | bool) -> tuple[Complexes, Complexes, Complexes]:
    """Return the sending voltage, the receiving voltage and the power delivered."""
    series = flow.series
    return (
        np.where(to_receives, series.v_from, series.v_to),
        np.where(to_receives, series.v_to, series.v_from),
        -np.where(to_receives, series.s_to, series.s_from),
    )


def _where_defined(flow: PowerFlow, index: Floats) -> Floats:
    return np.where(flow.series.closed & (flow.case.branches.x > 0), index, np.nan)
