"""Writes the data of the other models, and ANDES's trajectories for them. Run it in the benchmarks' environment."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from nosepoint.grid import load_case

HERE = Path(__file__).parent
MACHINES = [line for line in (HERE / "ieeet1.dyr").read_text().splitlines() if "GENROU" in line]
# Each model is given to the units at these buses.
MODELS = {
    "GENCLS": ((1, 2, 3, 6, 8), "5.0 2.0"),
    "IEEEX1": ((1, 2, 3, 6, 8), "0.02 40 0.05 3 1 9 -9 1 0.5 0.04 1 0 3 0.1 4 0.3"),
    "ESST4B": ((1, 2, 3, 6, 8), "0.02 4 4 1 -0.87 0.02 1 2 1 -0.87 0.1 6 {ki} 8 0.1 {xl} 10"),
    "IEEEG1": ((1, 2), "0 0 20 0.2 0.05 0.15 0.2 -0.2 1 0 0.3 0.3 0 5 0.3 0 0.4 0.4 0 0 0 0"),
    # ANDES takes r Tr to be 1, and the gate and the flow on the system's base. So they are here.
    "HYGOV": ((2,), "0.05 0.4 2.5 0.05 0.3 0.2 1 0 1.2 1.1 0.3 0.08"),
    "GAST": ((1, 2), "0.05 0.4 0.1 3 1 2 1 0 0.1"),
}
BASE_MVA = (615, 100, 60, 25, 25)
TIMES = np.array([1.1, 1.2, 1.4, 1.7, 2, 2.5, 3, 4, 5, 6])


def dyr_text(name, for_andes):
    """ANDES takes the stator's current in ESST4B on the system's base, so it gets KI and XL on that base too."""
    buses, data = MODELS[name]
    lines = MACHINES * (name != "GENCLS")
    for bus, base_mva in zip(buses, BASE_MVA, strict=False):
        scale = 100 / base_mva if for_andes else 1
        lines.append(f"{bus} '{name}' 1 {data.format(ki=0.2 * scale, xl=0.05 * scale)} /")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.path.append(str(HERE.parents[2] / "benchmarks"))
    from andes_peer import at_times, raw_text, simulated

    raw = HERE / "machines14.raw"
    case = load_case(HERE / "machines14.m")
    raw.write_text(raw_text(replace(case, generators=replace(case.generators, base_mva=BASE_MVA))))
    for name in sys.argv[1:] or MODELS:
        dyr = HERE / f"{name.lower()}.dyr"
        dyr.write_text(dyr_text(name, for_andes=True))
        at_times(simulated(raw, dyr, 3, 0.002, 6.0)[0], TIMES).round(7).to_csv(dyr.with_suffix(".csv"))
        dyr.write_text(dyr_text(name, for_andes=False))
