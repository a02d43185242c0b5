import os
import shlex
import tempfile
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from metaeco.cli import main

os.environ["MPLBACKEND"] = "Agg"
os.environ["COLUMNS"] = "100"  # so that text is folded alike in every terminal
os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", tempfile.gettempdir())
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            if seen[item.function] % 5:
                item.add_marker(pytest.mark.slow)
            seen[item.function] += 1


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in a scratch folder, and give (exit code, output, errors)."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as leaving:
            main(shlex.split(line))
        return leaving.value.code, *capsys.readouterr()

    return run
