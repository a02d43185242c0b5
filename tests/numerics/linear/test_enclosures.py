import numpy as np
import pytest
from flint import arb

from metaeco.numerics.linear.hurwitz import is_stable


def with_leading(real_part, seed, size=80):
    """In units that span twelve orders of size."""
    draw = np.random.default_rng(seed)
    matrix, units = draw.normal(size=(size, size)), 10 ** draw.uniform(-6, 6, size)
    matrix += (real_part - np.linalg.eigvals(matrix).real.max()) * np.eye(size)
    return matrix * units / units[:, None]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("leading", [-1, -1e-6, 1e-6, 2])
def test_a_large_matrix_is_judged_by_its_lyapunov_function(leading, seed):
    balls = [[arb(x) for x in row] for row in with_leading(leading, seed).tolist()]
    assert is_stable(balls, leading) is (leading < 0)


@pytest.mark.parametrize("leading", [-1e-3, 1e-3])
def test_a_wrong_estimate_is_never_confirmed(leading):
    balls = [[arb(x) for x in row] for row in with_leading(leading, 0).tolist()]
    assert is_stable(balls, -leading) is not (leading > 0)


def test_balls_that_hold_both_verdicts_give_neither():
    balls = [[arb(x, 1e-3 * abs(x)) for x in row] for row in with_leading(-1e-6, 0).tolist()]
    assert is_stable(balls, -1e-6) is None
