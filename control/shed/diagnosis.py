"""Explains why no plan meets the limits."""

from ...common.arrays import Bools
from .loads import SheddableLoads
from .problem import Shedding


def obstacle(problem: Shedding, loads: SheddableLoads, every_load: Bools, unprotected: Bools) -> str:
    """Say what stands in the way of a feasible plan, and what to change. The masks are per bus."""
    share = problem.even_share_needed(unprotected)
    if share is None:
        if (every_load != unprotected).any() and problem.even_share_needed(every_load) is not None:
            return "The protected loads stand in the way: with them, an even cut would be enough. Protect fewer."
        return "No even cut of the loads, up to 100%, meets the limits. Lower shed.vm_min or shed.min_margin."
    enough = f"Shedding {share:.0%} of every unprotected load would be enough"
    if (loads.sheddable & (loads.max_fraction < share)).any():
        return f"The caps allow too little. {enough}: raise shed.max_fraction, or the caps in shed.priorities."
    if (loads.sheddable != unprotected).any():
        return f"Too few loads are candidates. {enough}: widen shed.candidates, or raise a cap of 0."
    return f"{enough}: lower shed.min_fraction, or raise optimizer.evaluations."
