"""`nosepoint run`: generate, train and dispatch, as children of one run."""

from pathlib import Path
from typing import Any, TypeVar

from ..reports.run import run_report
from . import dispatch, generate, train
from .grids import case_of, controls_of
from .schemas import Config, DispatchConfig, GenerateConfig, RunConfig, TrainConfig
from .stage import Result, check_out, stage

_C = TypeVar("_C", bound=Config)


def execute(config: RunConfig, out: Path) -> Result:
    def part(schema: type[_C], **paths: Any) -> _C:
        return schema(**{key: value for key, value in config if key in schema.model_fields}, **paths)

    stages: dict[str, tuple[Any, Config]] = {
        "generate": (generate, part(GenerateConfig)),
        "train": (train, part(TrainConfig, dataset=str(out / "generate" / "dataset"))),
        "dispatch": (dispatch, part(DispatchConfig, model=str(out / "train" / "model"))),
    }
    case = case_of(config)
    controls_of(case, config.grid)
    for name, (_, settings) in {"run": (None, config), **stages}.items():
        check_out(name, settings, out if name == "run" else out / name)

    with stage("run", case.name, config, out) as this:
        results = {
            name: command.execute(settings, out / name, this.run) for name, (command, settings) in stages.items()
        }
        summary = {key: value for result in results.values() for key, value in result.summary.items()}
        summary |= {f"{name}_seconds": result.summary["seconds"] for name, result in results.items()}
        report = run_report(case.name, [result.report for result in results.values()])
        lines = [f"{name:<10}{result.headline}" for name, result in results.items()]
        return Result(this.finish(summary, report).summary, report, "\n".join(lines))
