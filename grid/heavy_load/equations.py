"""Tells a search how far any voltages are from a power-flow solution, and takes steps towards one."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, diags_array

from ...common.arrays import Bools, Complexes, Floats
from ..network.points import OperatingPoints
from ..network.topology import islands, slack_buses
from ..solver.batch import Solver, stepper_of
from ..solver.kernel.layout import FIXED, POWER_FLOW, REGULATING
from ..solver.kernel.limits import TOLERANCE
from ..solver.kernel.newton import ANGLE_WEIGHT
from ..solver.stepper import kernel_rows
from .kernels import evaluate, set_load, sweep

_LONGEST_STEP = 0.4  # p.u.
_SWITCH_BELOW = 0.1  # a longer step predicts reactive outputs too poorly to act on
_SWITCHING_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Mismatch:
    """Holds the mismatch per candidate and bus, in p.u.: scheduled less injected P + jQ.

    Where a plant regulates, set point less voltage stands in place of Q. So a solution also meets the reactive limits.
    """

    by_bus: Complexes
    regulating: Bools
    mode: Floats  # per plant, from which a Newton step can start

    @property
    def squares(self) -> Floats:
        """Return each candidate's sum of squared mismatches in p.u., or infinity if one is not a number."""
        return np.nan_to_num(np.square(self.by_bus.view(float)).sum(axis=1), nan=np.inf, posinf=np.inf)

    @property
    def largest(self) -> Floats:
        """Return each candidate's largest mismatch in p.u., or infinity if one is not a number."""
        return np.nan_to_num(np.abs(self.by_bus.view(float)).max(axis=1, initial=0.0), nan=np.inf, posinf=np.inf)


class Equations:
    """Evaluates the power-flow equations of a solver's case at a load factor. One thread may use it at a time.

    Each of the case's plants must hold its own bus, as `with_plain_plants` has it.
    A candidate is a row of complex voltages, one for each of `buses`, with angles counted from the slack's.
    """

    def __init__(self, solver: Solver, factor: float = 1.0) -> None:
        case = solver.case
        self._stepper = stepper_of(solver, POWER_FLOW, pivoting=False)
        self._network, self._work = network, work = self._stepper.network, self._stepper.work
        self._stepper.jacobian()  # loads the operating point into lane 0
        for records in (work.admittance, work.schedule, work.control):
            for name in records.dtype.names:
                records[name] = records[name][:, :1]
        set_load(network, kernel_rows(OperatingPoints.of(case)), work, float(factor))

        position = network.bus["position"][:-1]
        self.buses = np.sort(position[work.schedule["free"][:, 0] != 0])  # positions in the case
        self._rank = np.argsort(position)[self.buses]
        # Of the solver's own start, only the slacks' voltages are kept.
        self._slack = slack_buses(case)
        self._given = np.where(self._slack[position], work.voltage["e"][:, 0] + 1j * work.voltage["f"][:, 0], 1.0)
        island = islands(case, case.branches.in_service)
        angle = np.zeros(len(position))
        angle[island[self._slack]] = np.radians(case.buses.va_deg[self._slack])
        self._reference = np.exp(1j * angle[island[self.buses]])
        # Rounding alone leaves more mismatch beside a near short circuit.
        self.exact = 1e-8 / network.bus["mismatch_weight"][:-1].min()

        control = work.control
        self._plants = np.flatnonzero((control["units"][:, 0] > 0) & np.isin(network.regulator["bus"], self._rank))
        self._column = np.searchsorted(self.buses, position[network.regulator["bus"][self._plants]])
        self._v_set, self._q_min, self._q_max = (control[name][self._plants, 0] for name in ("v_set", "q_min", "q_max"))

    def flat(self) -> Complexes:
        """Return the flat start as one candidate: set points or 1 p.u., at the slack's angle."""
        voltage = np.ones((1, len(self.buses)), complex)
        voltage[:, self._column] = self._v_set
        return voltage

    def candidate(self, voltage: Complexes) -> Complexes:
        """Return one candidate, from a voltage for every bus of the case."""
        return voltage[None, self.buses] / self._reference

    def all_regulating(self, count: int) -> Floats:
        """Return modes for this many candidates, in which no plant that has a choice is at a limit."""
        return np.tile(np.where(self._q_min == self._q_max, FIXED, REGULATING), (count, 1))

    def mismatch(self, voltage: Complexes, stiffness: float = 1.0) -> Mismatch:
        """Return the mismatches.

        A plant's second one is the middle of Qmin - Q, stiffness (set point - |V|) and Qmax - Q.
        """
        by_bus, output, _ = self._evaluated(voltage, np.zeros((len(voltage), len(self._plants))), solve=False)
        short = stiffness * (self._v_set - np.abs(voltage[:, self._column]))
        middle = np.clip(short, self._q_min - output, self._q_max - output)
        by_bus.imag[:, self._column] = middle
        regulating = np.zeros(voltage.shape, bool)
        regulating[:, self._column] = middle == short
        side = np.sign(short - middle)
        # A plant beyond a limit but still at its set point is left to the step's own prediction.
        mode = np.where(self._q_min == self._q_max, FIXED, side * (side * short > TOLERANCE))
        return Mismatch(by_bus, regulating, mode)

    def constrained(self, voltage: Complexes) -> Complexes:
        """Let each bus in turn meet its own equations. A plant meets its set point if it can, or else its limit."""
        whole = self._whole(voltage)
        sweep(self._network, self._work, whole)
        return whole.take(self._rank, axis=1) / self._reference

    def newton_step(self, voltage: Complexes, mode: Floats) -> tuple[Complexes, Floats]:
        """Return the voltages and modes after one damped step. Plants switch until the step agrees with their modes."""
        vm = np.abs(voltage[:, self._column])
        for _ in range(_SWITCHING_ROUNDS):
            step, output, _ = self._evaluated(voltage, mode, solve=True)
            length = np.maximum(ANGLE_WEIGHT * np.abs(step.real), np.abs(step.imag)).max(axis=1, keepdims=True)
            beyond = 1.0 * (output > self._q_max + TOLERANCE) - (output < self._q_min - TOLERANCE)
            stays = (mode == FIXED) | (mode * (self._v_set - vm * (1 + step.imag[:, self._column])) > -TOLERANCE)
            next_mode = np.where(length < _SWITCH_BELOW, np.where(mode == REGULATING, beyond, mode * stays), mode)
            if (next_mode == mode).all():
                break
            mode = next_mode
        step = np.where(np.isfinite(length), step * (_LONGEST_STEP / np.maximum(length, _LONGEST_STEP)), 0.0)
        return moved(voltage, step), mode

    def jacobian(self, voltage: Complexes, mismatch: Mismatch, stiffness: float) -> csc_array:
        """Return how much each part of one candidate's mismatch falls with each bus's angle and log magnitude."""
        self._evaluated(voltage, np.where(mismatch.regulating[:, self._column], REGULATING, FIXED), solve=False)
        order = (2 * self._rank[:, None] + np.arange(2)).ravel()
        scale = (1 + 1j * np.where(mismatch.regulating, stiffness * np.abs(voltage), 1.0))[0].view(float)
        return csc_array(diags_array(scale) @ self._stepper.jacobian()[order][:, order])

    def past_a_nose(self, voltage: Complexes) -> bool:
        """Tell whether one solution lies past a nose.

        As in the solver, each collapse since no load leaves a negative pivot behind.
        """
        negatives = self._evaluated(voltage, self.mismatch(voltage).mode, solve=True)[2][0]
        surplus = int(negatives) - self._network.settings["negative_pivots"][0]
        return bool(surplus > 0 or surplus % 2)

    def bus_voltages(self, voltage: Complexes) -> Complexes:
        """Return one candidate's voltage at every bus of the case; NaN where there is no supply."""
        whole = self._stepper.in_case_order(self._whole(voltage)[0])
        whole[np.setdiff1d(np.flatnonzero(~self._slack), self.buses)] = complex(np.nan, np.nan)
        return whole

    def at_limit(self, voltage: Complexes) -> np.ndarray:
        """Return which plants are at a reactive limit in one candidate, as `PowerFlow.at_limit` does."""
        mode = self.mismatch(voltage).mode[0]
        sides = np.zeros(len(self._slack), np.int8)
        sides[self.buses[self._column]] = mode * (mode != FIXED)
        return sides

    def _whole(self, voltage: Complexes) -> Complexes:
        whole = np.tile(self._given, (len(voltage), 1))
        whole[:, self._rank] = voltage * self._reference
        return whole

    def _evaluated(self, voltage: Complexes, mode: Floats, solve: bool) -> tuple[Complexes, Floats, Floats]:
        whole = self._whole(voltage)
        modes = np.full((len(voltage), len(self._work.control)), FIXED)
        modes[:, self._plants] = mode
        by_bus, output, negatives = out = np.empty_like(whole), np.empty_like(modes), np.empty(len(voltage))
        evaluate(self._network, self._work, whole, modes, solve, out)
        return by_bus.take(self._rank, axis=1), output[:, self._plants], negatives


def moved(voltage: Complexes, step: Complexes) -> Complexes:
    """Move the voltages by a step, which holds each bus's change of angle + j its relative change of magnitude."""
    return voltage * (1 + step.imag) * np.exp(1j * step.real)
