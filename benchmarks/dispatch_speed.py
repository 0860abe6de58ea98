"""Wall time of whole 96-interval days with exact margins, beside the 96.65 s an interval of Nakawiro and Erlich."""

import sys

from timing import measure, measure_runs

PUBLISHED_SECONDS = 96 * 96.65  # on 30 buses, and a computer of their time
AIMS = {"grid=ieee30": 10, "grid=ieee118": 30, "grid=texas2000": 600}
SHORT_RUNS = 5  # a short command's time swings with the machine, so it gets the median of several


def main() -> None:
    measure("analyze")
    print("\n| `dispatch` with | Seconds | Aim | Times the paper's speed | Peak MB |\n|---|---|---|---|---|")
    for keys in sys.argv[1:] or AIMS:
        runs = 1 if "texas2000" in keys else SHORT_RUNS
        median, seconds, memory = measure_runs(f"dispatch dispatch.margin_source=exact {keys}", runs)
        ratio = f"{PUBLISHED_SECONDS / median:.0f}" if "ieee30" in keys else ""
        print(f"| `{keys}` | {seconds} | {AIMS.get(keys, '')} | {ratio} | {memory:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
