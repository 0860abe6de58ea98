"""Gives the trainers in a sweep of `train` the same task, and ends the sweep with one table and one page."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from ...common.storage import write_file, write_json
from ...reports.files import CONFIG, REPORT, SUMMARY, report_files
from ..runtime.overrides import SWEPT, CommandLine

# What a swarm alone can do: a small network, on the squared error of the values.
_AS_FOR_A_SWARM = {"train.hidden": "[5]", "trainer.loss": "squared", "trainer.gradient_weight": "0"}
_SWARMS = {"pso", "ehpso"}
_FIGURES = ["trainer", "weights_from", "hidden", "test_mape_pct", "test_max_pct", "test_sse", "evaluations"]


def like_for_like(line: CommandLine) -> CommandLine:
    """Give all trainers of a sweep the network and the loss of the swarm among them, unless the user says otherwise."""
    trainers = {name.strip() for name in (line.setting("trainer") or line.setting("trainer.name") or "").split(",")}
    added = [f"{key}={value}" for key, value in _AS_FOR_A_SWARM.items() if line.setting(key) is None]
    if not (line.multirun and len(trainers) > 1 and trainers & _SWARMS and added):
        return line
    print(f"To compare like with like, every trainer gets {' '.join(added)}.", file=sys.stderr)
    return CommandLine(line.flags, [*line.overrides, *added])


def note_finished(scratch: Path, number: int, folder: Path, sweep_folder: Path | None) -> None:
    """Record in a file that a job has finished, since it may run in another process."""
    word = {
        "folder": str(folder),
        "sweep_folder": sweep_folder and str(sweep_folder),
        "settings": " ".join(SWEPT.get()),
    }
    write_json(scratch / f"{number:06}.job", word)


def compare(scratch: Path, default_out: Path) -> None:
    """Print the finished jobs' table, and write it with its page into the folder that holds them, if one does."""
    jobs = [json.loads(path.read_bytes()) for path in sorted(scratch.glob("*.job"))]
    if len(jobs) > 1:
        out = Path(jobs[0]["sweep_folder"] or default_out)
        _write_comparison(jobs, out / "comparison" if (out / CONFIG).exists() else out)


def _write_comparison(jobs: Sequence[dict[str, str]], out: Path) -> None:
    import pandas as pd

    from ...reports.trainers import trainers_report

    rows = [job | json.loads(Path(job["folder"], SUMMARY).read_bytes()) for job in jobs]
    table = pd.DataFrame(rows).reindex(columns=["settings", *_FIGURES, "fit_seconds", "folder"])
    report = trainers_report(table, [pd.read_csv(Path(folder, "curves.csv")) for folder in table["folder"]])
    for name, content in report_files(report, {"jobs": len(jobs)}, {"comparison": table}).items():
        write_file(out / name, content)
    shown = table.drop(columns=["folder", "trainer"]).to_string(index=False, float_format="{:.3g}".format)
    print(f"\n{shown}\n{report.answer}\nReport: {out / REPORT}")
