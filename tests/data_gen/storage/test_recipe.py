"""What identifies a data set's rows."""

from nosepoint.data_gen.sampling.sampler import Sampler, Sampling
from nosepoint.data_gen.storage.migration import Format1Recipe
from nosepoint.data_gen.storage.recipe import Recipe
from nosepoint.grid import LoadModel, Physics
from nosepoint.grid.network.controls import Bank, Controls
from support.grids import cached_case, ieee30_controls


def test_the_default_recipe_has_the_digest_that_release_0_2_0_gave_it():
    assert Format1Recipe(Sampler(ieee30_controls(), 1.5, Sampling(), 0)).digest == "36474c73670bf616"


def test_a_recipe_with_every_physics_setting_has_the_digest_that_release_0_2_0_gave_it():
    sampling = Sampling(control_range=0.5, outage_rate=0.1, lowest_load=0.7)
    physics = Physics(
        q_limits=False,
        growth="slack",
        p_limits=True,
        growth_buses=(29, 30),
        growth_areas=(1,),
        loads=(LoadModel(buses=(30,), zip_p=(0.2, 0.3, 0.5), exponent_q=2.0),),
    )
    assert Format1Recipe(Sampler(ieee30_controls(), 1.2, sampling, 3), physics, True).digest == "c58c355b69acb6ee"


def test_banks_with_the_same_ends_and_other_steps_between_are_another_recipe():
    def digest(levels):
        controls = Controls(cached_case("case14"), banks=[Bank(14, 20.0, 2, levels=levels)])
        return Recipe(Sampler(controls, 1.2, Sampling(), 0)).digest

    assert digest((0.0, 5.0, 20.0)) != digest((0.0, 15.0, 20.0))
