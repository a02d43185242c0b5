"""The two provers share no method, so each checks the other."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, fmpq_mpoly_ctx
from reference import assert_same_states

from metaeco import Model
from metaeco.model.model import system_of
from metaeco.model.parser import parse
from metaeco.numerics.algebra.expression import symbol
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.linear.hurwitz import is_stable
from metaeco.numerics.linear.simplex import minimise
from metaeco.numerics.roots.conservation import conserved_sums
from metaeco.numerics.roots.elimination import eliminate
from metaeco.numerics.roots.problem import Problem
from metaeco.numerics.roots.subdivision import subdivide
from metaeco.numerics.roots.ultimate_bound import ultimate_bound

RING = fmpq_mpoly_ctx.get(("x", 3), "degrevlex")


def problem_of(*equations):
    return Problem(
        list(range(len(equations))), list(equations), [RING.constant(1)] * len(equations)
    )


def points(solutions):
    return [tuple(float(s.point[i]) for i in sorted(s.point)) for s in solutions]


def by_intervals(problem):
    found = []
    subdivide(problem, {}, found)
    return points(found)


@pytest.mark.parametrize("seed", range(40))
def test_the_provers_agree_on_random_systems_with_a_planted_root(seed):
    draw = random.Random(seed)
    monomials = [m for m in itertools.product(range(3), repeat=3) if sum(m) <= 2]
    planted = [draw.randint(1, 40) for _ in range(3)]
    equations = []
    for _ in range(3):
        p = RING.from_dict({m: draw.randint(-999, 999) for m in monomials})
        equations.append(p - p(*planted))
    problem = problem_of(*equations)
    exact = points(eliminate(problem, 1e7))
    assert tuple(planted) in exact
    assert_same_states(by_intervals(problem), exact, rel=1e-14)


def test_intervals_find_roots_near_zero_and_near_infinity():
    x, y, _ = RING.gens()
    problem = problem_of((10**12 * x - 1) * (x - 1) * (x - 10**12), (y - x) * (y - 3))
    expected = [(a, b) for a in (1e-12, 1, 1e12) for b in (a, 3)]
    assert_same_states(by_intervals(problem), expected)


def test_intervals_refuse_a_double_root():
    x, y, _ = RING.gens()
    with pytest.raises(OutOfReach):
        by_intervals(problem_of((x - 2) ** 2 + y - 3, y - 3))


@pytest.mark.parametrize("seed", range(30))
def test_routh_agrees_with_eigenvalues(seed):
    size = 1 + seed % 6
    matrix = np.random.default_rng(seed).normal(size=(size, size)) - 1.2 * np.eye(size)
    leading = np.linalg.eigvals(matrix).real.max()
    assert is_stable([[arb(x) for x in row] for row in matrix], leading) == (leading < 0)


@pytest.mark.parametrize("seed", range(20))
def test_the_exact_simplex_agrees_with_scipy(seed):
    from scipy.optimize import linprog

    draw = np.random.default_rng(seed)
    costs, a, b = draw.integers(1, 9, 4), draw.integers(-5, 5, (5, 4)), draw.integers(-5, 5, 5)
    rows = [([Fraction(int(x)) for x in row], Fraction(int(limit))) for row, limit in zip(a, b)]
    found, expected = minimise([Fraction(int(c)) for c in costs], rows), linprog(costs, a, b)
    assert (found is None) == (expected.status == 2)
    if found is not None:
        assert costs @ np.array(found, float) == pytest.approx(expected.fun)


def bound_of(**equations):
    return ultimate_bound([parse(text) for text in equations.values()], [*map(symbol, equations)])


def test_a_bound_weighs_predators_by_their_efficiency():
    bound = bound_of(S="S*(1 - S/10) - S*P", P="P*(4*S - 1)")
    assert (bound.weights, bound.rate) == ((1, Fraction(1, 4)), 1)
    assert float(bound.ceiling) == pytest.approx(10)


def test_no_bound_is_claimed_for_growth_without_limit():
    assert bound_of(S="S - S*P", P="P*(S - 1)") is None
    assert bound_of(x="x*(1 - x + 2*y)", y="y*(1 - y + 2*x)") is None


@pytest.mark.parametrize("share", ["0.3", "0.123456789123456789"])
def test_totals_of_a_large_system_are_found_with_short_or_long_weights(share):
    count, equations = 10, {}
    for k in range(count):
        meeting = f"S{k}*I{k}/(S{k} + I{k})"
        equations[f"S{k}"] = f"I{k} - {meeting} + S{(k + 1) % count} - S{k}"
        equations[f"I{k}"] = f"{share}*({meeting} - I{k})"
    system = system_of(Model(equations=equations))
    assert conserved_sums(system.rates, system.variables) == [(1, 1 / Fraction(share)) * count]
    assert conserved_sums([*system.rates[1:], system.variables[0]], system.variables) == []
