"""Describes what a dispatch minimises and keeps."""

from dataclasses import dataclass
from typing import Literal

from ...grid.outages.contingencies import ContingencyList
from .methods import Method

DispatchObjective = Literal["total", "loss", "switching"]
Horizon = Literal["interval", "day"]
USUAL_MARGIN = 1.06


@dataclass(frozen=True)
class Policy:
    """Says what a dispatch minimises and keeps, and how."""

    objective: DispatchObjective = "total"
    energy_price: float = 60.0  # $/MWh
    n1: bool = False
    method: Method = "refined"
    horizon: Horizon = "interval"
    time_limit_s: float = 300.0  # for each interval
    outages: ContingencyList | None = None  # with `n1`, in the place of the single branches
