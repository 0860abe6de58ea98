"""Builds the plots and tables of a security study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..security.analysis import Analysis
from .numbered_columns import numbered_columns
from .plots import BLUE, GREY, ORANGE, RED, Plots
from .sentences import Bus

_ROWS = 20
_HOUR_COLUMNS = ["time", "load_mw", "margin", "limit_kind", "vm_min"]
_LONGEST_LABEL = 42
_FEWEST_CALENDAR_DAYS = 3
_DATE_TICKS = 7


def add_security(plots: Plots, analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Add the plots, and return the tables by their headings."""
    least_margins = analysis.criteria.query("criterion == 'margin'").set_index("state")["limit"]
    tables = {"Criteria": analysis.criteria, "Transfer limits": analysis.transfer_limits}
    if len(analysis.contingencies):
        parts = [table for table in (analysis.contingencies, analysis.transformer_outages) if len(table)]
        outages = pd.concat(parts, ignore_index=True).sort_values("margin_left", na_position="first", kind="stable")
        _plot_outages(plots, outages.head(_ROWS), analysis.margin, least_margins.get("outage"))
        shown = [
            "name",
            "status",
            "margin_left",
            "loading_max_pct",
            "vm_min",
            "load_lost_mw",
            "new_slack",
            "violations",
        ]
        tables[f"Worst outages, of {len(outages):,}"] = outages[[*shown, "passed"]].head(_ROWS)
        cuts = outages[outages["load_lost_mw"] > 0].nlargest(_ROWS, "load_lost_mw")
        tables["Outages that cut off most load"] = cuts[["name", "load_lost_mw", "generation_cut_mw", "margin_left"]]
    if len(shares := analysis.slack_shares):
        heading = "Units that take most of the slack's power, where it has no unit"
        tables[heading] = shares.groupby("outage", dropna=False).head(_ROWS // 4)
    violations = analysis.violations
    distinct = violations.assign(is_intact=violations["outage"].isna()).drop_duplicates(
        ["is_intact", "kind", "element"]
    )
    tables[f"Broken limits, each under its worst outage ({len(violations):,} in all)"] = (
        distinct.groupby(["is_intact", "kind"]).head(_ROWS // 4).drop(columns="is_intact")
    )
    tables["Remedies, each alone, with the worst outage's margin as predicted and as checked"] = analysis.remedies
    outage = analysis.summary.get("reserve_outage")
    when = f", now and after the outage of {outage}" if outage else ""
    tables[f"Reactive reserve by area{when}"] = analysis.areas.head(5 * _ROWS)
    if len(analysis.transfer_curves):
        _plot_transfer(plots, analysis.transfer_curves, analysis.transfer_limits)
    if len(hours := analysis.margins):
        _plot_hours(plots, hours, least_margins["profile"])
        tables["Worst hours"] = hours.sort_values("margin", na_position="first", kind="stable").head(_ROWS // 2)[
            _HOUR_COLUMNS
        ]
    return {heading: table.dropna(axis=1, how="all") for heading, table in tables.items()}


def _label(text: str) -> str:
    """Shorten a label, and escape its dollar signs, which would start a formula."""
    short = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    return short.replace("$", r"\$")


def _plot_outages(plots: Plots, worst: pd.DataFrame, intact: float, least: float | None) -> None:
    worst = worst[~np.isinf(worst["margin_left"])]
    if worst.empty:
        return
    margins = worst["margin_left"].fillna(0.0)
    with plots.draw("outages", "The margin after each of the worst outages.", "Margin (× present load)", "") as axes:
        colours = [RED if margin < 1 else ORANGE if margin < (least or 1) else BLUE for margin in margins]
        axes.barh(range(len(worst)), margins, color=colours)
        axes.set_yticks(range(len(worst)), map(_label, worst["name"]), fontsize=7.5)
        for row in np.flatnonzero(margins == 0):
            cause = "no margin found" if np.isnan(worst["margin_left"].iloc[row]) else "blackout"
            axes.annotate(cause, (0, row), (3, 0), textcoords="offset points", color=RED, va="center", fontsize=7.5)
        axes.axvline(1, color=RED, ls="--", lw=1, label="collapse")
        if least:
            axes.axvline(least, color=ORANGE, lw=1, label="criterion")
        if np.isfinite(intact):
            axes.axvline(intact, color=GREY, ls=":", label="no outage")
        axes.invert_yaxis()


def _plot_transfer(plots: Plots, curves: pd.DataFrame, limits: pd.DataFrame) -> None:
    is_after = curves["outage"].notna()
    state = (
        f"after the outage of {curves['outage'].iloc[0]}; dashed, in the intact grid"
        if is_after.any()
        else "in the intact grid"
    )
    with plots.draw(
        "transfer", f"PV curves of the transfer, {state}.", "Added transfer (MW)", "Voltage (p.u.)"
    ) as axes:
        is_solid = is_after if is_after.any() else ~is_after
        transfer_mw = curves["transfer_mw"]
        for bus, vm in numbered_columns(curves, "vm_bus").items():
            (line,) = axes.plot(transfer_mw[is_solid], vm[is_solid], label=str(Bus(bus)))
            if is_after.any():
                axes.plot(transfer_mw[~is_after], vm[~is_after], "--", lw=1, color=line.get_color())
        for limit in limits.drop_duplicates("state").itertuples():
            style = {"color": GREY, "ls": ":"} if limit.state == "intact" else {"color": RED, "lw": 1}
            axes.axvline(limit.transfer_mw, label=f"{limit.state}: {limit.criterion}", **style)


def _plot_hours(plots: Plots, hours: pd.DataFrame, least: float) -> None:
    known = hours[np.isfinite(hours["margin"])]
    if known.empty:
        return
    rising = known.sort_values("margin")
    caption = "Duration curve: for how many hours the intact grid's margin is at most this."
    with plots.draw("margin_duration", caption, "Hours", "Margin (× the hour's load)") as axes:
        axes.stairs(
            rising["margin"], np.append(0, rising["duration_hours"].cumsum()), baseline=None, color=BLUE, lw=1.5
        )
        _mark_criterion(axes, least)
    is_calendar = hours["hour"].iloc[-1] > 24 * (_FEWEST_CALENDAR_DAYS - 1)
    worst = known.nsmallest(5, "margin")
    if not is_calendar:
        with plots.draw("margin_calendar", "The intact grid's margin over time.", "Hour", "Margin") as axes:
            axes.step(hours["hour"], hours["margin"], where="post", color=BLUE)
            axes.plot(worst["hour"], worst["margin"], "o", color=RED, ms=4, label="worst")
            _mark_criterion(axes, least)
        return
    caption = "Calendar: the least margin in each hour, by the first day's clock. White has none."
    with plots.draw("margin_calendar", caption, "", "Hour of the day") as axes:
        _draw_calendar(axes, hours)
        axes.scatter(worst["hour"] // 24 + 0.5, worst["hour"] % 24 // 1 + 0.5, s=40, facecolors="none", edgecolors=RED)


def _mark_criterion(axes: Axes, least: float) -> None:
    axes.axhline(least, color=ORANGE, lw=1, label="criterion")
    axes.axhline(1, color=RED, ls="--", lw=1, label="collapse")


def _draw_calendar(axes: Axes, hours: pd.DataFrame) -> None:
    starts = hours["hour"].to_numpy()
    margins = hours["margin"].replace(np.inf, np.nan).to_numpy()
    end = starts[-1] + hours["duration_hours"].iloc[-1]
    cells = np.arange(24 * np.ceil(end / 24 - 1e-9))
    # An hour takes the row that lasts into it, and any that begin within it.
    least = np.where((cells >= starts[0]) & (cells < end), margins[np.searchsorted(starts, cells, "right") - 1], np.nan)
    np.fmin.at(least, starts.astype(int), margins)
    days = len(cells) // 24
    image = axes.imshow(
        least.reshape(days, 24).T, aspect="auto", origin="lower", extent=(0, days, 0, 24), interpolation="nearest"
    )
    axes.figure.colorbar(image, ax=axes, label="Margin", pad=0.02)
    axes.grid(False)
    axes.set_yticks(range(0, 25, 6))
    rows = np.searchsorted(starts, 24 * np.linspace(0, days - 1, _DATE_TICKS).round()).clip(max=len(starts) - 1)
    rows = np.unique(rows)
    axes.set_xticks(
        starts[rows] // 24 + 0.5,
        [_label(time.split(" ")[0].split("T")[0]) for time in hours["time"].iloc[rows]],
        fontsize=8,
    )
