"""The report of a data set."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data_gen.daily_curve import STEP_HOURS
from ..data_gen.sampling import Sampler
from ..grid.arrays import Floats, Ints
from .figures import BLUE, GREY, ORANGE, Figures
from .page import Report

_CORRELATED_BUSES = 20


def generate_report(
    summary: Mapping[str, Any], sampler: Sampler, margin: Floats, interval: Ints, pd_mw: Floats
) -> Report:
    """`margin` is every row's; `interval` and `pd_mw` may be those of the first rows only."""
    figures, buses = Figures(), sampler.controls.case.buses
    with figures.plot("margins", "The exact margins of all rows.", "Margin (× present load)", "Rows") as axes:
        axes.hist(margin, bins=60, color=BLUE)

    caption = "Sampled total load around the synthetic daily curve."
    with figures.plot("load_bands", caption, "Hour of the day", "Load (MW)") as axes:
        hours, forecast = np.arange(len(sampler.curve)) * STEP_HOURS, sampler.curve * buses.pd_mw.sum()
        band = 2 * sampler.forecast_error * forecast
        axes.fill_between(hours, forecast - band, forecast + band, color=ORANGE, alpha=0.3, lw=0, label="±2σ")
        axes.plot(hours[interval], pd_mw.sum(axis=1), ".", color=GREY, ms=2, label="rows")
        axes.plot(hours, forecast, color=BLUE, label="forecast")
        axes.set_xticks(range(0, 25, 3))

    largest = np.sort(np.argsort(-buses.pd_mw)[: min(_CORRELATED_BUSES, (buses.pd_mw > 0).sum())])
    shares = pd_mw[:, largest] / np.abs(pd_mw).sum(axis=1, keepdims=True).clip(min=1e-12)
    if len(largest) > 1 and shares.std(axis=0).min() > 1e-9:
        caption = "Correlation between the largest loads' shares of the total."
        with figures.plot("correlations", caption, "Bus", "Bus") as axes:
            image = axes.imshow(np.corrcoef(shares.T), cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
            axes.figure.colorbar(image, label="Correlation")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_ticks(range(len(largest)), buses.number[largest], fontsize=7)
            axes.grid(False)

    answer = (
        f"{summary['samples']:,} operating points labelled, with margins from {summary['data_margin_min']:.3f} to "
        f"{summary['data_margin_max']:.3f}; {summary['rejected']:,} draws had no solution."
    )
    return Report(f"Data set for {summary['case']}", answer, figures)
