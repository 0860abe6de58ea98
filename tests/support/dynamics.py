"""Small inputs for time simulations."""

import pandas as pd

import nosepoint

GENSAL = "5.0 0.04 0.1 1e6 0 1.1 0.7 0.3 0.22 0.15 0 0"


def simulate(case, events=None, **options):
    return nosepoint.simulate(case, events=events, progress=False, **options)


def events(*rows, **more):
    """Each row is a time, an event, an element and perhaps a value."""
    return pd.DataFrame([[*row, None][:4] for row in rows], columns=["time_s", "event", "element", "value"]).assign(
        **more
    )


def written(folder, *records):
    (folder / "data.dyr").write_text("\n".join(records) + "\n")
    return folder / "data.dyr"


def two_buses():
    """A unit at bus 2 sends 80 MW through 0.4 p.u. to a stiff grid at bus 1. Both hold 1 p.u."""
    frames = nosepoint.load_case("case9").to_frames()
    frames["buses"] = frames["buses"][:2].assign(va_deg=0.0)
    frames["generators"] = frames["generators"][:2].assign(pg_mw=[0.0, 80.0], vg=1.0, source_x=[1e-6, 0.3])
    frames["branches"] = frames["branches"][:1].assign(to_bus=2, x=0.4)
    return nosepoint.Case.from_frames(frames)
