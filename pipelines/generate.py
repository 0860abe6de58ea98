"""`nosepoint generate`."""

from pathlib import Path

from ..data_gen.dataset import MANIFEST, generate_dataset
from ..data_gen.rows import matrix_of
from ..data_gen.sampling import Sampler, Sampling
from ..grid import Solver
from ..reports.generate import generate_report
from .grids import controls_of, grid_of
from .progress import progress_bar
from .schemas.generate import GenerateConfig
from .stage import Result, stage
from .tracking import Run


def execute(config: GenerateConfig, out: Path, parent: Run | None = None) -> Result:
    (case, physics), data = grid_of(config), config.data
    sampling = Sampling(**data.model_dump(exclude={"samples", "shard_rows"}))
    sampler = Sampler(controls_of(case, config.grid), config.grid.peak_load or 1.0, sampling, config.seed)
    solver = Solver(case, physics, config.workers)
    with stage("generate", case.name, config, out, parent) as this:
        with progress_bar("Labelling", data.samples) as advance:
            dataset, seconds = generate_dataset(
                out / "dataset", sampler, solver, data.samples, data.shard_rows, advance
            )
        margin = dataset.read(["margin"])["margin"].to_numpy()
        summary = {
            "case": case.name,
            "samples": data.samples,
            "rejected": dataset.manifest.rejected,
            "label_seconds": seconds,
            "data_margin_min": float(margin.min()),
            "data_margin_max": float(margin.max()),
            "margin_below_1_1_pct": float(100 * (margin < 1.1).mean()),
            "margin_above_1_9_pct": float(100 * (margin > 1.9).mean()),
            "dataset_id": dataset.manifest.id,
        }
        shown = dataset.read(["interval", "pd_mw"], shards=1)
        report = generate_report(summary, sampler, margin, shown["interval"].to_numpy(), matrix_of(shown, "pd_mw"))
        # A data set can be large, so the run holds its manifest and its place, not a copy.
        result = this.finish(summary, report, files=[dataset.folder / MANIFEST])
        this.run.record.tag(dataset_id=dataset.manifest.id, dataset_path=str(dataset.folder.resolve()))
        return result
