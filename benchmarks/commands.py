"""Wall time and peak memory of whole commands, each in a new folder and so with a new MLflow store."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

NOSEPOINT = Path(sys.executable).with_name("nosepoint")


def measure(arguments: str, compiled: bool) -> tuple[float, float]:
    """Seconds and megabytes."""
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


def main() -> None:
    measure("analyze", compiled=True)
    print("\n| command | runs | seconds: median (range) | peak MB |\n|---|---|---|---|")
    for arguments, runs, compiled in (
        ("run", 1, False),
        ("analyze case=case118", 9, True),
        ("analyze case=case1354pegase analyze.n1=true", 1, True),
        ("analyze case=case9241pegase", 1, True),
    ):
        seconds, memory = zip(*(measure(arguments, compiled) for _ in range(runs)), strict=True)
        spread = f" ({min(seconds):.1f} to {max(seconds):.1f})" if runs > 1 else ""
        name = f"`{arguments}`" + ("" if compiled else ", compilation included")
        print(f"| {name} | {runs} | {statistics.median(seconds):.1f}{spread} | {max(memory):,.0f} |", flush=True)


if __name__ == "__main__":
    main()
