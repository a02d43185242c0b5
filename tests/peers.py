"""Other programs and other people's files, for the tests that can find them."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

XPP_EXAMPLES = Path("/usr/share/doc/xppaut")
SBML_FILES = Path(
    os.environ.get("METAECO_SBML_FILES", Path(__file__).parents[2] / "shared/files/sbml")
)
needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")
needs_sbml_files = pytest.mark.skipif(
    not SBML_FILES.is_dir(), reason="METAECO_SBML_FILES names no folder of SBML files"
)


def by_xppaut(text, until, steps=200_000, rows=10):
    """Rows of the time, the variables and the outputs, from small Runge-Kutta steps."""
    options = f"@ meth=rk4,total={until},dt={until / steps},njmp={steps // rows},trans=0,bound=1e30"
    text = re.split(r"(?im)^\s*d(?:one)?\s*$", text)[0]
    text = re.sub(r"(?im)^set (.*\\\n)*", "set ", text)
    text = re.sub(r"(?im)^(only|set) .*|\b(nout|njmp|trans\w*|fold)=[^,\s]*,?", "", text)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.ode").write_text(f"{text}\n{options}\ndone\n", "utf-8")
        arguments = ["xppaut", "a.ode", "-silent", "-outfile", "a.dat"]
        subprocess.run(
            arguments, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=100
        )
        result = Path(folder, "a.dat")
        return np.loadtxt(result, ndmin=2) if result.exists() and result.stat().st_size else None


def by_roadrunner(text, until, names):
    return course_by_roadrunner(text, until, names, 2)[-1]


def course_by_roadrunner(text, until, names, points):
    roadrunner = pytest.importorskip("roadrunner")
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_num_steps = 10**6
    return np.array(runner.simulate(0, until, points, list(names)))
