"""Wall time and peak memory of whole commands, each in a new folder and so with a new MLflow store."""

from timing import measure, measure_runs


def main() -> None:
    measure("analyze")
    print("\n| command | runs | seconds: median (range) | peak MB |\n|---|---|---|---|")
    for arguments, runs, compiled in (
        ("run", 1, False),
        ("analyze case=case118", 9, True),
        ("analyze case=case1354pegase analyze.n1=true", 1, True),
        ("analyze case=case9241pegase", 1, True),
    ):
        _, seconds, memory = measure_runs(arguments, runs, compiled)
        name = f"`{arguments}`" + ("" if compiled else ", compilation included")
        print(f"| {name} | {runs} | {seconds} | {memory:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
