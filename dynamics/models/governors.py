"""Models turbines with their governors. Each output is the torque, and is not divided by the speed."""

from .blocks import Diagram, Limits, Signal
from .declaration import Parameters, Signals, model

_LEAST_GATE = 1e-3


@model("governor", "R T1 VMAX VMIN T2 T3 Dt", positive="R", rising="VMIN<=VMAX")
def tgov1(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Model a steam turbine with one reheater."""
    valve = d.lag(d.reference() - u.slip / p.R, p.T1, p.limits("VMIN", "VMAX"))
    return d.lead_lag(valve, p.T2, p.T3) - u.slip * p.Dt


@model(
    "governor",
    "JBUS M K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
    positive="T3",
    rising="UC<=0<=UO PMIN<=PMAX",
)
def ieeeg1(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Model a steam turbine of up to four stages, on one shaft."""
    valve = d.state()
    demand = d.reference() - d.lead_lag(u.slip * p.K, p.T2, p.T1)
    steam = d.rate(valve, d.limit((demand - valve.value) / p.T3, p.limits("UC", "UO")), p.limits("PMIN", "PMAX"))
    torque = 0
    for seconds, share in ((p.T4, p.K1), (p.T5, p.K3), (p.T6, p.K5), (p.T7, p.K7)):
        steam = d.lag(steam, seconds)
        torque += steam * share
    return torque


@model(
    "governor",
    "R r Tr Tf Tg VELM GMAX GMIN TW At Dturb qNL",
    positive="R r Tr Tf VELM TW At",
    rising="GMIN<=GMAX",
)
def hygov(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Model a water turbine, with a temporary droop and a rigid water column."""
    filtered, desired, flow = d.state(0.0), d.state(), d.state()
    change = (d.reference() - u.slip - desired.value * p.R - filtered.value) / p.Tf
    d.rate(filtered, change)
    speed = d.limit((change + filtered.value / p.Tr) / p.r, Limits(-p.VELM, p.VELM, "VELM", "VELM"))
    gate = d.lag(d.rate(desired, speed, p.limits("GMIN", "GMAX")), p.Tg)
    root_head = flow.value / d.limit(gate, Limits(_LEAST_GATE, float("inf"), "", ""))
    # The start takes the root, whose equation is linear in the flow.
    d.rate(flow, gate - flow.value if d.is_starting else (1 - root_head**2) / p.TW)
    return (1 if d.is_starting else root_head**2) * (flow.value - p.qNL) * p.At - gate * u.slip * p.Dturb


@model("governor", "R T1 T2 T3 AT KT VMAX VMIN Dturb", positive="R T3", rising="VMIN<=VMAX")
def gast(d: Diagram, p: Parameters, u: Signals) -> Signal:
    """Model a gas turbine, whose exhaust temperature limits its fuel."""
    exhaust = d.state()
    demand = d.low_value_gate(d.reference() - u.slip / p.R, (p.AT - exhaust.value) * p.KT + p.AT, "AT")
    fuel = d.lag(d.lag(demand, p.T1, p.limits("VMIN", "VMAX")), p.T2)
    d.rate(exhaust, (fuel - exhaust.value) / p.T3)
    return fuel - u.slip * p.Dturb
