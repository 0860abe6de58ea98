"""Searches once for a power flow: by Ting, Wong and Chung's hybrid, its predecessor ACGA, or Newton's method."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np

from ...common.arrays import Complexes, Floats
from ...optim.population.genetic import roulette, two_point_crossover, uniform_mutation
from ...optim.population.pso import next_velocity
from .equations import Equations, Mismatch

Method = Literal["cga_pso", "acga", "newton"]
Start = Literal["flat", "random", "constrained"]
Generations = Iterator[tuple[Complexes, Mismatch]]

_VM_RANGE = (0.9, 1.2)
_VA_RANGE = (-np.pi / 6, 0.0)
# A tenth of what the real and imaginary parts span in those ranges.
_MAX_SPEED = 0.1 * np.array([_VM_RANGE[1] - _VM_RANGE[0] * np.cos(_VA_RANGE[0]), -_VM_RANGE[1] * np.sin(_VA_RANGE[0])])
_CROSSOVER = 0.9
_ATTRACTION = 2.0
_CONFIRMING_STEPS = 30


@dataclass(frozen=True, kw_only=True)
class Search:
    """Holds the settings of a search, by default the paper's.

    One that is None is the paper's for a grid of that size.
    """

    method: Method = "cga_pso"
    start: Start = "flat"  # Newton's alone: the others always start at random
    population: int | None = None
    generations: int = 150
    inertia: float = 0.1
    mutation: float | None = None
    tolerance: float = 1e-3

    @property
    def is_random(self) -> bool:
        """Tell whether two trials can differ."""
        return self.method != "newton" or self.start != "flat"


@dataclass(frozen=True, eq=False)
class SearchResult:
    """Says how one search ended."""

    voltage: Complexes  # one candidate: the solution, or else the best that was seen
    iterations: int
    mismatch: float  # the largest, where the search stopped
    within_tolerance: bool
    solved: bool


def search(equations: Equations, settings: Search, random: np.random.Generator) -> SearchResult:
    """Search until the tolerance is met. That can happen past the nose, so Newton must then reach an exact solution."""
    with np.errstate(all="ignore"):  # a candidate may overflow, and then ranks last
        outcome = _first_within(_generations(equations, settings, random), settings.tolerance, settings.generations)
        if not outcome.within_tolerance:
            return outcome
        steps = _newton(equations, outcome.voltage, equations.mismatch(outcome.voltage).mode)
        exact = _first_within(steps, equations.exact, _CONFIRMING_STEPS)
    return replace(outcome, voltage=exact.voltage, solved=True) if exact.within_tolerance else outcome


def _first_within(generations: Generations, tolerance: float, most: int) -> SearchResult:
    best = None
    for count, (voltage, mismatch) in enumerate(islice(generations, most + 1)):
        largest = mismatch.largest
        squares = mismatch.squares
        if largest[row := largest.argmin()] <= tolerance:
            return SearchResult(voltage[[row]], count, float(largest[row]), within_tolerance=True, solved=False)
        row = squares.argmin()
        if best is None or squares[row] < best[0]:
            best = squares[row], voltage[[row]], float(largest[row])
    assert best is not None
    return SearchResult(best[1], most, best[2], within_tolerance=False, solved=False)


def _generations(equations: Equations, settings: Search, random: np.random.Generator) -> Generations:
    buses = len(equations.buses) + 1
    size = settings.population or (8 if buses <= 30 else 12 if buses <= 57 else 16)
    voltage = random_voltages(size, len(equations.buses), random) if settings.is_random else equations.flat()
    if settings.method == "cga_pso":
        rate = (0.4 if buses <= 57 else 1.0) if settings.mutation is None else settings.mutation
        return _hybrid(equations, voltage, rate, settings.inertia, random)
    if settings.method == "acga":
        return _acga(equations, voltage, 0.01 if settings.mutation is None else settings.mutation, random)
    if settings.start == "constrained":
        voltage = equations.constrained(voltage)
    return _newton(equations, voltage, equations.all_regulating(len(voltage)))


def random_voltages(count: int, buses: int, random: np.random.Generator) -> Complexes:
    """Draw a first population in p.u., of shape (count, buses)."""
    low, high = np.transpose([_VM_RANGE, _VA_RANGE])
    drawn = random.uniform(low, high, (count, buses, 2))
    return drawn[..., 0] * np.exp(1j * drawn[..., 1])


def fitness(mismatch: Mismatch) -> Floats:
    """Return 1 / (1e-5 + 2 H - Hav), with H the sum of squares and Hav the mean |dP| plus the mean |dQ|.

    Near a solution Hav exceeds 2 H, so 2 H - Hav is kept from falling below H.
    """
    by_bus = mismatch.by_bus
    squares = mismatch.squares
    has_q = ~mismatch.regulating
    mean_q = (np.abs(by_bus.imag) * has_q).sum(axis=1) / np.maximum(has_q.sum(axis=1), 1)
    return 1 / (1e-5 + np.fmax(2 * squares - np.abs(by_bus.real).mean(axis=1) - mean_q, squares))


def _hybrid(
    equations: Equations, voltage: Complexes, rate: float, inertia: float, random: np.random.Generator
) -> Generations:
    """Yield the hybrid's generations. A child inherits its first parent's velocity and own best."""
    size = len(voltage)
    limit = np.tile(_MAX_SPEED, voltage.shape[1])
    own_best = voltage.view(float).copy()
    own_squares = np.full(size, np.inf)
    velocity = np.zeros_like(own_best)
    best = own_best[0]
    least = np.inf
    while True:
        yield voltage, (mismatch := equations.mismatch(voltage))
        squares = mismatch.squares
        better = squares < own_squares
        own_best[better] = voltage.view(float)[better]
        own_squares[better] = squares[better]
        if own_squares.min() < least:
            best = own_best[own_squares.argmin()].copy()
            least = own_squares.min()

        parents = roulette(fitness(mismatch), size, random)
        genes = two_point_crossover(voltage.view(float)[parents], _CROSSOVER, random)
        velocity = velocity[parents]
        own_best = own_best[parents]
        own_squares = own_squares[parents]
        pulled = next_velocity(velocity, own_best - genes, best - genes, inertia, _ATTRACTION, _ATTRACTION, random)
        mutated = random.random(size) < rate
        velocity[mutated] = pulled[mutated].clip(-limit, limit)
        genes[mutated] += velocity[mutated]
        voltage = _improved(equations, genes.view(complex), size)


def _acga(equations: Equations, voltage: Complexes, rate: float, random: np.random.Generator) -> Generations:
    """Yield ACGA's generations.

    Children compete with two virtual populations, moved towards the best child and away.
    """
    size = len(voltage)
    while True:
        yield voltage, (mismatch := equations.mismatch(voltage))
        genes = two_point_crossover(voltage.view(float)[roulette(fitness(mismatch), size, random)], _CROSSOVER, random)
        fresh = random_voltages(size, voltage.shape[1], random).view(float)
        children = uniform_mutation(genes, fresh, rate, random).view(complex)
        towards = random.random((size, 1)) * (children[equations.mismatch(children).squares.argmin()] - children)
        voltage = _improved(equations, np.concatenate([children, children + towards, children - towards]), size)


def _improved(equations: Equations, voltage: Complexes, size: int) -> Complexes:
    """Take the constraint step, keep the best `size`, and let the best quarter of those take a gradient step."""
    voltage = equations.constrained(voltage)
    mismatch = equations.mismatch(voltage)
    kept = np.argsort(mismatch.squares, kind="stable")[:size]
    quarter = kept[: max(size // 4, 1)]
    voltage[quarter] = equations.newton_step(voltage[quarter], mismatch.mode[quarter])[0]
    return voltage[np.sort(kept)]


def _newton(equations: Equations, voltage: Complexes, mode: Floats) -> Generations:
    while True:
        yield voltage, equations.mismatch(voltage)
        voltage, mode = equations.newton_step(voltage, mode)
