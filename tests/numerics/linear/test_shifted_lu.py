import numpy as np
import pytest

from metaeco.numerics.linear import shifted_lu
from metaeco.numerics.linear.shifted_lu import SHIFTS, factorise, pattern_of, solve


def test_the_factors_of_a_star_have_no_more_entries_than_the_matrix():
    pattern = pattern_of([range(50), *[[0]] * 49])
    assert len(pattern.entries()) == 50 + 2 * 49


def test_sparse_systems_are_solved_for_every_shift(monkeypatch):
    monkeypatch.setattr(shifted_lu, "_reciprocal", shifted_lu._reciprocal.py_func)
    rng, n = np.random.default_rng(2), 40
    matrix = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.08)
    pattern = pattern_of([np.flatnonzero(row).tolist() for row in matrix])
    entries = np.array([matrix[place] for place in pattern.entries()])
    shifts, sides = np.array([1 + 1j, 0.5 + 2j, 3j]), rng.normal(size=(n, SHIFTS)) + 0j
    found = sides.copy()
    factors = np.empty((len(entries), SHIFTS), complex)
    factorise.py_func(pattern, entries, shifts, factors, np.empty_like(sides))
    solve.py_func(pattern, factors, found)
    for s, shift in enumerate(shifts):
        assert found[:, s] == pytest.approx(
            np.linalg.solve(shift * np.eye(n) - matrix, sides[:, s])
        )
