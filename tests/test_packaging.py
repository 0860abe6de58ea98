import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest

from support import ROOT
from support.commands import nosepoint, summary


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
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"].values()
    assert {path.name for path in (site / "nosepoint").iterdir()} >= {*folders, "py.typed"} - {"api"}

    arguments = ("run", "data.samples=2000", "trainer.epochs=30", "aco.generations=60", "out=out")
    done = nosepoint(tmp_path, *arguments, program=tmp_path / "env/bin/nosepoint")
    assert done.returncode == 0, done.stderr
    assert summary(tmp_path / "out")["feasible"] and "Compiling" in done.stderr
    program = "import nosepoint; print(round(nosepoint.opf().summary['cost']), nosepoint.__file__)"
    done = subprocess.run([tmp_path / "env/bin/python", "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.startswith(f"801 {site}"), done.stderr
