"""Wall time and peak memory of whole commands, each in a new folder and so with a new MLflow store."""

import statistics

from timing import measure


def main() -> None:
    measure("analyze")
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
