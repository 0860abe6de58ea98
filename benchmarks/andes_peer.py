"""ANDES as a peer: the same grid, data and events, through its own files and calls."""

import logging
import time
from pathlib import Path

import andes
import numpy as np
import pandas as pd

from nosepoint.grid import Case


def raw_text(case: Case) -> str:
    """A plain case as RAW 33, with a source reactance of 0.25 p.u. for each unit."""
    frames = {name: frame.to_dict("records") for name, frame in case.to_frames().items()}
    lines = [f"0,{case.base_mva},33,0,1,60.0", case.name, "made for comparisons"]
    lines += ["{number},'B{number}',110.0,{type},1,1,1,{vm},{va_deg}".format(**bus) for bus in frames["buses"]]
    loads = [bus for bus in frames["buses"] if bus["pd_mw"]]
    lines += ["0", *("{number},'1',1,1,1,{pd_mw},{qd_mvar},0,0,0,0,1,1".format(**bus) for bus in loads), "0"]
    lines += [*("{number},'1',1,{gs_mw},{bs_mvar}".format(**bus) for bus in frames["buses"] if bus["bs_mvar"]), "0"]
    unit = "{bus},'1',{pg_mw},0,9999,-9999,{vg},0,{base_mva},0,0.25,0,0,1,1,100,9999,0,1,1"
    lines += [*(unit.format(**one) for one in frames["generators"]), "0"]
    line = "{from_bus},{to_bus},'1',{r},{x},{b},0,0,0,0,0,0,0,1,1,0,1,1"
    lines += [*(line.format(**one) for one in frames["branches"] if one["tap"] == 1), "0"]
    transformer = (
        "{from_bus},{to_bus},0,'1',1,1,1,0,0,2,'',1,1,1\n{r},{x},100\n{tap},0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0\n1,0"
    )
    lines += [transformer.format(**one) for one in frames["branches"] if one["tap"] != 1]
    return "\n".join("0 /" if line == "0" else line for line in [*lines, *["0"] * 14, "Q"]) + "\n"


def simulated(raw: Path, dyr: Path, row: int, step_s: float, end_s: float) -> tuple[pd.DataFrame, float]:
    """The trajectory when this line opens at 1 s, with impedance loads; and the seconds from the files to it."""
    andes.config_logger(logging.ERROR)
    started = time.perf_counter()
    system = andes.load(str(raw), addfile=str(dyr), setup=False, no_output=True, default_config=True)
    system.add("Toggle", {"model": "Line", "dev": system.Line.idx.v[row - 1], "t": 1.0})
    system.PQ.config.pq2z = 0
    system.setup()
    system.PFlow.run()
    config = system.TDS.config
    config.tf, config.tstep, config.no_tqdm, config.criteria = end_s, step_s, 1, 0
    system.TDS.run()
    seconds = time.perf_counter() - started
    series = system.dae.ts
    columns = {f"vm_bus{bus}": series.y[:, at] for bus, at in zip(system.Bus.idx.v, system.Bus.v.a, strict=True)}
    units = [
        (bus, at) for kind in (system.GENROU, system.GENCLS) for bus, at in zip(kind.bus.v, kind.omega.a, strict=True)
    ]
    columns |= {f"speed_bus{bus}": series.x[:, at] for bus, at in units}
    return pd.DataFrame(columns, pd.Index(np.array(series.t), name="time_s")), seconds


def at_times(trajectory: pd.DataFrame, times: np.ndarray) -> pd.DataFrame:
    """Between its rows, by a cubic spline through those after the event."""
    from scipy.interpolate import CubicSpline

    after = trajectory[trajectory.index > 1.0 + 1e-6]
    return pd.DataFrame(
        CubicSpline(after.index, after.to_numpy())(times), pd.Index(times, name="time_s"), after.columns
    )
