"""Holds some load as negative generation, as the first IEEE 118-bus data do."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...common.errors import InputError
from ..network.case import Case


def with_negative_generation(case: Case, moves: Iterable[tuple[int, float]]) -> Case:
    """Move the given MW from each given bus's load to its first generator, as negative output."""
    pd_mw = case.buses.pd_mw.copy()
    pg_mw = case.generators.pg_mw.copy()
    for bus, mw in moves:
        units = np.flatnonzero((case.generators.bus == bus) & case.generators.in_service)
        if not units.size:
            raise InputError(
                f"grid.negative_generation: {case.name} has no generator in service at bus {bus}. Leave it out."
            )
        pd_mw[case.gen_index[units[0]]] -= mw
        pg_mw[units[0]] -= mw
    return replace(case, buses=replace(case.buses, pd_mw=pd_mw), generators=replace(case.generators, pg_mw=pg_mw))
