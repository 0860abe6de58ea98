"""`nosepoint run`: generate, train and dispatch, as children of one run."""

from pathlib import Path

from ..reports.run import run_report
from . import dispatch, generate, train
from .grids import controls_of, grid_of
from .schemas import part_of
from .schemas.dispatch import DispatchConfig
from .schemas.generate import GenerateConfig
from .schemas.run import RunConfig
from .schemas.train import TrainConfig
from .stage import Result, check_out, stage


def execute(config: RunConfig, out: Path) -> Result:
    case, _ = grid_of(config)
    controls_of(case, config.grid)  # so that a bad device leaves no parent run behind
    generating = part_of(config, GenerateConfig)
    training = part_of(config, TrainConfig, dataset=str(out / "generate" / "dataset"))
    dispatching = part_of(config, DispatchConfig, model=str(out / "train" / "model"))
    check_out("run", config, out)
    for name, part in (("generate", generating), ("train", training), ("dispatch", dispatching)):
        check_out(name, part, out / name)

    with stage("run", case.name, config, out) as this:
        results = {
            "generate": generate.execute(generating, out / "generate", this.run),
            "train": train.execute(training, out / "train", this.run),
            "dispatch": dispatch.execute(dispatching, out / "dispatch", this.run),
        }
        summary = {key: value for result in results.values() for key, value in result.summary.items()}
        summary |= {f"{name}_seconds": result.summary["seconds"] for name, result in results.items()}
        report = run_report(case.name, [result.report for result in results.values()])
        lines = [f"{name:<10}{result.headline}" for name, result in results.items()]
        return Result(this.finish(summary, report).summary, report, "\n".join(lines))
