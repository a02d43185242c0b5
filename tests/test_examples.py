import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parent.parent / "examples"
OUTPUT = {
    "rescue": "isolated",
    "thresholds": "R0 = 2.94",
    "regime_map": "N, P: cycle",
    "landscape": "I        2            3",
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(path)
    assert OUTPUT[path.stem] in capsys.readouterr().out


@pytest.mark.slow
def test_the_notebook_shows_tables_and_pictures(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(EXAMPLES / "tour.ipynb", 4), timeout=300).execute()
    shown = [x.get("data", {}) for cell in notebook.cells for x in cell.get("outputs", ())]
    assert sum("<table>" in data.get("text/html", "") for data in shown) == 4
    assert sum("image/png" in data for data in shown) == 2
