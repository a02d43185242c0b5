import math
import os
import subprocess
import sys

import numpy as np
import pytest

from metaeco.model.parser import parse
from metaeco.numerics.algebra.expression import symbol
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.integration.run import Run, Section

OSCILLATOR = Ode([parse("v"), parse("-x")], [symbol("x"), symbol("v")], {0, 1}, np.ones(2))


def test_the_explicit_method_has_order_eight():
    errors = []
    for step in (0.5, 0.25):
        run = Run(OSCILLATOR, np.array([1.0, 0.0]), tolerance=1e3, longest_step=step)
        run.advance(200)
        errors.append(math.dist(run.levels, (math.cos(200), -math.sin(200))))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(8, abs=0.3)


@pytest.mark.parametrize("stiff", [False, True])
def test_crossings_and_extremes_are_found_between_steps(stiff):
    run = Run(OSCILLATOR, np.array([0.0, 1.0]))
    run.stiff = stiff
    seen = run.advance(15, section=Section(0, 0.5))
    assert seen.crossings[:, -1] == pytest.approx(np.pi / 6 + 2 * np.pi * np.arange(3), abs=1e-8)
    assert seen.lowest == pytest.approx([-1, -1], abs=1e-8)


@pytest.mark.slow
def test_the_first_run_keeps_its_kernels_and_tells_a_pipe_nothing(tmp_path):
    command = [sys.executable, "-m", "metaeco", "simulate", "venturino-sis", "--until", "1"]
    environment = os.environ | {"METAECO_CACHE": str(tmp_path)}
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert (first.stderr, second.stderr, second.stdout) == ("", "", first.stdout)
    assert list(tmp_path.rglob("*.kernel"))
