"""Builds the report of a data set."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ..common.arrays import Floats, Ints
from ..common.errors import percent
from ..data_gen.sampling.recorded import RecordedSampler
from ..data_gen.sampling.sampler import Sampler
from ..data_gen.sampling.splits import SPLITS
from ..data_gen.storage.dataset import Dataset
from ..data_gen.storage.rows import matrix_of
from ..grid.hours.daily_curve import STEP_HOURS
from ..grid.network.total import total_load
from .page import Report
from .plots import BLUE, GREEN, GREY, ORANGE, RED, Plots
from .sentences import Sentence

_CORRELATED_BUSES = 20
_MOST_ROWS = 50_000  # so that a large data set is not read again
_MOST_BUS_ROWS = 6_000_000
_MOST_DOTS = 5000


def generate_report(summary: Mapping[str, Any], sampler: Sampler, dataset: Dataset) -> Report:
    """Return the answer, and plots of how the rows' loads and margins are spread."""
    plots = Plots()
    buses = len(sampler.controls.case.buses)
    rows = dataset.read(["margin", "n1_margin"], at_least=min(_MOST_ROWS, _MOST_BUS_ROWS // buses))
    caption = f"The exact margins of {'all' if len(rows) == summary['samples'] else f'the first {len(rows):,}'} rows."
    with plots.draw("margins", caption, "Margin (× present load)", "Rows") as axes:
        has_n1 = "n1_margin" in rows.column_names
        axes.hist(rows["margin"].to_numpy(), bins=60, color=BLUE, label="as sampled" if has_n1 else None)
        if has_n1:
            axes.hist(rows["n1_margin"].to_numpy(), bins=60, color=ORANGE, alpha=0.7, label="worst outage")

    rows = dataset.read(["interval", "pd_mw", "qd_mvar", "margin", "split", "history_row", "as_recorded"], at_least=1)[
        :_MOST_DOTS
    ]
    if isinstance(sampler, RecordedSampler):
        _recorded_hours(plots, sampler, rows)
    elif sampler.sampling.loads == "ramp":
        caption = "Each row raises the reactive load of a few buses, part of the way to divergence."
        with plots.draw("ramp", caption, "Total reactive load (MVAr)", "Margin (× present load)") as axes:
            axes.plot(
                total_load(sampler.controls.case, matrix_of(rows, "qd_mvar")),
                rows["margin"].to_numpy(),
                ".",
                color=BLUE,
                ms=3,
            )
    else:
        _daily_loads(plots, sampler, rows["interval"].to_numpy(), matrix_of(rows, "pd_mw"))

    answer = [
        Sentence(
            f"{summary['samples']:,} operating points labelled, with margins from {summary['data_margin_min']:.3f} to "
            f"{summary['data_margin_max']:.3f}; {summary['rejected']:,} draws had no margin."
        )
    ]
    if summary["history_hours"]:
        answer.append(Sentence(f"They are drawn around {summary['history_hours']:,} recorded hours."))
    if summary["margin_below_1_pct"]:
        answer.append(
            Sentence(
                f"{percent(summary['margin_below_1_pct'] / 100)} of them have a margin below 1, and so no power flow."
            )
        )
    reach = summary["control_range"]
    if reach not in (None, 1) and sampler.described()["method"] == "independent":
        answer.append(Sentence(f"The controls were varied over {reach:.0%} of their ranges."))
    elif reach not in (None, 1):
        answer.append(Sentence(f"The controls were scattered at {reach:.0%} of the widest amplitude."))
    return Report(f"Data set for {summary['case']}", answer, plots)


def _recorded_hours(plots: Plots, sampler: RecordedSampler, rows: pa.Table) -> None:
    load_mw = total_load(sampler.controls.case, matrix_of(rows, "pd_mw"))
    caption = f"The loads of the first {len(rows):,} rows. Each split has its own blocks of time."
    with plots.draw("splits", caption, "Row of the history", "Load (MW)") as axes:
        for split, colour in zip(SPLITS, (GREY, ORANGE, GREEN, BLUE), strict=True):
            is_in = rows["split"].to_numpy() == split
            axes.plot(rows["history_row"].to_numpy()[is_in], load_mw[is_in], ".", color=colour, ms=2, label=split)

    caption = "The varied rows should surround the hours that are as recorded."
    with plots.draw("around_hours", caption, "Load (MW)", "Margin (× present load)") as axes:
        margin = rows["margin"].to_numpy()
        as_recorded = rows["as_recorded"].to_numpy()
        axes.plot(load_mw[~as_recorded], margin[~as_recorded], ".", color=GREY, ms=2, label="varied")
        axes.plot(load_mw[as_recorded], margin[as_recorded], ".", color=BLUE, ms=3, label="as recorded")
        axes.axhline(1, color=RED, lw=1)


def _daily_loads(plots: Plots, sampler: Sampler, interval: Ints, pd_mw: Floats) -> None:
    case = sampler.controls.case
    buses = case.buses
    curve = "your history's load levels, in the order of a day" if sampler.sampling.load_levels else "the synthetic day"
    caption = f"Sampled total load around {'the dispatched day' if sampler.described()['method'] == 'near' else curve}."
    if sampler.sampling.collapse_load:
        caption += " The rows above its peak go on towards collapse."
    with plots.draw("load_bands", caption, "Hour of the day", "Load (MW)") as axes:
        hours = np.arange(len(sampler.curve)) * STEP_HOURS
        forecast = total_load(case, case.scaled_loads(sampler.curve[:, None])[0])
        band = 2 * sampler.forecast_error * (forecast - total_load(case, buses.pd_fixed_mw))
        axes.fill_between(hours, forecast - band, forecast + band, color=ORANGE, alpha=0.3, lw=0, label="±2σ")
        axes.plot(hours[interval], total_load(case, pd_mw), ".", color=GREY, ms=2, label="rows")
        axes.plot(hours, forecast, color=BLUE, label="forecast")
        axes.set_xticks(range(0, 25, 3))

    largest = np.sort(np.argsort(-buses.pd_mw)[: min(_CORRELATED_BUSES, (buses.pd_mw > 0).sum())])
    shares = pd_mw[:, largest] / np.abs(pd_mw).sum(axis=1, keepdims=True).clip(min=1e-12)
    if len(largest) > 1 and shares.std(axis=0).min() > 1e-9:
        caption = "Correlation between the largest loads' shares of the total."
        with plots.draw("correlations", caption, "Bus", "Bus") as axes:
            image = axes.imshow(np.corrcoef(shares.T), cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
            axes.figure.colorbar(image, label="Correlation")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_ticks(range(len(largest)), buses.number[largest], fontsize=7)
            axes.grid(False)
