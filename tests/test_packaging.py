import ast
import subprocess
import sys
import sysconfig
import venv

import pytest

from support import ROOT
from support.commands import nosepoint, summary

LAYERS = [
    "common",
    "optim",
    "grid",
    "dynamics",
    "data_gen",
    "models",
    "security",
    "control",
    "reports",
    "api",
    "pipelines",
]
# Within a layer, each part imports only from the parts before it. Parts in one string are equals, and keep apart.
PARTS = {
    "optim": ["constraints problem path", "population local"],
    "grid": ["network", "solver", "formats", "hours", "heavy_load outages", "analyses", "limits"],
    "dynamics": ["models", "inputs", "engine", "results"],
    "data_gen": ["sampling", "storage", "labelling", "generation"],
    "models": ["bound training", "surrogate"],
    "control": ["formulation", "dispatch opf shed"],
    "api": ["keys mlflow_setup", "cluster registry result", "calls"],
    "pipelines": ["schemas tracking", "runtime", "commands", "studies cli"],
}


def imports_of(path):
    """What a module imports, as folders from the checkout's root; or the name of another project's package."""
    package = [part for part in path.relative_to(ROOT).parts[:-1] if part != "api"]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (name.name.split(".")[:1] for name in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[:1]
        elif isinstance(node, ast.ImportFrom):
            module = package[: len(package) + 1 - node.level] + (node.module.split(".") if node.module else [])
            for target in ([*module, name.name] for name in node.names):
                yield target if target[0] in LAYERS else ["api", *target]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_below_it(layer):
    barred = {*LAYERS[LAYERS.index(layer) + 1 :], "nosepoint"}
    if layer != "pipelines":
        barred |= {"hydra", "omegaconf"} if layer == "api" else {"hydra", "omegaconf", "mlflow"}
    paths = set((ROOT / layer).rglob("*.py")) - {ROOT / "grid/__init__.py"}  # it still offers `analyze`
    found = [(path, target) for path in paths for target in imports_of(path)]
    assert found and [(path, target) for path, target in found if target[0] in barred] == []


@pytest.mark.parametrize("layer", PARTS)
def test_a_subfolder_imports_only_from_those_below_it(layer):
    rank = {part: level for level, parts in enumerate(PARTS[layer]) for part in parts.split()}
    upward = []
    for path in set((ROOT / layer).rglob("*.py")) - {ROOT / layer / "__init__.py"}:
        own = path.relative_to(ROOT / layer).parts[0].removesuffix(".py")
        others = {target[1] for target in imports_of(path) if target[0] == layer} & set(rank) - {own}
        upward += [(str(path.relative_to(ROOT)), other) for other in others if rank[other] >= rank[own]]
    assert sorted(upward) == []


def test_a_study_imports_no_other():
    for path in (ROOT / "pipelines/studies").glob("*/*.py"):
        assert {target[2] for target in imports_of(path) if target[1:2] == ["studies"]} <= {path.parent.name}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_last_commit_installs_and_runs_elsewhere(tmp_path, source):
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, tmp_path / "clone"], check=True)
        (target,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    subprocess.run([tmp_path / "env/bin/pip", "install", "--no-deps", target], check=True)
    # Borrow the dependencies. A plain path does not bring the editable install with it.
    (site,) = (tmp_path / "env").glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert {path.name for path in (site / "nosepoint").iterdir()} >= {*LAYERS, "conf", "py.typed"} - {"api"}

    arguments = ("run", "data.samples=2000", "trainer.epochs=30", "aco.generations=60", "out=out")
    done = nosepoint(tmp_path, *arguments, program=tmp_path / "env/bin/nosepoint")
    assert done.returncode == 0, done.stderr
    assert summary(tmp_path / "out")["feasible"] and "Compiling" in done.stderr
    program = "import nosepoint; print(round(nosepoint.opf().summary['cost']), nosepoint.__file__)"
    done = subprocess.run([tmp_path / "env/bin/python", "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.startswith(f"801 {site}"), done.stderr
