"""Defines a grid's total load. Every figure called load_mw, and every scaling to a total, uses this definition."""

import numpy as np

from ...common.arrays import Bools, Floats
from .case import Case
from .tables import BusType


def served_buses(case: Case) -> Bools:
    """Tell, per bus, whether its load counts. That of a bus marked as isolated does not."""
    return case.buses.type != BusType.ISOLATED


def total_load(case: Case, load: Floats) -> Floats:
    """Return the net nominal load, summed over the served buses.

    `load` is in MW or MVAr, of shape (buses,) or (points, buses). The result has shape () or (points,).
    """
    return np.sum(load * served_buses(case), axis=-1)


def case_load_mw(case: Case) -> float:
    """Return the case's own total load."""
    return float(total_load(case, case.buses.pd_mw))
