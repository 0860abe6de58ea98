"""Times the main calls in this checkout and in an earlier commit, in turns, and prints the ratio of their CPU times.

    python benchmarks/earlier_commit.py COMMIT [JOB ...]

Each side runs in a process of its own, on one thread. The earlier commit first compiles its solver.
"""

import contextlib
import io
import os
import statistics
import subprocess
import sys
import tarfile
import time
import tomllib
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

ROOT = Path(__file__).parents[1]
ROUNDS = 5
QUIET = {"progress": False, "workers": 1}


def jobs() -> dict[str, Callable[[], object]]:
    """Return the calls to time. They use only names that every release since 0.3.0 has."""
    import numpy as np
    import pandas as pd

    import nosepoint
    from nosepoint.grid import OperatingPoints, Solver, load_case

    @cache
    def batch(name: str, rows: int) -> tuple[Solver, OperatingPoints]:
        case = load_case(name)
        scale = np.random.default_rng(0).uniform(0.9, 1.1, (rows, len(case.buses)))
        points = OperatingPoints.of(case, pd_mw=case.buses.pd_mw * scale, qd_mvar=case.buses.qd_mvar * scale)
        return Solver(case, workers=1), points

    def solved(method: str, name: str, rows: int) -> object:
        solver, points = batch(name, rows)
        return getattr(solver, method)(points)

    @cache
    def rows() -> Any:
        return nosepoint.generate(samples=4000, **QUIET)

    @cache
    def model() -> Any:
        return nosepoint.train(rows(), epochs=30, **QUIET)

    day = pd.DataFrame({"hour": range(0, 24, 2), "load_scale": np.linspace(0.7, 1.0, 12)})
    hours = pd.DataFrame({"hour": range(1000), "load_scale": np.linspace(0.7, 1.0, 1000)})
    exact = {"margin_source": "exact", **QUIET}
    return {
        "power_flows": lambda: solved("power_flow", "case118", 40_000),
        "margins": lambda: solved("margins", "case1354pegase", 600),
        "analyze": lambda: nosepoint.analyze("case300", **QUIET),
        "analyze_n1": lambda: nosepoint.analyze("case_ACTIVSg500", n1=True, **QUIET),
        "analyze_hours": lambda: nosepoint.analyze("case1354pegase", profile=hours, curves=False, **QUIET),
        "generate": lambda: nosepoint.generate(grid="ieee118", samples=4000, **QUIET),
        "generate_n1": lambda: nosepoint.generate(grid="ieee118", samples=200, n1_margin=True, **QUIET),
        "train": lambda: nosepoint.train(rows(), epochs=60, **QUIET),
        "dispatch": lambda: nosepoint.dispatch(model=model(), profile=day, **QUIET),
        "dispatch_n1": lambda: nosepoint.dispatch(grid="ieee118", profile=day[:4], n1=True, **exact),
        "opf": lambda: nosepoint.opf("case300", **QUIET),
        "shed": lambda: nosepoint.shed("case118", load_scale=1.4, outages=[8], **QUIET),
    }


def serve() -> None:
    """Run the job that each line of the input names, and print its CPU seconds."""
    warnings.simplefilter("ignore")
    calls = jobs()
    for line in sys.stdin:
        start = time.process_time()
        with contextlib.redirect_stdout(io.StringIO()):
            calls[line.strip()]()
        print(time.process_time() - start, flush=True)


def unpack(commit: str, folder: Path) -> Path:
    """Lay the commit's source out under its installed names, and return the folder to import it from."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "source", filter="data")
    project = tomllib.loads((folder / "source/pyproject.toml").read_text())
    for package, source in sorted(project["tool"]["setuptools"]["package-dir"].items()):
        (folder / "source" / source).rename(folder.joinpath(*package.split(".")))
    return folder


def started(**environment: str) -> subprocess.Popen[str]:
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--serve"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | one_thread | environment)


def seconds(side: subprocess.Popen[str], job: str) -> float:
    assert side.stdin and side.stdout
    print(job, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def main() -> None:
    commit, *chosen = sys.argv[1:]
    with TemporaryDirectory() as folder, started(PYTHONPATH=str(unpack(commit, Path(folder)))) as old, started() as new:
        print("| Job | Seconds then | Now | Median ratio | Range |\n" + "|---" * 5 + "|")
        for job in chosen or jobs():
            _, *turns = [(seconds(old, job), seconds(new, job)) for _ in range(1 + ROUNDS)]  # the first warms up
            before, after = (statistics.median(side) for side in zip(*turns, strict=True))
            ratios = [now / then for then, now in turns]
            spread = f"{statistics.median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f}"
            print(f"| {job} | {before:.2f} | {after:.2f} | {spread} |", flush=True)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
