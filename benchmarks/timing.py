"""Clocks for calls and for whole commands."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

NOSEPOINT = Path(sys.executable).with_name("nosepoint")


def timed(rounds: int, **calls: Callable[[], object]) -> dict[str, np.ndarray]:
    """Each call's microseconds in each round. They take turns, so a round's ratios see the same machine."""
    times = {name: np.empty(rounds) for name in calls}
    for turn in range(rounds):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name][turn] = (time.perf_counter() - start) * 1e6
    return times


def measure(arguments: str, compiled: bool = True) -> tuple[float, float]:
    """A command's seconds and peak megabytes, in a new folder and so with a new MLflow store."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({} if compiled else {"NUMBA_CACHE_DIR": folder})
        quiet = subprocess.DEVNULL
        start = time.perf_counter()
        process = subprocess.Popen(
            [NOSEPOINT, *arguments.split()], cwd=folder, env=environment, stdout=quiet, stderr=quiet
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"nosepoint {arguments} failed")
        return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure_runs(arguments: str, runs: int, compiled: bool = True) -> tuple[float, str, float]:
    """Of several runs of a command: the median seconds, that median in words with its range, and the peak megabytes."""
    seconds, memory = zip(*(measure(arguments, compiled) for _ in range(runs)), strict=True)
    median = statistics.median(seconds)
    spread = f" ({min(seconds):.1f} to {max(seconds):.1f})" if runs > 1 else ""
    return median, f"{median:.1f}{spread}", max(memory)
