"""Replays an event and its plan in a time simulation, and finds how late the plan may come."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...common.progress import Progress
from ...dynamics.engine.simulation import Run, Simulator
from ...dynamics.engine.watch import STABLE
from ...dynamics.inputs.events import Event
from ...dynamics.results import event_table, figures_of, recorded_buses, trajectory_table
from ...grid import Case

EVENT_S = 1.0
_FIRST_DELAYS_S = np.array([0.0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8, 25.6, 51.2, 102.4, 204.8, 409.6])
_TRIALS = 7  # in each further batch


@dataclass(frozen=True, eq=False)
class Replay:
    """Simulates the event in time.

    At `EVENT_S`, the simulator's grid gets the branches of `stressed`, and `load_scale` times its loads.
    """

    simulator: Simulator
    stressed: Case
    load_scale: float = 1.0

    def events(
        self, clear_s: float | None = None, fractions: Floats | None = None, delay_s: float = 0.0
    ) -> list[Event]:
        """Return the events to simulate.

        The outages clear after `clear_s`, and `fractions` (buses,) of the stressed loads are shed after `delay_s`.
        """
        start = self.simulator.start.case
        opened = np.flatnonzero(start.branches.in_service & ~self.stressed.branches.in_service).tolist()
        own_mw = start.buses.pd_mw
        scale = np.divide(
            self.stressed.buses.pd_mw, own_mw, out=np.full(len(own_mw), self.load_scale), where=own_mw != 0
        )
        has_load = (own_mw != 0) | (start.buses.qd_mvar != 0)
        events = [Event(EVENT_S, "open", row) for row in opened]
        events += [Event(EVENT_S, "load", bus, scale[bus]) for bus in np.flatnonzero(has_load & (scale != 1)).tolist()]
        if clear_s is not None:
            events += [Event(EVENT_S + clear_s, "close", row) for row in opened]
        if fractions is not None:
            kept = scale * (1 - fractions)
            events += [Event(EVENT_S + delay_s, "load", bus, kept[bus]) for bus in np.flatnonzero(fractions).tolist()]
        return events

    def without_relays(self) -> "Replay":
        """Return the same replay without relays, since a plan must save the grid by itself."""
        return replace(self, simulator=self.simulator.with_settings(stages=()))

    def recorded(self, events: list[Event], progress: Progress) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]:
        """Simulate these events, and return the figures, the trajectory and the table of events."""
        simulator = self.simulator
        buses = recorded_buses(simulator, np.empty(0, int), events)
        with progress("Seconds", int(simulator.settings.end_s)) as advance:
            run = simulator.recorded(events, buses, advance)
        return figures_of(run, simulator), trajectory_table(run, simulator, buses), event_table(run, simulator)

    def latest_delay(self, fractions: Floats, progress: Progress) -> tuple[float, bool]:
        """Return the longest delay, to one step, up to which the plan keeps the grid stable while the outages last.

        It is NaN if the plan fails even at once, and infinite if the grid is stable without it. The second value says
        whether a numerical failure, and not a verdict, ends the range.
        """
        settings = self.simulator.settings
        with progress("Delays", None) as advance:

            def tried(delays: Floats) -> tuple[int, Run | None]:
                runs = self.simulator.outcomes(
                    [self.events(None, fractions, delay) for delay in delays.tolist()], advance
                )
                return next(
                    ((k, run) for k, run in enumerate(runs) if run.outcome.verdict != STABLE), (len(runs), None)
                )

            delays = np.append(_FIRST_DELAYS_S[settings.end_s - EVENT_S > _FIRST_DELAYS_S], settings.end_s)
            first, lost = tried(delays)
            if lost is None or first == 0:
                return np.inf if lost is None else np.nan, lost is not None and lost.outcome.verdict is None
            saved, late = round(delays[first - 1] / settings.step_s), round(delays[first] / settings.step_s)
            while late - saved > 1:
                steps = np.unique(np.linspace(saved, late, _TRIALS + 2).round().astype(int))
                first, run = tried(steps[1:-1] * settings.step_s)
                saved, late = steps[first : first + 2].tolist()
                lost = run or lost
        return round(saved * settings.step_s, 9), lost.outcome.verdict is None


def replayed_plan(
    replay: Replay, fractions: Floats, clear_s: float | None, progress: Progress
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Simulate the event under the relays alone, and under the plan at its latest.

    Return entries for the summary, and tables.
    """
    by_relays, relay_trajectory, relay_events = replay.recorded(replay.events(clear_s), progress)
    planned = replay.without_relays()
    latest_s, is_uncertain = planned.latest_delay(fractions, progress)
    by_plan, trajectory, events = planned.recorded(
        planned.events(None, fractions, latest_s if np.isfinite(latest_s) else 0.0), progress
    )
    summary = {
        "latest_shed_s": latest_s,
        "stable_without_plan": bool(np.isinf(latest_s)),
        "latest_shed_uncertain": is_uncertain,
    }
    summary |= {f"plan_{name}": value for name, value in by_plan.items() if name not in ("relay_shed_mw",)}
    summary |= {f"relays_{name.removeprefix('relay_')}": value for name, value in by_relays.items()}
    tables = {
        "trajectory": trajectory,
        "events": events,
        "relay_trajectory": relay_trajectory,
        "relay_events": relay_events,
    }
    return summary | {"typical_data": replay.simulator.fleet.is_typical}, tables
