import nbclient
import nbformat
import pytest

from support import ROOT


@pytest.mark.long
def test_the_example_notebook_runs_and_shows_its_results(tmp_path):
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", [])]
    assert "image/png" in shown and "text/html" in shown
