"""Reads the keys of `generate` as an earlier release did, so that a data set which that release began can go on."""

from collections.abc import Iterator, Set
from dataclasses import replace
from pathlib import Path

from ..common.progress import Progress
from ..common.tables.table import TableSource
from ..data_gen.generation import follows
from ..data_gen.storage.dataset import MANIFEST, RECIPE
from ..data_gen.storage.migration import PHYSICS_OF_FORMAT_1, Format1Recipe, Format2Recipe, recipe_class
from ..data_gen.storage.recipe import Recipe
from ..grid import Case, Physics
from ..grid.outages.contingencies import ContingencyList
from ..keys.generate import GenerateConfig
from .grids import physics_of, with_stored_physics
from .recipes import independent_sampler, recipe_of


def earlier_recipe(
    config: GenerateConfig,
    intact: Case,
    history: TableSource | None,
    stated_keys: Set[str],
    folder: Path,
    progress: Progress,
    outages: ContingencyList | None,
) -> Recipe | None:
    """Return the recipe of an earlier release that the folder's rows follow, if there is one."""
    if config.data.commitment_rate or config.data.history_method == "hours":
        return None
    begun_by = recipe_class(folder / RECIPE)
    if begun_by is Format2Recipe:
        recipe = replace(recipe_of(config, intact, history, stated_keys, folder, progress, begun_by), outages=outages)
        return recipe if follows(folder, recipe) else None
    if begun_by is Format1Recipe and outages is None:
        candidates = _recipes_of_format_1(config, intact, history, stated_keys, folder)
        return next((recipe for recipe in candidates if follows(folder, recipe)), None)
    return None


def _recipes_of_format_1(
    config: GenerateConfig, intact: Case, history: TableSource | None, stated_keys: Set[str], folder: Path
) -> Iterator[Recipe]:
    """Yield what release 0.2.0 may have made of these keys. There is nothing if they ask for what it could not do."""
    data = config.data
    config = with_stored_physics(config, stated_keys, Physics(**PHYSICS_OF_FORMAT_1), PHYSICS_OF_FORMAT_1)
    physics = physics_of(config)
    asks_for_coherent = "data.controls" in stated_keys and data.controls == "coherent"
    has_newer_sampling = asks_for_coherent or data.near is not None or bool(data.collapse_share)
    has_newer_physics = any(getattr(physics, key) != value for key, value in PHYSICS_OF_FORMAT_1.items())
    if not (has_newer_sampling or has_newer_physics):
        recipe = Format1Recipe(independent_sampler(config, intact, history), physics, data.n1_margin)
        yield from recipe.with_other_fits(folder / MANIFEST, config.grid.peak_load is None, data.control_range is None)
