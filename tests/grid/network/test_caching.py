import gc
import weakref

import numpy as np
import pytest

import nosepoint
from nosepoint.grid import Solver, load_case
from nosepoint.grid.network.caching import cached_on_case
from nosepoint.grid.network.names import names_of
from nosepoint.grid.network.topology import meshed_branches


@pytest.mark.parametrize(
    "use",
    [
        lambda case: Solver(case).margins(),
        lambda case: meshed_branches(case, case.branches.in_service),
        lambda case: names_of(case).bus("4"),
        lambda case: nosepoint.analyze(case),
    ],
    ids=["solver", "topology", "names", "analyze"],
)
def test_a_case_is_released_after_its_last_use(use):
    case = load_case("case9")
    use(case)
    reference = weakref.ref(case)
    del case
    gc.collect()
    assert reference() is None


def test_each_case_keeps_its_own_results_and_only_so_many():
    @cached_on_case(most=3)
    def scaled_load(case, factor):
        return case.buses.pd_mw * factor

    case = load_case("case9")
    assert scaled_load(case, 2) is scaled_load(case, 2)
    assert np.sum(scaled_load(case, 2)) == 630 and np.sum(scaled_load(case.stressed(2), 2)) == 1260
    references = [weakref.ref(scaled_load(case, factor)) for factor in range(50)]
    assert 1 <= sum(reference() is not None for reference in references) <= 3
