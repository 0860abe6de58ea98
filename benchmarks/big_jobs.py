"""Time, memory and disk of large data sets. It takes about ten minutes, and over 10 GB in the temporary folder."""

import tempfile
from pathlib import Path

from timing import measure

ROWS = (100_000, 1_000_000)
EPOCHS = 5


def main() -> None:
    measure("analyze")  # compiles the solver
    print("\n| command | rows | seconds | rows a second | peak MB | disk MB |\n" + "|---" * 6 + "|")
    for rows in ROWS:
        with tempfile.TemporaryDirectory() as folder:
            seconds, memory = measure(f"generate grid=ieee118 data.samples={rows} out={folder}/rows")
            disk = sum(path.stat().st_size for path in Path(folder).glob("rows/dataset/*")) / 2**20
            figures = f"{seconds:.0f} | {rows / seconds:,.0f} | {memory:,.0f} | {disk:,.0f}"
            print(f"| `generate grid=ieee118` | {rows:,} | {figures} |", flush=True)
            keys = f"trainer.epochs={EPOCHS} train.memory_mb=200"
            seconds, memory = measure(f"train dataset={folder}/rows {keys}")
            print(
                f"| `train {keys}` | {rows:,} | {seconds:.0f} | {rows / seconds:,.0f} | {memory:,.0f} | |", flush=True
            )


if __name__ == "__main__":
    main()
