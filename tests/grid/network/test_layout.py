from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from nosepoint.grid.network.layout import bus_places
from support.grids import cached_case


def test_the_files_coordinates_are_used_and_a_bus_without_any_stands_between_its_neighbours():
    case = cached_case("case9")
    given = np.random.default_rng(0).uniform(1000, 2000, (9, 2))
    given[4] = 0  # bus 5 lies between buses 4 and 6
    places = bus_places(replace(case, buses=replace(case.buses, map_x=given[:, 0], map_y=given[:, 1])))
    given[4] = (given[3] + given[5]) / 2
    np.testing.assert_allclose(places, given)


@pytest.mark.parametrize("name", ["case14", "case118", "case300"])
def test_without_coordinates_connected_buses_stand_close_and_none_on_another(name):
    case = cached_case(name)
    places = bus_places(case)
    lengths = np.linalg.norm(places[case.from_index] - places[case.to_index], axis=1)
    assert pdist(places).min() > 0 and lengths.mean() < pdist(places).mean() / 2
