"""Keeps the former names until their last users are ported."""

from dataclasses import replace

from ...common.arrays import Bools
from ..network.topology import meshed_branches
from ..solver.batch import Solver
from .contingencies import ContingencyList, non_islanding_branches
from .post_contingency import INTACT
from .post_contingency import ContingencySolver as OutageSet
from .post_contingency import TracedMargins as MarginsAfter

__all__ = ["INTACT", "MarginsAfter", "OutageSet", "outage_set"]


def outage_set(solver: Solver, outages: ContingencyList | None, in_service: Bools | None = None) -> OutageSet:
    """Return a solver for the list, or else for the branches whose loss keeps the grid whole."""
    case = solver.case
    if in_service is not None and (in_service != case.branches.in_service).any():
        case = replace(case, branches=replace(case.branches, in_service=in_service))
    if outages is None:
        every = non_islanding_branches(solver.case).contingencies
        outages = ContingencyList(tuple(every[row] for row in meshed_branches(case, case.branches.in_service)))
    return OutageSet(solver, outages, case)
