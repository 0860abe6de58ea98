"""Lists what a program can rely on: names, signatures, keys, files and columns. It uses the public surface alone.

To record a release, run it in that release's environment: python tests/support/surface.py > tests/data/surface-X.json
"""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import pandas as pd
import yaml

from nosepoint.pipelines.cli import run_command

MODULES = ["nosepoint", "nosepoint.grid", "nosepoint.models"]
STUDIES = ["dispatch_schemes", "fvsi_trainers", "heavy_loadflow", "index_opf", "load_shedding", "margin_surrogate"]
SETTINGS = [
    *("run", "analyze", "generate", "train", "predict", "dispatch", "opf", "shed", "loadflow"),
    *(f"study experiment={name}" for name in STUDIES),
    *(f"analyze grid={name}" for name in ("custom", "ieee14", "ieee57", "ieee118", "ieee118_original", "ieee300")),
    *(f"train trainer={name}" for name in ("bp", "pso", "spso", "ehpso")),
    *(f"shed optimizer={name}" for name in ("abc", "abc_pso", "aco", "ga", "pso", "salp")),
    *("opf grid=ieee118", "opf benchmark=least_cost", "opf benchmark=least_loss", "generate cluster=dask"),
]
JOBS = {
    "analyze": "grid=ieee14 analyze.n1=true analyze.generator_outages=true",
    "generate": "grid=ieee14 data.samples=300",
    "train": "dataset=generate trainer.epochs=3 train.confidence=0.9",
    "predict": "model=train input=train/model/example.csv",
    "dispatch": "grid=ieee14 model=train dispatch.profile=day.csv dispatch.horizon=day aco.generations=3",
    "opf": "grid=ieee14 opf.max_fvsi=1.0 optimizer.evaluations=80",
    "shed": "grid=ieee14 stress.load_scale=1.4 stress.outages=[5] optimizer.evaluations=100",
    "loadflow": "grid=ieee14 loadflow.trials=2",
}


def parameters(function):
    """Each parameter's name, kind and default; a default that is no plain value is only said to exist."""
    listed = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        is_plain = isinstance(default, (bool, int, float, str, tuple, type(None)))
        shown = "required" if default is parameter.empty else repr(default) if is_plain else "optional"
        listed.append([parameter.name, parameter.kind.name, shown])
    return listed


def names():
    """By dotted name: a callable's parameters, an enumeration member's value, or None for any other attribute."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in getattr(module, "__all__", []):
            _describe(f"{module.__name__}.{name}", getattr(module, name), found)
    case = importlib.import_module("nosepoint.grid").load_case("case9")
    for table in ("buses", "generators", "branches"):
        _describe(f"Case.{table}", type(getattr(case, table)), found)
    return found


def _describe(name, thing, found):
    found[name] = None
    if isinstance(thing, enum.EnumMeta):
        found |= {f"{name}.{member.name}": member.value for member in thing}
    elif inspect.isfunction(thing) or inspect.ismethod(thing):
        found[name] = parameters(thing)
    elif inspect.isclass(thing) and not issubclass(thing, BaseException):
        found[name] = parameters(thing)
        if dataclasses.is_dataclass(thing):
            found |= {f"{name}.{field.name}": None for field in dataclasses.fields(thing)}
        own = [kind for kind in thing.__mro__ if kind.__module__.startswith("nosepoint")]
        for member in (member for kind in own for member in vars(kind)):
            if not member.startswith(("_", "set_")) and f"{name}.{member}" not in found:
                _describe(f"{name}.{member}", getattr(thing, member), found)


def _printed(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert run_command(arguments) in (0, 3), arguments
    return output.getvalue()


def keys(settings):
    """Every key's value under these settings, by its dotted name."""
    values = yaml.safe_load(_printed([*settings.split(), "--cfg", "job"]))
    return pd.json_normalize(values).astype(object).iloc[0].to_dict()


def outputs():
    """Runs each command in the working folder. By file: its columns or keys."""
    Path("day.csv").write_text("hour,load_scale\n0,0.9\n1,1\n")
    found = {}
    for command, settings in JOBS.items():
        _printed([command, *settings.split(), f"out={command}"])
        for path in sorted(Path(command).rglob("[!.]*.*")):
            name = f"{path.parent}/part-*.parquet" if path.name.startswith("part-") else path.as_posix()
            found[name] = []
            if path.suffix in (".csv", ".parquet"):
                found[name] = list((pd.read_csv if path.suffix == ".csv" else pd.read_parquet)(path))
            elif path.suffix == ".json":
                found[name] = list(json.loads(path.read_text()))
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        surface = {"names": names(), "keys": {one: keys(one) for one in SETTINGS}, "outputs": outputs()}
    parts = (",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) for part in surface.values())
    print("{" + ",\n".join(f'"{name}": {{\n{part}\n}}' for name, part in zip(surface, parts, strict=True)) + "}")
