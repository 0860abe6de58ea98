"""Wall time of whole 96-interval days with exact margins, beside the 96.65 s an interval of Nakawiro and Erlich."""

import statistics
import sys

from timing import measure

PUBLISHED_SECONDS = 96 * 96.65  # on 30 buses, and a computer of their time
AIMS = {"grid=ieee30": 10, "grid=ieee118": 30, "grid=texas2000": 600}
SHORT_RUNS = 5  # a short command's time swings with the machine, so it gets the median of several


def main() -> None:
    measure("analyze")
    print("\n| `dispatch` with | Seconds | Aim | Times the paper's speed | Peak MB |\n|---|---|---|---|---|")
    for keys in sys.argv[1:] or AIMS:
        runs = 1 if "texas2000" in keys else SHORT_RUNS
        times, memory = zip(
            *(measure(f"dispatch dispatch.margin_source=exact {keys}") for _ in range(runs)), strict=True
        )
        seconds = statistics.median(times)
        spread = f" ({min(times):.1f} to {max(times):.1f})" if runs > 1 else ""
        ratio = f"{PUBLISHED_SECONDS / seconds:.0f}" if "ieee30" in keys else ""
        print(f"| `{keys}` | {seconds:.1f}{spread} | {AIMS.get(keys, '')} | {ratio} | {max(memory):,.0f} |", flush=True)


if __name__ == "__main__":
    main()
