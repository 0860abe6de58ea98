"""Models synchronous machines. Speed is left out of the stator's equations and of the torque.

A 1 in a name is transient and a 2 subtransient: Xd1 is X'd, and Td2 is T''do. Every machine also has the parameters
Ra and X, its stator's impedance; omega, the grid's radians a second; and guess, its rotor's angle roughly.
"""

import casadi as ca

from .blocks import Diagram, Signal, nonzero, saturation, where
from .declaration import Parameters, Signals, model


@model(
    "machine",
    "Td1 Td2 Tq1 Tq2 H D Xd Xq Xd1 Xq1 Xd2 Xl S10 S12",
    positive="Td1 Td2 Tq1 Tq2 H Xd2",
    rising="Xl<Xd2<=Xd1<=Xd Xd2<=Xq1<=Xq",
    saturation="S10 S12",
)
def genrou(d: Diagram, p: Parameters, u: Signals) -> None:
    """Model a machine with a round rotor. Saturation acts on the subtransient flux."""
    eq, damper_d, ed, damper_q = d.state(), d.state(), d.state(0.3), d.state(0.3)
    flux_d = _subtransient_flux(eq.value, damper_d.value, p.Xd1, p)
    flux_q = _subtransient_flux(ed.value, damper_q.value, p.Xq1, p)
    i_d, i_q = _stator_and_rotor(d, p, u, flux_d, flux_q)
    flux = ca.hypot(flux_d, flux_q)
    share = saturation(flux, 1.0, p.S10, 1.2, p.S12) / flux

    drive_d = eq.value - damper_d.value - i_d * (p.Xd1 - p.Xl)
    u.ifd = eq.value + (i_d + drive_d * _coupling(p.Xd1, p)) * (p.Xd - p.Xd1) + share * flux_d
    d.rate(eq, (u.efd - u.ifd) / p.Td1)
    d.rate(damper_d, drive_d / p.Td2)

    drive_q = ed.value - damper_q.value + i_q * (p.Xq1 - p.Xl)
    saturated_q = share * flux_q * ((p.Xq - p.Xl) / (p.Xd - p.Xl))
    d.rate(ed, ((i_q - drive_q * _coupling(p.Xq1, p)) * (p.Xq - p.Xq1) - ed.value - saturated_q) / p.Tq1)
    d.rate(damper_q, drive_q / p.Tq2)


@model(
    "machine",
    "Td1 Td2 Tq2 H D Xd Xq Xd1 Xd2 Xl S10 S12",
    positive="Td1 Td2 Tq2 H Xd2",
    rising="Xl<Xd2<=Xd1<=Xd Xd2<=Xq",
    saturation="S10 S12",
)
def gensal(d: Diagram, p: Parameters, u: Signals) -> None:
    """Model a machine with salient poles. Saturation acts on E'q, in the d axis alone."""
    eq, damper_d, flux_q = d.state(), d.state(), d.state(0.3)
    i_d, i_q = _stator_and_rotor(d, p, u, _subtransient_flux(eq.value, damper_d.value, p.Xd1, p), flux_q.value)

    drive_d = eq.value - damper_d.value - i_d * (p.Xd1 - p.Xl)
    saturated = saturation(eq.value, 1.0, p.S10, 1.2, p.S12)
    u.ifd = eq.value + (i_d + drive_d * _coupling(p.Xd1, p)) * (p.Xd - p.Xd1) + saturated
    d.rate(eq, (u.efd - u.ifd) / p.Td1)
    d.rate(damper_d, drive_d / p.Td2)
    d.rate(flux_q, (i_q * (p.Xq - p.Xd2) - flux_q.value) / p.Tq2)


@model("machine", "H D", rising="0<=H")
def gencls(d: Diagram, p: Parameters, u: Signals) -> None:
    """Model a constant voltage behind the source impedance. With H = 0 it is an infinite bus."""
    u.ifd = d.at_start(u.efd)
    _stator_and_rotor(d, p, u, u.ifd, 0 * u.ifd)


def _subtransient_flux(transient: Signal, damper: Signal, reactance: Signal, p: Parameters) -> Signal:
    return damper + (transient - damper) * ((p.Xd2 - p.Xl) / (reactance - p.Xl))


def _coupling(reactance: Signal, p: Parameters) -> Signal:
    return (reactance - p.Xd2) / (reactance - p.Xl) ** 2


def _stator_and_rotor(d: Diagram, p: Parameters, u: Signals, flux_d: Signal, flux_q: Signal) -> tuple[Signal, Signal]:
    """Add the swing equation 2H dw/dt = Tm - Te - D (w - 1), and return the stator's current in the d and q axes."""
    angle, slip = d.state(p.guess), d.state(0.0)
    u.angle = angle.value
    u.slip = slip.value
    cos, sin = ca.cos(u.angle), ca.sin(u.angle)
    u.source = flux_d * cos + flux_q * sin, flux_d * sin - flux_q * cos
    real, imaginary = u.source[0] - u.voltage[0], u.source[1] - u.voltage[1]
    y = 1 / (p.Ra + 1j * p.X)
    u.current = real * y.real - imaginary * y.imag, real * y.imag + imaginary * y.real
    i_d = u.current[0] * sin - u.current[1] * cos
    i_q = u.current[0] * cos + u.current[1] * sin

    surplus = u.tm - (flux_d * i_q + flux_q * i_d) - u.slip * p.D
    d.rate(angle, u.slip * p.omega)
    d.rate(slip, where((p.H > 0) | d.is_starting, surplus / nonzero(2 * p.H), 0))
    return i_d, i_q
