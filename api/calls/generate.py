"""Offers `nosepoint.generate`: reads and checks its inputs, makes the data set, and adds the report."""

import os
import warnings
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..cluster import engine_of
from ..common.progress import Progress, silent
from ..common.storage import write_json
from ..common.tables.table import TableSource
from ..data_gen.generation import Engine, ShardOutcome, check_folder, generate_dataset
from ..data_gen.sampling.recorded import RecordedSampler
from ..data_gen.storage.dataset import MANIFEST, Dataset, MemoryFolder, copy_dataset
from ..data_gen.storage.places import place, reaching
from ..data_gen.storage.recipe import Recipe
from ..grid import InputError, Solver
from ..grid.network.caveats import caveats_of
from ..grid.network.topology import with_also_in_service
from ..grid.outages.lists import read_without_blackouts
from ..keys.generate import GenerateConfig
from ..keys.options import Options
from ..reports.generate import generate_report
from ..result import Result, check_save_folder
from .earlier_recipes import earlier_recipe
from .grids import CaseSource, progress_of, stressed_grid, with_case
from .profiles import require_table
from .recipes import fitting_rows, recipe_of

SHARDS_AT_ONCE = 4  # more would only add memory: each shard's solver takes the remaining threads
_OPTIONS = Options(GenerateConfig, "data")


class GenerateResult(Result):
    """Holds a data set. `train` takes it, and `save` writes it into the folder `dataset`."""

    _HEADLINE = ("samples", "rejected", "data_margin_min", "data_margin_max")
    _memory: MemoryFolder | None = None  # holds the rows for as long as this result lives

    def __init__(self, summary: Mapping[str, Any], dataset: Dataset, recipe: Recipe, has_url: bool) -> None:
        self._case = recipe.sampler.controls.case
        self._dataset = dataset
        self._has_url = has_url
        draw = partial(generate_report, summary, recipe.sampler, dataset)
        notes = list(recipe.outages.notes if recipe.outages else ())
        if isinstance(recipe.sampler, RecordedSampler):
            notes += recipe.sampler.hours.notes
        super().__init__(summary, {}, draw, caveats_of(self._case, recipe.physics).with_notes(notes))

    @property
    def rows(self) -> pd.DataFrame:
        """Read all rows, anew each time. A quantity per bus, generator or branch is a column of arrays."""
        return self._dataset.read().to_pandas()

    def _write_own_files(self, folder: Path) -> list[Path]:
        """Copy the data set into the folder.

        One that was sent to a URL stays there, and only its manifest is written.
        """
        if self._has_url:
            write_json(folder / MANIFEST.lstrip("_"), self._dataset.manifest.model_dump())
            return [folder / MANIFEST.lstrip("_")]
        copy_dataset(self._dataset, folder / "dataset")
        return [folder / "dataset" / MANIFEST]


class GenerateJob:
    """Reads and checks the inputs of a data set's recipe, and makes its rows in a folder.

    If that holds rows of an earlier release, they go on as they began, unless the user has stated otherwise.
    """

    def __init__(
        self,
        config: GenerateConfig,
        folder: Path,
        stated_keys: Set[str],
        source: CaseSource | None = None,
        history: TableSource | None = None,
        progress: Progress = silent,
        contingencies: TableSource | None = None,
    ) -> None:
        history = config.data.history if history is None else history
        require_table(config.profile, history, "data.history")
        config, intact = with_case(config, source)
        contingencies = config.data.contingencies if contingencies is None else contingencies
        outages = None
        if contingencies is not None:
            config = config.model_copy(update={"data": config.data.model_copy(update={"n1_margin": True})})
            with warnings.catch_warnings(action="ignore"):  # the recipe gives the same
                case, physics = stressed_grid(config, intact)
            has_history = history is not None
            may_start = has_history or bool(config.data.commitment_rate)
            fullest = with_also_in_service(case, units=may_start, branches=has_history)
            solver = Solver(case, physics, config.workers)
            outages = read_without_blackouts(contingencies, solver, "data.contingencies", fullest)
        self._config = config
        self._folder = folder
        with reaching(folder):
            earlier = earlier_recipe(config, intact, history, stated_keys, folder, progress, outages)
            self.recipe = earlier or replace(
                recipe_of(config, intact, history, stated_keys, folder, progress), outages=outages
            )
        self.case = self.recipe.sampler.controls.case

    def run(self, engine: Engine, progress: Progress) -> GenerateResult:
        """Make the rows that the folder does not hold yet."""
        data = self._config.data
        fitting = fitting_rows(self.case, data.n1_margin, self.recipe.sampler.sampling.commitment_rate > 0)
        samples = data.samples or self.recipe.usual_samples or fitting
        with progress("Labelling", samples) as advance, reaching(self._folder):
            dataset, shards = generate_dataset(self._folder, self.recipe, samples, data.shard_rows, engine, advance)
        return GenerateResult(self._summary(dataset, shards), dataset, self.recipe, data.url is not None)

    def _summary(self, dataset: Dataset, shards: Sequence[ShardOutcome]) -> dict[str, Any]:
        samples = dataset.manifest.samples
        return {
            "case": self.case.name,
            "samples": samples,
            "samples_reused": sum(outcome.shard.rows for outcome in shards if outcome.reused),
            "rejected": dataset.manifest.rejected,
            "label_seconds": sum(outcome.seconds for outcome in shards),
            "data_margin_min": min(outcome.margin_min for outcome in shards),
            "data_margin_max": max(outcome.margin_max for outcome in shards),
            "margin_below_1_1_pct": 100 * sum(outcome.below_1_1 for outcome in shards) / samples,
            "margin_above_1_9_pct": 100 * sum(outcome.above_1_9 for outcome in shards) / samples,
            "peak_load": round(float(self.recipe.sampler.curve.max()), 9),
            "control_range": self.recipe.sampler.sampling.control_range,
            "collapse_load": self.recipe.sampler.sampling.collapse_load,
            "rejected_pct": 100 * dataset.manifest.rejected / (samples + dataset.manifest.rejected),
            "dataset_id": dataset.manifest.id,
            "margin_below_1_pct": 100 * sum(outcome.below_1 for outcome in shards) / samples,
            "history_hours": dataset.manifest.sampling.get("history", {}).get("hours"),
        }


@_OPTIONS.documented
def generate(
    case: CaseSource | None = None,
    *,
    history: TableSource | None = None,
    contingencies: TableSource | None = None,
    progress: bool = True,
    **options: Any,
) -> GenerateResult:
    """Sample operating points and label them with their exact margins.

    The rows stay in memory. With `out` or `url` they go there as they are made, and a second call resumes the first.
    `history` and `contingencies` are each a DataFrame or a path.
    """
    config = _OPTIONS.config(options, case is not None)
    memory = None
    if config.out is not None:
        check_save_folder(Path(config.out).expanduser())
    if config.out is not None or config.data.url is not None:
        folder = dataset_folder(config, Path(config.out or os.curdir).expanduser())
    elif config.cluster.name == "dask":
        raise InputError("Dask's workers cannot write to this process's memory. Add out= or url=, a place they share.")
    else:
        memory = MemoryFolder()
        folder = memory.path
    job = GenerateJob(
        config, folder, _OPTIONS.stated_keys(options), case, history, progress_of(progress), contingencies
    )
    check_folder(folder, job.recipe)
    with engine_of(config.cluster, config.workers, SHARDS_AT_ONCE) as engine:
        result = job.run(engine, progress_of(progress))
    result._memory = memory
    return result._saved_to(config.out)


def dataset_folder(config: GenerateConfig, out: Path) -> Path:
    """Return the folder that the rows go into."""
    return place(config.data.url) if config.data.url else out / "dataset"
