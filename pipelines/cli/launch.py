"""Runs a command under Hydra, once or as a sweep, and turns what goes wrong into a message and a status."""

import errno
import os
import re
import secrets
import sys
import tempfile
import warnings
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ...common.errors import InputError
from ...common.redaction import redacted
from ...keys.common import Config
from ...keys.declaration import unknown_key, validated
from ...keys.presets import CONF, unknown_preset
from ...reports.files import REPORT
from ..runtime.config_folder import with_readable_settings
from ..runtime.exits import BROKEN, DONE, INFEASIBLE, refuse
from ..runtime.overrides import CONFIG_DIR_FLAGS, CommandLine, note_swept, parse_command_line, quoted, sweep_jobs
from ..runtime.progress import announcing_compilation
from ..schemas import declare_defaults, schema_of
from .trainer_sweep import compare, like_for_like, note_finished
from .usage import experiments


def launch(command: str, arguments: list[str]) -> int:
    """Run a command with these keys and flags. Returns the exit status."""
    line = parse_command_line(arguments)
    if any(flag.startswith("--e") for flag in line.flags):  # Hydra takes any abbreviation
        return refuse("--experimental-rerun would unpickle a file, which can run code. Give the settings again.")
    try:
        if command == "study" and line.setting("experiment") is None:
            raise InputError(f"study needs an experiment. Add experiment=NAME, one of {', '.join(experiments())}.")
        declare_defaults(command, *(experiments() if command == "study" else ()))
        line = like_for_like(line) if command == "train" else line
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            with with_readable_settings(line) as line:
                _check_sweep(command, line)
                return _run_jobs(command, line)
    except (InputError, HydraException, OmegaConfBaseException, YAMLError) as error:
        return refuse(_explained(command, line, error))


def _compose(command: str, line: CommandLine, overrides: list[str]) -> DictConfig:
    if folder := line.value_of(*CONFIG_DIR_FLAGS):
        overrides = [*overrides, f"hydra.searchpath=[{quoted(f'file://{Path(folder).resolve()}')}]"]
    with hydra.initialize_config_module(CONF, version_base="1.3"):
        return hydra.compose(command, overrides)


def _checked(command: str, config: DictConfig) -> Config:
    schema = _schema(command, config.get("experiment"))
    return validated(schema, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def _schema(command: str, experiment: object) -> type[Config]:
    return schema_of(str(experiment) if command == "study" and experiment in experiments() else command)


def _check_sweep(command: str, line: CommandLine) -> None:
    """Find a bad value in any job of a plain sweep before the first job starts."""
    if not line.multirun or line.value_of("--config-name", "-cn") or "${" in "".join(line.overrides):
        return
    for overrides in sweep_jobs(line):
        _checked(command, _compose(command, line, overrides))


def _run_jobs(command: str, line: CommandLine) -> int:
    # The random part keeps apart the commands that start within a second, in one process or on a shared disk.
    default_out = Path("outputs", command, f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{secrets.token_hex(4)}")
    out = line.setting("out") or ""
    out_per_job = "${" in out or "','" in out
    with tempfile.TemporaryDirectory(prefix="nosepoint-") as scratch:

        @hydra.main(config_path=f"pkg://{CONF}", config_name=command, version_base="1.3")
        def job(values: DictConfig) -> None:
            context = HydraConfig.get()
            try:
                config = _checked(command, values)
                if "://" in (config.out or ""):
                    raise InputError(f"out={config.out} must be a folder. A data set can go to a URL with data.url.")
                folder = Path(config.out or default_out).expanduser()
                if context.mode == RunMode.MULTIRUN:
                    folder /= "" if out_per_job else str(context.job.num)
                    print(redacted(f"Job {context.job.num}: {' '.join(context.overrides.task)}"))
                note_swept(line, context.overrides.task)
                status = _execute(command, config, folder)
                if command == "train" and context.mode == RunMode.MULTIRUN and status == DONE:
                    note_finished(Path(scratch), context.job.num, folder, None if out_per_job else folder.parent)
            except (InputError, OmegaConfBaseException) as error:
                status = refuse(_explained(command, line, error))
            # Hydra returns nothing from a job, and a launcher may run it in another process.
            Path(scratch, f"{status}.status").touch()

        arguments = sys.argv
        sys.argv = ["nosepoint", *line.flags, *line.overrides, f"hydra.sweep.dir={quoted(scratch)}"]
        os.environ["HYDRA_FULL_ERROR"] = "1"  # raise, and leave the wording to us
        try:
            job()
        finally:
            sys.argv = arguments
        compare(Path(scratch), default_out)
        return min({int(path.stem) for path in Path(scratch).glob("*.status")} - {DONE}, default=DONE)


def _execute(command: str, config: Config, out: Path) -> int:
    with warnings.catch_warnings(), announcing_compilation():
        warnings.showwarning = _show_warning
        try:
            result = import_module(f"..commands.{command}", __package__).execute(config, out)
        except OSError as error:
            cause = f"{error.filename or out}: {error.strerror}." if error.strerror else f"{error}."
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                cause += " Make room and repeat the command: finished work is kept."
            return refuse(cause, BROKEN)
    try:
        notes = "".join(f"\nNote: {note}" for note in result.summary.get("notes", ()))
        print(f"{redacted(result.headline + notes)}\nReport: {out / REPORT}", flush=True)
    except BrokenPipeError:  # as under `| head -1`; the flush at exit must not fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return DONE if result.summary.get("feasible", True) else INFEASIBLE


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    print(redacted(f"warning: {message}"), file=sys.stderr)


def _explained(command: str, line: CommandLine, error: Exception) -> object:
    if isinstance(error, InputError):
        return error
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options:
        group, _, option = str(error.missing_cfg_file).rpartition("/")
        return unknown_preset(group, option, list(error.options))
    if isinstance(error, OverrideParseException):
        return f"{error.override!r} cannot be read. Write each setting as key=value, and a list as [1,2]."
    if match := re.match(r"Could not override '([^']+)'", text):
        return unknown_key(_schema(command, line.setting("experiment")), match[1])
    if match := re.match(r"Ambiguous value for argument '(.+)'", text):
        return f"{match[1]} has several values. Write a list as [1,2], or sweep over them with --multirun."
    first = text.split("\n\n")[0].split("\n    full_key")[0]
    return " ".join(first.split()).rstrip(".") + ". Correct the setting; --help lists the keys."
