"""Builds the report of a whole run from each stage's answer and leading figure, the last stage first."""

from collections.abc import Sequence

from .page import Report
from .sentences import Sentence


def run_report(case: str, stages: Sequence[Report], remarks: Sequence[Sentence] = ()) -> Report:
    """Join the reports of the three stages into one."""
    answer = [*(sentence for stage in reversed(stages) for sentence in stage.sentences), *remarks]
    return Report(f"From samples to dispatch on {case}", answer, [stage.plots[0] for stage in reversed(stages)])
