"""Offers `nosepoint.simulate`."""

from functools import partial
from typing import Any

import pandas as pd

from ..common.progress import Progress
from ..common.tables.table import TableSource
from ..dynamics.inputs.events import Scenarios, read_events
from ..dynamics.results import event_table, figures_of, recorded_buses, scenario_table, trajectory_table
from ..grid import Solver
from ..grid.network.caveats import caveats_of
from ..keys.options import Options
from ..keys.simulate import SimulateConfig
from ..reports.simulate import simulate_report
from ..result import Result
from .grids import CaseSource, progress_of, stressed_grid, with_case
from .simulators import simulator_of

_OPTIONS = Options(SimulateConfig, "simulate")


class SimulateResult(Result):
    """Holds how a grid moves after its events. Of several scenarios, `trajectory` and `events` are the worst one's."""

    trajectory: pd.DataFrame
    events: pd.DataFrame
    scenarios: pd.DataFrame
    _HEADLINE = ("verdict", "verdict_time_s", "vm_min", "frequency_min_hz", "typical_data")


class SimulateJob:
    """Holds a simulation whose inputs have been read and checked."""

    def __init__(
        self, config: SimulateConfig, source: CaseSource | None = None, events: TableSource | None = None
    ) -> None:
        config, intact = with_case(config, source)
        keys = config.simulate
        self.case, self._physics = stressed_grid(config, intact)
        self._buses = self.case.bus_index(keys.record_buses, "simulate.record_buses")
        events = keys.events if events is None else events
        self._scenarios: Scenarios
        self._scenarios, self._notes = ({"": []}, []) if events is None else read_events(events, self.case, keys.end_s)
        self._simulator = simulator_of(Solver(self.case, self._physics, config.workers), keys, config.relay)

    def run(self, progress: Progress) -> SimulateResult:
        """Judge every scenario, and record the worst."""
        simulator = self._simulator
        settings = simulator.settings
        scenarios = self._scenarios
        table = pd.DataFrame()
        summary: dict[str, Any] = {"case": self.case.name}
        worst = next(iter(scenarios))
        if len(scenarios) > 1:
            with progress("Scenario seconds", int(settings.end_s) * len(scenarios)) as advance:
                runs = dict(zip(scenarios, simulator.outcomes(list(scenarios.values()), advance), strict=True))
            table = scenario_table(runs, simulator)
            worst = table["scenario"].iloc[0]
            summary |= {"scenarios": len(table), "scenarios_stable": int((table["verdict"] == "stable").sum())}
            summary |= {"scenarios_failed": int(table["verdict"].isna().sum()), "worst_scenario": worst}
        buses = recorded_buses(simulator, self._buses, scenarios[worst])
        with progress("Seconds", int(settings.end_s)) as advance:
            run = simulator.recorded(scenarios[worst], buses, advance)
        summary |= figures_of(run, simulator) | {
            "feasible": run.outcome.verdict is not None and not summary.get("scenarios_failed"),
            "typical_data": simulator.fleet.is_typical,
            "machines": len(simulator.units.rows),
            "end_s": settings.end_s,
            "step_s": settings.step_s / simulator.substeps,
            "frequency_hz": settings.frequency_hz,
        }
        notes = [*simulator.notes, *self._notes]
        if not self._buses.size and len(buses) < len(self.case.buses):
            notes.append(
                f"the trajectory has only {len(buses):,} of the buses. Choose them with simulate.record_buses."
            )
        tables = {"trajectory": trajectory_table(run, simulator, buses), "events": event_table(run, simulator)}
        tables["scenarios"] = table
        caveats = caveats_of(self.case, self._physics).with_notes(notes)
        return SimulateResult(summary, tables, partial(simulate_report, summary, tables, settings), caveats, self.case)


@_OPTIONS.documented
def simulate(
    case: CaseSource | None = None, *, events: TableSource | None = None, progress: bool = True, **options: Any
) -> SimulateResult:
    """Follow a grid's machines, controls, loads and relays in time, and say whether it stays stable.

    `events` is a DataFrame or the path of a table.
    """
    config = _OPTIONS.config(options, case is not None)
    return SimulateJob(config, case, events).run(progress_of(progress))._saved_to(config.out)
