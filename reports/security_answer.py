"""Tells the result of a security study in a few sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import listing
from ..grid.limits.coverage import Omitted
from ..security.analysis import Analysis
from .limits import what_was_not_checked
from .sentences import Bus, Sentence

_BREAKS = {
    "rating": "{} is overloaded",
    "angle": "the angle across {} is beyond its limit",
    "vm_min": "{} is below its voltage limit",
    "vm_max": "{} is above its voltage limit",
    "voltage_drop": "the voltage drops too far at {}",
    "pmax": "{} is above its Pmax",
    "margin": "the margin falls short",
    "collapse": "the voltage collapses",
    "sink_pmin": "the sink's units are at Pmin",
}


def security_answer(analysis: Analysis) -> Iterator[Sentence]:
    """State the worst outage, the first limit, any transfer, the verdict, and what was not studied."""
    summary = analysis.summary
    yield from _outages(summary, analysis.remedies)
    yield from _slack_shares(summary)
    yield from _first_limit(summary)
    yield from _transfer(summary)
    if failed := summary["criteria_failed"]:
        yield Sentence(f"It FAILS these criteria: {listing(failed, 20)}.", leads=True)
    else:
        yield Sentence("It meets the criteria.")
    if "worst_margin" not in summary:
        yield Sentence("No outage was studied; analyze.contingencies=all ranks them.")
    elif gaps := summary["not_studied"]:
        lacks_single_outages = "branches" in gaps or "generators" in gaps
        remedy = "; analyze.contingencies=all has each branch and unit" if lacks_single_outages else ""
        yield Sentence(f"Not studied, unless listed: outages of {' and of '.join(gaps)}{remedy}.")
    yield from what_was_not_checked((kind for kind in summary["not_checked"] if kind != Omitted.OUTAGES), leads=False)


def _outages(summary: Mapping[str, Any], remedies: pd.DataFrame) -> Iterator[Sentence]:
    if "worst_margin" not in summary:
        return
    worst = summary["worst_margin"]
    if unanswered := summary["outages_unanswered"]:
        yield Sentence(f"No margin was found after {listing(unanswered, 5)}, so the worst is not known.", leads=True)
    if summary["least_found_outage"] is not None:
        least = summary["least_found_margin"]
        consequence = ", so no power flow" if least < 1 else ""
        outcome = "no load with a supply" if least == 0 else f"a margin of {least:.4f}{consequence}"
        subject = "The worst of the other outages" if unanswered else "The worst outage"
        yield Sentence(f"{subject}, {summary['least_found_outage']}, leaves {outcome}.", leads=True)
    if not unanswered and (taken_mw := summary["worst_outage_slack_mw"]):
        yield Sentence(f"The slack alone then makes up {taken_mw:,.1f} MW; physics.slack=distributed would share that.")
    if summary["load_lost_max_mw"] > 0:
        yield Sentence(f"An outage can cut off up to {summary['load_lost_max_mw']:,.1f} MW of load.")
    if len(remedies) and (best := remedies.iloc[0])["margin"] > worst > 0:
        action = f"{best['kind'].replace('_', ' ')} at {best['element']}, by {best['change']:+.3g} {best['unit']}"
        broken = best["new_violations"]
        side_effect = f", but breaks {broken} more of the intact grid's limits" if broken else ""
        yield Sentence(
            f"The best remedy found ({action}) raises the worst margin to {best['margin']:.4f}{side_effect}."
        )


def _slack_shares(summary: Mapping[str, Any]) -> Iterator[Sentence]:
    if "slack_shared_mw" not in summary:
        return
    outage = summary["slack_shared_outage"]
    cause = f"After the outage of {outage} the grid has no slack" if outage else "The slack has no unit"
    most = summary["slack_shared_most"][0]
    yield Sentence(
        f"{cause}, so {summary['slack_shared_units']:,} of the running units share "
        f"{summary['slack_shared_mw']:,.1f} MW by their headroom; generator {most['generator']} at ",
        Bus(most["bus"]),
        f" takes most, {most['added_mw']:,.1f} MW.",
    )


def _first_limit(summary: Mapping[str, Any]) -> Iterator[Sentence]:
    factor = summary["first_limit_factor"]
    if "next_limit_factor" in summary:
        since = f", from {factor:.4f} times the load" if factor else ""
        opening = "A limit is broken already" if summary["solved"] else "Even at a lighter load, a limit is broken"
        yield Sentence(f"{opening}: {_breaking(summary, 'first_limit')}{since}.")
        if summary["next_limit_kind"]:
            yield Sentence(
                f"The next breaks at {summary['next_limit_factor']:.4f}: {_breaking(summary, 'next_limit')}."
            )
    elif summary["first_limit_kind"]:
        yield Sentence(f"The first limit breaks at {factor:.4f} times the load: {_breaking(summary, 'first_limit')}.")
    elif np.isfinite(summary["margin"]):
        yield Sentence("No limit that is checked breaks before collapse.")
    if not summary["rated_branches"]:
        yield Sentence("No branch has a rating.")


def _transfer(summary: Mapping[str, Any]) -> Iterator[Sentence]:
    for name, state in (("transfer_limit", "In the intact grid"), ("transfer_outage_limit", "With outages")):
        if summary.get(f"{name}_kind"):
            yield Sentence(
                f"{state} the transfer can grow by {summary[f'{name}_mw']:,.1f} MW; then {_breaking(summary, name)}."
            )
        elif f"{name}_kind" in summary:
            yield Sentence(f"{state} nothing limits the transfer.")


def profile_answer(summary: Mapping[str, Any]) -> Iterator[Sentence]:
    """State the least margin of the profile's hours, and what they break. Without a profile, say nothing."""
    if summary.get("worst_times"):
        subject = "the least margin that was found" if summary["hours_unanswered"] else "the intact grid's least margin"
        yield Sentence(
            f"Over the profile's {_hours(summary['profile_hours'])}, {subject} is "
            f"{summary['profile_margin_min']:.4f}, at {summary['worst_times'][0]}, and it is short of the "
            f"criterion for {_hours(summary['hours_below_margin'])}."
        )
    if summary.get("hours_without_solution"):
        yield Sentence(
            f"For {_hours(summary['hours_without_solution'])} it is below 1, so there is no power flow.", leads=True
        )
    if summary.get("unanswered_times"):
        first = summary["unanswered_times"][0]
        islanded = summary["hours_islanded"]
        cause = f"; for {islanded:,g} of them, open branches cut off load or generation" if islanded else ""
        yield Sentence(
            f"No margin was found for {_hours(summary['hours_unanswered'])}, first at {first}{cause}.", leads=True
        )
    if np.isfinite(summary.get("profile_vm_min", np.nan)):
        voltages = f"{summary['profile_vm_min']:.3f} to {summary['profile_vm_max']:.3f} p.u."
        loading = summary["profile_loading_max_pct"]
        ending = f", and the highest loading is {loading:,.1f}%." if np.isfinite(loading) else ""
        yield Sentence(f"The hours' voltages run from {voltages}{ending}")
    if summary.get("hours_breaking_limits"):
        yield Sentence(f"For {_hours(summary['hours_breaking_limits'])} there is a power flow, but it breaks a limit.")
    if summary.get("hours_without_slack"):
        yield Sentence(
            f"For {_hours(summary['hours_without_slack'])} the slack has no unit, so the running units share its "
            "power by their headroom."
        )
    if summary.get("hours_slack_beyond_q_limits"):
        yield Sentence(
            f"For {_hours(summary['hours_slack_beyond_q_limits'])} the slack is beyond its units' reactive limits; "
            "physics.slack_q_limits=true keeps them."
        )
    if reused := summary.get("snapshots_reused"):
        yield Sentence(
            f"{reused:,} of the {summary['snapshots']:,} snapshots were solved before, and their results are reused."
        )


def _breaking(summary: Mapping[str, Any], name: str) -> str:
    outage = summary[f"{name}_outage"]
    breach = _BREAKS[summary[f"{name}_kind"]].format(summary[f"{name}_element"])
    return f"{breach} after the outage of {outage}" if outage else breach


def _hours(count: float) -> str:
    return "1 hour" if count == 1 else f"{count:,g} hours"
