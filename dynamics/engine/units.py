"""Builds the equations of all units together, and starts them in the steady state of a power flow."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ...common.arrays import Complexes, Floats, Ints
from ...common.errors import InputError, listing
from ...grid.network.case import Case
from ...grid.network.names import names_of
from ...grid.network.topology import unlimited_slacks
from ..inputs.fleet import Fleet
from ..inputs.settings import Settings
from ..models.blocks import Diagram, Equations, Signal
from ..models.declaration import Kind, Model, Parameters, Signals
from ..models.exciters import field_limiter

_USUAL_SOURCE_X = 0.3
_SOLVED = 1e-11
_BEYOND = 1e-9
_INFINITE_INERTIA = 1e12


class _Drawing(NamedTuple):
    """Holds the units' block diagrams as symbolic equations. Each signal has an entry for every unit."""

    equations: Equations
    states: Signal
    rates: Signal
    voltage: Signal  # (units, 2), as are the next two
    source: Signal
    current: Signal
    outputs: Signal  # (units, 4): the angle, the slip, the field voltage and the field current


class Units:
    """Models the units that have machines. `rows` are their generators' positions, and `buses` their buses'.

    `sources(x, on)` gives the current that they drive into each bus through a short circuit, and `rates(x, v)` the
    states' derivatives and the outputs. In both, a phasor is two numbers side by side.
    """

    def __init__(self, case: Case, fleet: Fleet, voltage: Complexes, output: Complexes, settings: Settings) -> None:
        """Start the units from `voltage` (buses,) in p.u., and `output` (generators,) in MW + j MVAr."""
        self._case = case
        self._fleet = fleet
        self._settings = settings
        self.notes: list[str] = []
        self.rows = np.array(list(fleet.units))
        self.buses = case.gen_index[self.rows]
        base_mva = fleet.base_mva[self.rows]
        self._impedance = self._stator_impedance()
        self.admittance = base_mva / case.base_mva / self._impedance  # on the system's base
        inertia = self._machine_values("H") * base_mva
        self.inertia = np.where(inertia > 0, inertia, _INFINITE_INERTIA)

        self._terminal = voltage[self.buses]
        self._current = np.conj(output[self.rows] / base_mva / self._terminal)
        self._field_limit = np.full(len(self.rows), np.inf)
        plain = self._drawn(Equations())
        self.start, probed, outputs = self._steady_state(plain, self._current)
        self._name_limits(plain.equations, probed)
        if settings.field_limit_s is not None:
            self._field_limit = self._field_at_q_max(plain, outputs[:, 3])

        drawing = self._drawn(Equations(probed))
        equations = drawing.equations
        self.lowest = np.concatenate(equations.lowest)
        self.highest = np.concatenate(equations.highest)
        self.owner = np.concatenate(equations.owners)  # of each state
        self.start = self.start.clip(self.lowest, self.highest)
        self.sources, self.rates = self._functions(drawing, len(voltage))
        self.fastest_rate = self._fastest_rate(plain)

    def _machine_values(self, name: str, default: float = np.nan) -> Floats:
        return np.array([unit["machine"].values.get(name, default) for unit in self._fleet.units.values()])

    def _labels(self, units: Ints) -> str:
        return listing(map(names_of(self._case).generator_label, self.rows[units].tolist()), 5)

    def _stator_impedance(self) -> Complexes:
        """Return each machine's impedance. Its reactance is the subtransient one, or the case's if it is classical."""
        gen = self._case.generators.rows(self.rows)
        reactance = self._machine_values("Xd2")
        is_classical = np.isnan(reactance)
        if (is_unknown := is_classical & (gen.source_x <= 0)).any():
            labels = self._labels(np.flatnonzero(is_unknown))
            self.notes.append(f"the case gives no source reactance for {labels}, so it is {_USUAL_SOURCE_X} p.u.")
        if gen.step_up_x.any():
            labels = self._labels(np.flatnonzero(gen.step_up_x))
            self.notes.append(f"the step-up transformer within the record of {labels} is left out.")
        reactance = np.where(is_unknown, _USUAL_SOURCE_X, np.where(is_classical, gen.source_x, reactance))
        return gen.source_r * (not self._fleet.is_typical) + 1j * reactance

    def _groups(self, kind: Kind) -> Iterator[tuple[Model | None, Ints, dict[str, Floats]]]:
        """Yield each model of this kind with its units and their data. Units without one come under None."""
        groups = defaultdict(list)
        for position, unit in enumerate(self._fleet.units.values()):
            groups[unit[kind].model if kind in unit else None].append(position)
        units = list(self._fleet.units.values())
        for model, positions in groups.items():
            names = model.parameters if model else ()
            yield (
                model,
                np.array(positions),
                {name: np.array([units[k][kind].values[name] for k in positions]) for name in names},
            )

    def _drawn(self, equations: Equations) -> _Drawing:
        count = len(self.rows)
        voltage, efd, tm = ca.SX.sym("v", count, 2), ca.SX.sym("efd", count), ca.SX.sym("tm", count)
        source, current, outputs = ca.SX(count, 2), ca.SX(count, 2), ca.SX(count, 4)
        vm = ca.hypot(voltage[:, 0], voltage[:, 1])

        def signals(units: Ints) -> Signals:
            at = units.tolist()
            own = Signals(
                (voltage[at, 0], voltage[at, 1]), vm[at], efd[at], tm[at], current=(current[at, 0], current[at, 1])
            )
            own.slip = outputs[at, 1]
            own.ifd = outputs[at, 3]
            return own

        synchronous = np.where(np.isnan(xq := self._machine_values("Xq")), self._impedance, 1j * xq)
        guess = np.angle(self._terminal + synchronous * self._current)
        for model, units, data in self._groups("machine"):
            assert model
            data |= {"Ra": self._impedance.real[units], "X": self._impedance.imag[units], "guess": guess[units]}
            data["omega"] = np.full(len(units), 2 * np.pi * self._settings.frequency_hz)
            own = signals(units)
            model.draw(Diagram(equations, units, model.name), Parameters(data), own)
            source[units.tolist(), :] = ca.horzcat(*own.source)
            current[units.tolist(), :] = ca.horzcat(*own.current)
            outputs[units.tolist(), :] = ca.horzcat(own.angle, own.slip, own.efd, own.ifd)

        driven = {"exciter": ca.SX(count, 1), "governor": ca.SX(count, 1)}
        kinds: tuple[Kind, ...] = "exciter", "governor"
        for kind in kinds:
            for model, units, data in self._groups(kind):
                diagram = Diagram(equations, units, model.name if model else "")
                own = signals(units)
                if model and kind == "exciter" and self._settings.field_limit_s is not None:
                    limits = {
                        "IFDMAX": self._field_limit[units],
                        "DELAY": np.full(len(units), self._settings.field_limit_s),
                    }
                    own.limiter = field_limiter(diagram, Parameters(limits), own)
                driven[kind][units.tolist()] = (
                    model.draw(diagram, Parameters(data), own) if model else diagram.reference()
                )

        probed = [probe.signal for probe in equations.probes] if equations.started is None else []
        parts: list[Signal] = [ca.vertcat(*equations.rates), source, current, outputs, *probed]
        substitute: Signal = ca.substitute
        parts = substitute([ca.SX(part) for part in parts], [efd, tm], list(driven.values()))
        rates, source, current, outputs, *probed = parts
        for k, signal in enumerate(probed):
            equations.probes[k] = equations.probes[k]._replace(signal=signal)
        return _Drawing(equations, ca.vertcat(*equations.states), rates, voltage, source, current, outputs)

    def _steady_state(self, drawing: _Drawing, current: Complexes) -> tuple[Floats, list[Floats], Floats]:
        """Return the states, probes and outputs with which nothing moves, and each unit gives this current."""
        equations = drawing.equations
        unknowns = ca.vertcat(drawing.states, *equations.references)
        residuals = ca.vertcat(drawing.rates, ca.vec(drawing.current - _pairs(current)))
        newton = ca.Function("newton", [unknowns, drawing.voltage], [residuals, ca.jacobian(residuals, unknowns)])
        terminal = _pairs(self._terminal)
        values = np.concatenate([*equations.guesses, np.ones(2 * len(self.rows))])
        owners = np.concatenate([*equations.owners, *[np.arange(len(self.rows))] * 2])
        for _ in range(50):
            residual, jacobian = newton(values, terminal)
            left = np.array(residual).ravel()
            if not np.abs(left).max() > _SOLVED:
                break
            try:
                values = values - splu(csc_array(jacobian.sparse())).solve(left)
            except RuntimeError:  # singular
                break
        if (is_unsolved := ~(np.abs(left) <= _SOLVED)).any():
            stuck = np.unique(owners[is_unsolved]) if is_unsolved.mean() < 0.5 else np.arange(len(self.rows))
            raise InputError(
                f"{self._case.name}: the models of {self._labels(stuck)} have no steady state at the power flow's "
                "output. Check their gains, their shares of the power and their MVA bases."
            )
        signals = [drawing.outputs, *(probe.signal for probe in equations.probes)]
        outputs, *probed = ca.Function("probes", [unknowns, drawing.voltage], signals)(values, terminal)
        self._solved = values
        return values[: drawing.states.numel()], [np.array(one).ravel() for one in probed], np.array(outputs)

    def _name_limits(self, equations: Equations, probed: list[Floats]) -> None:
        beyond: dict[str, list[int]] = defaultdict(list)
        for probe, values in zip(equations.probes, probed, strict=True):
            if limits := probe.limits:
                for name, excess in ((limits.low_name, limits.low - values), (limits.high_name, values - limits.high)):
                    if name and (excess > _BEYOND).any():
                        beyond[f"{name} of its {probe.model}"] += probe.units[excess > _BEYOND].tolist()
        for limit, units in beyond.items():
            self.notes.append(
                f"{self._labels(np.unique(units))} starts beyond {limit}, so that limit is moved to there."
            )

    def _field_at_q_max(self, drawing: _Drawing, field_current: Floats) -> Floats:
        """Return each unit's field current at Qmax, with its present voltage and MW.

        A slack has no limit, as in the power flow.
        """
        case = self._case
        base_mva = self._fleet.base_mva[self.rows]
        q_max = case.generators.qg_max[self.rows] / base_mva
        has_limit = (q_max < 3) & ~unlimited_slacks(case)[self.buses]
        power = self._terminal * np.conj(self._current)
        rated = np.where(has_limit, power.real + 1j * np.minimum(q_max, 3), power)
        solved = self._solved
        limit = np.where(has_limit, self._steady_state(drawing, np.conj(rated / self._terminal))[2][:, 3], np.inf)
        self._solved = solved
        if (is_beyond := field_current > limit + 1e-6).any():
            labels = self._labels(np.flatnonzero(is_beyond))
            self.notes.append(f"{labels} starts beyond its Qmax, so its field is limited to what it starts with.")
        return np.maximum(limit, field_current)

    def _functions(self, drawing: _Drawing, buses: int) -> tuple[ca.Function, ca.Function]:
        is_on = ca.SX.sym("on", len(self.rows))
        real, imaginary = drawing.source[:, 0] * is_on, drawing.source[:, 1] * is_on
        g, b = self.admittance.real, self.admittance.imag
        at_bus = ca.DM.triplet(
            self.buses.tolist(), list(range(len(self.rows))), np.ones(len(self.rows)), buses, len(self.rows)
        )
        injected = ca.mtimes(at_bus, ca.horzcat(real * g - imaginary * b, real * b + imaginary * g))
        sources = ca.Function("sources", [drawing.states, is_on], [ca.densify(ca.vec(injected.T))])

        voltage = ca.SX.sym("v", 2, buses)
        own = ca.Function("own", [drawing.states, drawing.voltage], [drawing.rates, ca.vec(drawing.outputs[:, :3])])
        results = own(drawing.states, voltage[:, self.buses.tolist()].T)
        return sources, ca.Function("rates", [drawing.states, ca.vec(voltage)], [ca.densify(one) for one in results])

    def _fastest_rate(self, drawing: _Drawing) -> float:
        """Return the largest eigenvalue in 1/s of any unit alone at an infinite bus. No weaker grid makes it faster."""
        unknowns = ca.vertcat(drawing.states, *drawing.equations.references)
        slopes = ca.Function("slopes", [unknowns, drawing.voltage], [ca.jacobian(drawing.rates, drawing.states)])
        jacobian = csc_array(slopes(self._solved, _pairs(self._terminal)).sparse()).tocoo()
        order = np.argsort(self.owner, kind="stable")
        within = np.empty(len(order), int)
        within[order] = np.arange(len(order)) - np.searchsorted(self.owner[order], self.owner[order])
        blocks = np.zeros((len(self.rows), within.max() + 1, within.max() + 1))
        blocks[self.owner[jacobian.row], within[jacobian.row], within[jacobian.col]] = jacobian.data
        return float(np.abs(np.linalg.eigvals(blocks)).max())


def _pairs(phasors: Complexes) -> Floats:
    return np.column_stack([phasors.real, phasors.imag])
