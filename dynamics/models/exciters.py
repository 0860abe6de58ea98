"""Models exciters with their regulators, and the over-excitation limiter. Limits do not scale with the voltage."""

import casadi as ca
import numpy as np

from .blocks import Diagram, Limits, Signal, saturation, where
from .declaration import Parameters, Signals, model

_CURVE = "E1 SE1 E2 SE2"
_TIMED_OVERLOAD = 0.2  # of the field current's limit: the overload that a limiter allows for its stated time
_LIMITER_GAIN = 0.1  # p.u. of voltage a second, for each unit of relative overload


@model("exciter", "TA_TB TB K TE EMIN EMAX", positive="K", rising="EMIN<EMAX")
def sexs(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Model the simplified excitation system."""
    error = d.reference() - u.limiter - u.vm
    return d.lag(d.lead_lag(error, p.TA_TB * p.TB, p.TB) * p.K, p.TE, p.limits("EMIN", "EMAX"))


@model("exciter", f"TR KA TA VRMAX VRMIN KE TE KF TF SWITCH {_CURVE}", "KA TE", "VRMIN<=VRMAX", _CURVE)
def ieeet1(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Model the IEEE type 1 of 1968: a DC exciter, with rate feedback from the field voltage."""
    return _dc_exciter(d, p, u, 0 * p.TA, 0 * p.TA)


@model("exciter", f"TR KA TA TB TC VRMAX VRMIN KE TE KF TF SWITCH {_CURVE}", "KA TE", "VRMIN<=VRMAX", _CURVE)
def ieeex1(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Model the IEEE type DC1 of 1979, which adds a lead-lag to type 1."""
    return _dc_exciter(d, p, u, p.TC, p.TB)


def _dc_exciter(d: Diagram, p: Parameters, u: Signals, lead_s: Signal, lag_s: Signal) -> Signal:
    """Model a DC exciter.

    As in PSS/E, KE = 0 stands for the value with which VR starts at 0, and VRMAX = 0 for the ceiling at E2.
    """
    efd = d.state(2.0)
    saturated = saturation(efd.value, p.E1, p.SE1, p.E2, p.SE2)
    ke = where(p.KE == 0, -d.at_start(saturated / efd.value), p.KE)
    ceiling = (p.SE2 + p.KE.clip(min=0)) * p.E2
    limits = Limits(np.where(p.VRMAX, p.VRMIN, -ceiling), np.where(p.VRMAX, p.VRMAX, ceiling), "VRMIN", "VRMAX")

    error = d.reference() - u.limiter - d.lag(u.vm, p.TR) - d.washout(efd.value, p.KF, p.TF)
    vr = d.lag(d.lead_lag(error, lead_s, lag_s) * p.KA, p.TA, limits)
    return d.rate(efd, (vr - ke * efd.value - saturated) / p.TE)


@model(
    "exciter",
    "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP",
    positive="VBMAX",
    rising="VRMIN<VRMAX VMMIN<VMMAX",
)
def esst4b(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Model the IEEE type ST4B: two PI regulators, and a rectifier that the terminals feed."""
    kp = p.KP * np.exp(1j * np.radians(p.THETAP))
    fed = [_times(u.voltage, kp), _times(u.current, 1j * (p.KI + kp * p.XL))]
    ve = ca.hypot(fed[0][0] + fed[1][0], fed[0][1] + fed[1][1])
    vb = ca.fmin(ve * _rectifier_share(u.ifd * p.KC / ca.fmax(ve, 1e-6)), p.VBMAX)

    outer, inner = d.state(0.0), d.state(0.3)
    vr_limits, vm_limits = p.limits("VRMIN", "VRMAX"), p.limits("VMMIN", "VMMAX")
    error = d.reference() - u.limiter - d.lag(u.vm, p.TR)
    vr = d.lag(d.limit(error * p.KPR + d.integral(outer, error, p.KIR, vr_limits), vr_limits), p.TA)
    # The inner regulator sees VR - KG Efd, and Efd = VB VM. That loop is solved for VM.
    efd = vb * d.limit((vr * p.KPM + inner.value) / (1 + vb * (p.KPM * p.KG)), vm_limits)
    d.integral(inner, vr - efd * p.KG, p.KIM, vm_limits)
    return efd


def _times(phasor: tuple[Signal, Signal], factor: Signal) -> tuple[Signal, Signal]:
    return phasor[0] * factor.real - phasor[1] * factor.imag, phasor[0] * factor.imag + phasor[1] * factor.real


def _rectifier_share(load: Signal) -> Signal:
    """Return FEX, the share of the rectifier's voltage that commutation leaves."""
    heavy = ca.if_else(load <= 0.75, ca.sqrt(ca.fmax(0.75 - load**2, 1e-12)), ca.fmax(1.732 * (1 - load), 0))
    return ca.if_else(load <= 0.433, 1 - 0.577 * ca.fmax(load, 0), heavy)


def field_limiter(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Return the cut in the voltage reference that holds the field current at IFDMAX once the winding is hot.

    The winding is hot after DELAY seconds at 20% above the limit, and in half that time at 40%.
    """
    heat, cut = d.state(0.0), d.state(0.0)
    if d.is_starting:
        d.rate(heat, -heat.value, Limits(0.0, 1.0, "", ""))
        return d.rate(cut, -cut.value, Limits(0.0, 1.0, "", ""))
    overload = u.ifd / p.IFDMAX - 1
    d.rate(heat, overload / (_TIMED_OVERLOAD * p.DELAY), Limits(0.0, 1.0, "", ""))
    is_acting = ca.logic_or(heat.value >= 1, cut.value > 0)
    return d.rate(cut, is_acting * overload * _LIMITER_GAIN, Limits(0.0, 1.0, "", ""))
