"""CPU time and memory to read grid files and tables of two sizes, beside a peer where there is one."""

import json
import multiprocessing
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from nosepoint.common.tables.table import read_table
from nosepoint.grid import load_case
from nosepoint.grid.hours.choices import ProfileChoices
from nosepoint.grid.hours.export import read_export
from nosepoint.grid.hours.profile import read_profile


def chain(size: int) -> dict[str, np.ndarray]:
    """A slack and a line to each next load."""
    bus = np.tile([0, 1, 1.5, 0.5, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9], (size, 1))
    branch = np.tile([0, 0, 0.01, 0.1, 0.02, 0, 0, 0, 0, 0, 1], (size - 1, 1))
    bus[:, 0], bus[0, 1] = np.arange(1, size + 1), 3
    branch[:, 0], branch[:, 1] = bus[:-1, 0], bus[1:, 0]
    gen = np.array([[1.0, 0, 0, 99, -99, 1, 100, 1, 99, 0]])
    return {"baseMVA": np.array([[100.0]]), "bus": bus, "gen": gen, "branch": branch}


def write_m(path: Path, size: int) -> None:
    with path.open("w") as file:
        for name, table in chain(size).items():
            np.savetxt(file, table, "%g", header=f"mpc.{name} = [", footer="];", comments="")


def write_mat(path: Path, size: int) -> None:
    savemat(path, {"mpc": chain(size)}, do_compression=True)


def write_raw(path: Path, size: int) -> None:
    numbers = range(1, size + 1)
    lines = [
        "0,100,33,0,0,50",
        "",
        "",
        *(f"{k},'BUS {k}',110,{3 if k == 1 else 1},1,1,1,1.0,0.0" for k in numbers),
        "0",
    ]
    lines += [
        *(f"{k},'1',1,1,1,1.5,0.5,0,0,0,0,1,1" for k in numbers),
        "0",
        "0",
        "1,'1',0,0,99,-99,1,0,100,0,1,0,0,1,1,100,99,0",
        "0",
    ]
    lines += [*(f"{k - 1},{k},'1',0.01,0.1,0.02,0,0,0,0,0,0,0,1" for k in numbers[1:]), *["0"] * 16, "Q"]
    path.write_text("\n".join(lines))


def write_json(path: Path, size: int) -> None:
    k, per_km = np.arange(size), {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "c_nf_per_km": 9}
    tables = {
        "bus": {"name": k, "vn_kv": 110},
        "load": {"bus": k, "p_mw": 1.5, "q_mvar": 0.5},
        "line": {"from_bus": k[:-1], "to_bus": k[1:], "length_km": 10, **per_km},
        "ext_grid": {"bus": [0], "vm_pu": 1},
    }
    texts = {name: pd.DataFrame(table).to_json(orient="split") for name, table in tables.items()}
    path.write_text(json.dumps({name: {"_class": "DataFrame", "_object": text} for name, text in texts.items()}))


def write_rawx(path: Path, size: int) -> None:
    numbers = range(1, size + 1)
    tables = {
        "bus": ("ibus name baskv ide", [[k, f"BUS {k}", 110, 3 if k == 1 else 1] for k in numbers]),
        "load": ("ibus pl ql", [[k, 1.5, 0.5] for k in numbers]),
        "generator": ("ibus", [[1]]),
        "acline": ("ibus jbus rpu xpu bpu", [[k - 1, k, 0.01, 0.1, 0.02] for k in numbers[1:]]),
    }
    network = {name: {"fields": fields.split(), "data": rows} for name, (fields, rows) in tables.items()}
    path.write_text(json.dumps({"network": network}))


def _in_pypowsybl(path: Path, size: int, kind: str) -> None:
    import pypowsybl

    write_raw(path.with_suffix(".raw"), size)
    pypowsybl.network.load(path.with_suffix(".raw")).save(path, kind)


def write_export(path: Path, size: int) -> None:
    """Twenty zones, with a row for each."""
    times = pd.date_range("2024-01-01", periods=size // 20, freq="5min", tz="America/New_York").repeat(20)
    stamps = {"Time Stamp": times.strftime("%m/%d/%Y %H:%M:%S"), "Time Zone": times.strftime("%Z")}
    pd.DataFrame(stamps | {"Name": list("ABCDEFGHIJKLMNOPQRST") * (size // 20), "Load": 100.5}).to_csv(
        path, index=False
    )


def read_loads(path: Path) -> object:
    return read_export(read_table(path), ProfileChoices())


def write_hours(path: Path, size: int) -> None:
    """Write `size` hours of case_ACTIVSg2000, with a column for each loaded bus and each running unit."""
    case = load_case("case_ACTIVSg2000")
    buses, gen = case.buses, case.generators
    own = {f"pd_mw_bus{number}": mw for number, mw in zip(buses.number, buses.pd_mw, strict=True) if mw}
    own |= {f"pg_mw_gen{row + 1}": gen.pg_mw[row] for row in np.flatnonzero(gen.in_service)}
    levels = np.random.default_rng(0).uniform(0.5, 1, (size, 1))
    times = pd.date_range("2024-01-01", periods=size, freq="h", name="time")
    pd.DataFrame(levels * list(own.values()), times, list(own)).round(2).to_csv(path)


def read_hours(path: Path) -> object:
    case = load_case("case_ACTIVSg2000")
    return read_profile(path, case).load_mw(case)


def loads(size: int) -> pd.DataFrame:
    return pd.DataFrame(np.random.default_rng(0).random((size, 20))).add_prefix("bus")


def write_csv(path: Path, size: int) -> None:
    loads(size).to_csv(path, index=False)


def write_parquet(path: Path, size: int) -> None:
    loads(size).to_parquet(path)


def write_xlsx(path: Path, size: int) -> None:
    loads(size).to_excel(path, index=False)


def read_numbers(path: Path) -> np.ndarray:
    table = read_table(path)
    return table.matrix(table.columns)


def kilobytes(field: str) -> int:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def measure(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """Seconds, and peak MB above what the process held before. Linux only."""
    warnings.simplefilter("ignore")
    before, started = kilobytes("VmRSS"), time.process_time()
    read(path)
    return time.process_time() - started, (kilobytes("VmHWM") - before) / 1000


def main() -> None:
    jobs = (  # with the smaller size, in buses, in hours or in rows of 20 numbers
        ("MATPOWER", "m", write_m, load_case, 20_000),
        ("MAT-file", "mat", write_mat, load_case, 20_000),
        ("PSS/E RAW", "raw", write_raw, load_case, 20_000),
        ("pandapower JSON", "json", write_json, load_case, 20_000),
        ("RAWX", "rawx", write_rawx, load_case, 5000),
        ("XIIDM", "xiidm", partial(_in_pypowsybl, kind="XIIDM"), load_case, 2000),
        ("CGMES", "zip", partial(_in_pypowsybl, kind="CGMES"), load_case, 1000),
        ("Load export", "export", write_export, read_loads, 50_000),
        ("Hours of 2,000 buses", "hours", write_hours, read_hours, 876),
        ("CSV", "csv", write_csv, read_numbers, 10_000),
        ("CSV, by pandas", "csv", write_csv, pd.read_csv, 10_000),
        ("Parquet", "parquet", write_parquet, read_numbers, 10_000),
        ("xlsx", "xlsx", write_xlsx, read_numbers, 1000),
        ("xlsx, by pandas", "xlsx", write_xlsx, pd.read_excel, 1000),
    )
    print("| Format | Size | Seconds | MB | Seconds at 10 times the size | MB |\n|---|---|---|---|---|---|")
    context = multiprocessing.get_context("forkserver")  # a fresh process for each reading, without its imports
    context.set_forkserver_preload(["nosepoint.common.tables.table", "pyarrow.parquet", "openpyxl"])
    with tempfile.TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
        for name, suffix, write, read, size in (job for job in jobs if job[1] in sys.argv[1:] or not sys.argv[1:]):
            cells = []
            for scaled in (size, 10 * size):
                if not (path := Path(folder, f"{scaled}.{suffix}")).exists():
                    write(path, scaled)
                cells.append("{:.2f} | {:.0f}".format(*pool.apply(measure, (read, path))))
            print(f"| {name} | {size:,} | {' | '.join(cells)} |")
        seconds, megabytes = pool.apply(measure, (load_case, "case_SyntheticUSA"))
        print(f"| `case_SyntheticUSA` | 82,000 | {seconds:.2f} | {megabytes:.0f} | | |")


if __name__ == "__main__":
    main()
