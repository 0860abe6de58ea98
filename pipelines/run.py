"""`nosepoint run`: generate, train and dispatch, as children of one run."""

from pathlib import Path
from typing import TypeVar

from ..reports.run import run_report
from . import dispatch, generate, train
from .grids import controls_of, grid_of
from .schemas.common import Config
from .schemas.dispatch import DispatchConfig
from .schemas.generate import GenerateConfig
from .schemas.run import RunConfig
from .schemas.train import TrainConfig
from .stage import Result, check_out, stage

_C = TypeVar("_C", bound=Config)


def execute(config: RunConfig, out: Path) -> Result:
    case, _ = grid_of(config)
    controls_of(case, config.grid)  # so that a bad device leaves no parent run behind
    generating = _part(config, GenerateConfig)
    training = _part(config, TrainConfig, dataset=str(out / "generate" / "dataset"))
    dispatching = _part(config, DispatchConfig, model=str(out / "train" / "model"))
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


def _part(config: RunConfig, schema: type[_C], **paths: str) -> _C:
    return schema.model_validate({key: value for key, value in config if key in schema.model_fields} | paths)
