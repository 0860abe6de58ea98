"""Defines what an optimisation is given, what it returns, and what it passes on to the next."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats
from ...common.progress import Advance
from ...grid import PowerFlow
from ...grid.limits.solved_points import SolvedPoints
from ...grid.limits.verdict import Verdict
from ...optim.local.program import Optimum
from .decisions import Decision
from .model import OpfModel


class Objective(NamedTuple):
    """Describes an objective.

    `add` puts it into a model, and `weight` brings its slopes, per unit, to about 100 at most.
    """

    add: Callable[[OpfModel], None]
    weight: float


@dataclass(frozen=True, eq=False)
class Answer:
    """Holds a decision, and its AC power flow, its margins and the verdict on them."""

    decision: Decision
    state: SolvedPoints  # one row
    verdict: Verdict
    value: float = np.nan  # the model's objective
    prices: Floats | None = None  # per limit, if IPOPT converged
    solved_model: tuple[OpfModel, Optimum] | None = None  # the model and its optimum, if IPOPT converged

    def rank(self) -> tuple[float, float]:
        """Return a key that sorts answers from the best: by their violation, and then by their objective."""
        return self.verdict.violation, self.value if self.prices is not None else np.inf


@dataclass
class SearchState:
    """Holds the budget of a series of solves, and what each passes on to the next."""

    iterations: int = 500  # of each run of IPOPT
    deadline: float = np.inf  # by time.monotonic
    advance: Advance = lambda _: None
    starts_flat: bool = False  # IPOPT starts at 1 p.u., and not at the power flow of outputs that it will replace
    includes_every_q_min: bool = False  # no plant's Qmin is left out at first, which is slower but searches wider
    is_enforced: Bools | None = None  # per limit: whether it has come near enough to be in the model
    warm_start: Optimum | None = None
    last_flow: PowerFlow | None = None  # the power flow of the latest answer, from which the next may start

    @property
    def is_out_of_time(self) -> bool:
        """Tell whether the deadline has passed."""
        return time.monotonic() > self.deadline
