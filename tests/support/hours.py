"""A small grid with named units, and short tables of its hours."""

import io
from dataclasses import replace

import pandas as pd

from nosepoint.grid.hours.choices import ProfileChoices
from nosepoint.grid.hours.profile import read_profile
from nosepoint.grid.network.tables import Generators
from support.grids import cached_case


def named_case9():
    """case9, whose loads are 90 + j30 at bus 5, 100 + j35 at bus 7 and 125 + j50 at bus 9, with more units.

    Buses 5 and 7 are area 1 and bus 9 is area 2. Bus 5 is zone 1, and buses 7 and 9 are zone 2.
    """
    case = cached_case("case9")
    units = Generators(
        name=["Coal 1", "Gas_2", "Hydro-3", "Wind 4", "Condenser", "Peaker"],
        bus=[1, 2, 3, 3, 2, 3],
        pg_mw=[75, 160, 85, 0, 0, 0],
        pg_max=[250, 200, 270, 300, 0, 100],
        pg_min=[10, 60, 10, 0, 0, 10],
        qg_mvar=[0] * 6,
        qg_max=[300, 300, 300, 0, 50, 50],
        qg_min=[-300, -300, -300, 0, -50, -50],
        vg=[1.04, 1.025, 1.025, 1.025, 1.025, 1.025],
        in_service=[True, True, True, False, True, False],
    )
    buses = replace(case.buses, area=[1] * 8 + [2], zone=[1] * 6 + [2] * 3)
    return replace(case, buses=buses, generators=units)


CASE = named_case9()
LOADED = [4, 6, 8]


def frame(text):
    """A table whose lines are parted by |."""
    return pd.read_csv(io.StringIO(text.replace("|", "\n")))


def hours(text, case=CASE, load_scale=1.0, **choices):
    return read_profile(frame(text), case.stressed(load_scale), load_scale, ProfileChoices(**choices))


def notes(series):
    return " ".join(series.notes)
