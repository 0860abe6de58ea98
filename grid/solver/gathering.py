"""Puts the results of parts of a batch together."""

from collections.abc import Callable, Sequence
from dataclasses import fields

import numpy as np

from ...common.arrays import Ints
from ..network.case import Case
from ..network.points import OperatingPoints, snapshot
from .flows import MarginGradient, Margins, PowerFlow

_SETTLING = ("pg_mw", "bs_mvar", "tap")


def gathered(case: Case, points: OperatingPoints, parts: Sequence[tuple[Ints, Margins]]) -> Margins:
    """Return one result for all points. Each part has its rows' positions, and replaces earlier parts there."""

    def column(values_of: Callable[[Margins], np.ndarray]) -> np.ndarray:
        first = values_of(parts[0][1])
        whole = np.empty((len(points), *first.shape[1:]), first.dtype)
        for rows, part in parts:
            whole[rows] = values_of(part)
        return whole

    def settled_column(name: str) -> np.ndarray:
        return column(lambda part: getattr(part.flow.settled, name))

    def gradient_column(name: str) -> np.ndarray:
        return column(lambda part: getattr(part.gradient, name))

    has_moved = [
        name
        for name in _SETTLING
        if any(getattr(part.flow.settled, name) is not getattr(part.flow.points, name) for _, part in parts)
    ]
    flow = PowerFlow(
        case,
        points,
        column(lambda part: part.flow.status),
        column(lambda part: part.flow.voltage),
        column(lambda part: part.flow.at_limit),
        snapshot(case, points.replace(**{name: settled_column(name) for name in has_moved})),
        column(lambda part: part.flow.converter_mva),
    )
    gradient = None
    if parts[0][1].gradient is not None:
        gradient = MarginGradient(*(gradient_column(spec.name) for spec in fields(MarginGradient)))
    return Margins(column(lambda part: part.margin), column(lambda part: part.limit_kind), flow, gradient)
