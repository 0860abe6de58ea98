"""Runs `nosepoint run`, which generates, trains and dispatches as children of one MLflow run."""

from pathlib import Path
from typing import Any

from ...calls.dispatch import DispatchJob, figures_at_dispatch, require_margin_target
from ...calls.histories import fields_given
from ...calls.predict import stored_model
from ...common.storage import content_digest
from ...data_gen.storage.dispatched import POINTS
from ...grid import InputError
from ...keys.common import Config
from ...keys.declaration import part_of
from ...keys.dispatch import DispatchConfig
from ...keys.generate import DataConfig, GenerateConfig
from ...keys.profile import ProfileConfig
from ...keys.train import TrainConfig
from ...reports.run import run_report
from ...reports.sentences import Sentence, paragraph
from ..runtime.out_folder import check_out
from ..runtime.overrides import overridden_keys
from ..runtime.stage import StageOutcome, staged
from ..schemas.run import RunConfig
from ..tracking.runs import Run
from . import dispatch, generate, train

_FEWEST_NEAR_ROWS = 200
_GIVING_KEYS = {"generation": "pg_mw"} | dict.fromkeys(("commitment", "merit_order", "reserve"), "gen_in_service")
_KEPT_NEAR = {
    "n1_margin",
    "contingencies",
    "share_deviation",
    "rows_per_scenario",
    "bank_correlation",
    "shard_rows",
}


def execute(config: RunConfig, out: Path) -> StageOutcome:
    """Run the three stages into folders below `out`, and refit the surrogate if it is poor."""
    # Whatever can be found wrong is found before the first stage starts.
    if config.target == "fvsi":
        raise InputError("run dispatches by a margin, so target=fvsi is of no use to it. Use generate and train.")
    config = _with_one_list(config)
    require_margin_target(config, config.target, f"target={config.target}")
    exact = config.dispatch.model_copy(update={"margin_source": "exact"})
    profile = _keys_for(config.profile, config.dispatch.profile, config.data.history)
    dispatching = part_of(config, DispatchConfig, model=str(out / "train" / "model"), profile=profile)
    case = DispatchJob(part_of(dispatching, DispatchConfig, model=None, dispatch=exact)).case
    check_out("run", config, out)
    for name, part in (*zip(("generate", "train"), _learning(config, out), strict=True), ("dispatch", dispatching)):
        check_out(name, part, out / name)

    with staged("run", case.name, config, out) as stage:
        results = learn(config, out, stage.run)
        results["dispatch"] = dispatch.execute(dispatching, out / "dispatch", stage.run)
        summary = {key: value for result in results.values() for key, value in result.summary.items()}
        summary |= {f"{name}_seconds": result.summary["seconds"] for name, result in results.items()}
        reports = [result.report for result in results.values()]
        refit_answer: list[Sentence] = []
        if config.refit and summary.get("surrogate_poor"):
            figures, refit_answer = _refit(config, out, stage.run, summary["samples"])
            summary |= figures
        report = run_report(case.name, reports, refit_answer)
        lines = [f"{name:<10}{result.headline}" for name, result in results.items()]
        lines += [f"{'refit':<10}{paragraph(refit_answer)}"] if refit_answer else []
        return StageOutcome(stage.finish(summary, report).summary, report, "\n".join(lines))


def _with_one_list(config: RunConfig) -> RunConfig:
    """Give both stages the list of outages that either has, and make its worst margin the target."""
    lists = {config.data.contingencies, config.dispatch.contingencies} - {None}
    if not lists:
        return config
    if len(lists) > 1:
        raise InputError("data.contingencies and dispatch.contingencies differ. Give one of them, which serves both.")
    given = {"contingencies": lists.pop()}
    changes: dict[str, Any] = {name: getattr(config, name).model_copy(update=given) for name in ("data", "dispatch")}
    return config.model_copy(update=changes | ({} if "target" in overridden_keys() else {"target": "n1_margin"}))


def _keys_for(keys: ProfileConfig, hours: str | None, other_hours: str | None) -> ProfileConfig:
    """Return the `profile.*` keys for one stage's hours.

    They serve both stages. But a key that gives the units' outputs or statuses passes over the hours that have their
    own, if the other stage's have none.
    """
    if not other_hours:
        return keys
    if not hours:
        return ProfileConfig()
    defaults = ProfileConfig()
    stated = {name: field for name, field in _GIVING_KEYS.items() if getattr(keys, name) != getattr(defaults, name)}
    own_alone = fields_given(hours) - fields_given(other_hours) if stated else set()
    return keys.model_copy(update={name: getattr(defaults, name) for name in stated if stated[name] in own_alone})


def learn(config: Config, out: Path, parent: Run) -> dict[str, StageOutcome]:
    """Run the stages `generate` and `train`, in folders of those names. What is finished there is used again."""
    generating, training = _learning(config, out)
    generated = generate.execute(generating, out / "generate", parent)
    return {"generate": generated, "train": train.execute(training, out / "train", parent)}


def _refit(config: RunConfig, out: Path, parent: Run, samples: int) -> tuple[dict[str, Any], list[Sentence]]:
    """Train again, with more rows near the dispatched points. Returns the summary's new entries, and an answer."""
    generating, training = _learning(config, out)
    rows = max(samples // 4, _FEWEST_NEAR_ROWS)
    kept = generating.data.model_dump(include=_KEPT_NEAR)
    near = DataConfig(**kept, near=str(out / "dispatch"), samples=rows)
    folder = _refit_folder(out)
    generate.execute(
        part_of(generating, GenerateConfig, data=near, profile=ProfileConfig()), folder / "generate", parent
    )
    training = part_of(training, TrainConfig, added=[str(folder / "generate" / "dataset")])
    train.execute(training, folder / "train", parent)
    figures = figures_at_dispatch(stored_model(folder / "train"), out / "dispatch")
    error_pct = figures["surrogate_error_pct"]
    answer = [
        Sentence(f"With {rows:,} more rows near the chosen points, the mean error there is {error_pct:.2g}%."),
        Sentence(f"That model is in {folder / 'train'}."),
    ]
    entries: dict[str, Any] = {f"refit_{name}": value for name, value in figures.items()}
    entries |= {"refit_rows": rows, "refit_model": str(folder / "train")}
    return entries, answer


def _refit_folder(out: Path) -> Path:
    """Choose the folder of a refit. More samples change the dispatch, so each dispatch has its own."""
    return out / f"refit-{str(content_digest(out / 'dispatch' / POINTS))[:8]}"


def _learning(config: Config, out: Path) -> tuple[GenerateConfig, TrainConfig]:
    generating = part_of(config, GenerateConfig)
    if day := getattr(getattr(config, "dispatch", None), "profile", None):
        # The day is the dispatch's. The history is whole, or as data.days says.
        profile = _keys_for(generating.profile, generating.data.history, day).model_copy(update={"day": None})
        generating = part_of(generating, GenerateConfig, profile=profile)
    training = part_of(config, TrainConfig, dataset=generating.data.url or str(out / "generate" / "dataset"))
    if training.target == "n1_margin":
        generating = part_of(generating, GenerateConfig, data=generating.data.model_copy(update={"n1_margin": True}))
    return generating, training
