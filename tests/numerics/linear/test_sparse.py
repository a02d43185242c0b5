"""The methods that need no factors, against dense algebra."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree

from metaeco.analysis.verdicts.stable import MAY_NOT_LEAD, by_leading_eigenvalues
from metaeco.numerics.linear import sparse_perron, sparse_solves, sparse_spectra
from metaeco.numerics.linear.rightmost import rightmost


@pytest.fixture
def iterating(monkeypatch):
    monkeypatch.setattr(sparse_solves, "MOST_FACTORISED", 0)
    monkeypatch.setattr(sparse_spectra, "LARGEST_DENSE", 30)


@pytest.fixture
def without_factors(iterating, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("it was factorised")

    monkeypatch.setattr(sparse_solves.linalg, "splu", refuse)


def movement(size, seed):
    """Among random patches, at unequal rates in the two directions."""
    draw = np.random.default_rng(seed)
    a, b = KDTree(draw.random((size, 2))).query_pairs((4 / size) ** 0.5, output_type="ndarray").T
    ends = np.r_[a, b], np.r_[b, a]
    return leaving(sparse.csr_array((draw.uniform(0.01, 0.05, 2 * len(a)), ends), (size, size)))


def leaving(links):
    return sparse.csr_array(links - sparse.diags_array(links.sum(axis=0)))


def river(size, back):
    return leaving(sparse.diags_array([1.0, back], offsets=[-1, 1], shape=(size, size)))


def oscillators(frequencies, growth, moves):
    blocks = sparse.block_diag(
        [sparse.coo_array([[a, -w], [w, 0]]) for w, a in zip(frequencies, growth)]
    )
    return sparse.csr_array(blocks + sparse.kron(moves, np.diag([1, 0.2])))


def leading(matrix):
    values = np.linalg.eigvals(matrix.toarray())
    return values[np.lexsort((-values.imag, -values.real))]


@pytest.mark.parametrize("seed", range(3))
def test_perron_roots_need_no_factors(seed, without_factors):
    draw, patches = np.random.default_rng(seed), sparse.eye_array(200)
    new = sparse.kron(sparse.diags_array(draw.uniform(0, 1, 200)), [[0, 1], [0, 0]], "csr")
    stages = sparse.kron(patches, [[0.3, 0], [-0.25, 0.2]])
    transitions = sparse.csr_array(stages - sparse.kron(movement(200, seed), np.eye(2)))
    number, vector = sparse_perron.radius(new, transitions)
    dense = np.linalg.solve(transitions.toarray(), new.toarray())
    assert number == pytest.approx(np.abs(np.linalg.eigvals(dense)).max(), rel=1e-9)
    np.testing.assert_allclose(dense @ vector, number * vector, atol=1e-9)
    growth = sparse_perron.abscissa(new - transitions)[0]
    assert growth == pytest.approx(leading(new - transitions)[0].real, rel=1e-9)


def test_an_eigenvalue_that_is_not_the_leading_one_is_not_confirmed():
    matrix = movement(100, 0) + sparse.diags_array(np.linspace(0, 1, 100))
    values, vectors = np.linalg.eig(matrix.toarray())
    for k, right in zip(np.argsort(-values.real)[:2], (True, False)):
        vector = vectors[:, k].real * np.sign(vectors[:, k].real.sum())
        identity = sparse.eye_array(100, format="csr")
        assert sparse_perron._enclosed(matrix, identity, values[k].real, vector, 1e-8) == right


def test_a_drift_does_not_mislead_the_perron_root(iterating):
    matrix = sparse.csr_array(river(300, 0.2) - sparse.diags_array(np.r_[np.zeros(299), 2]))
    symmetric = np.diag(matrix.diagonal()) + 0.2**0.5 * (np.eye(300, k=1) + np.eye(300, k=-1))
    expected = np.linalg.eigvalsh(symmetric)[-1]
    assert sparse_perron.abscissa(matrix)[0] == pytest.approx(expected, abs=1e-7)


def test_a_system_is_solved_with_or_without_iteration(iterating):
    draw = np.random.default_rng(0)
    easy = oscillators(draw.uniform(1, 9, 200), np.full(200, -0.1), movement(200, 0))
    hard = sparse.csr_array(1e-9 * sparse.eye_array(2000) - river(2000, 1.0))
    for matrix, iterated in ((easy, True), (hard, False)):
        right = draw.normal(size=matrix.shape[0])
        solve = sparse_solves.Solver(matrix, np.arange(len(right)) // 2)
        np.testing.assert_allclose(matrix @ solve(right, 1e-10), right, atol=1e-6)
        assert solve.iterating == iterated


@pytest.mark.parametrize("seed", range(4))
def test_no_eigenvalue_is_missing_above_the_floor(seed, without_factors):
    draw = np.random.default_rng(seed)
    growth = draw.uniform(-1, 0.05 * seed, 250)
    matrix = oscillators(draw.uniform(0.1, 1, 250), growth, movement(250, seed))
    (values, floor), confirmed = sparse_spectra.spectrum(matrix)
    expected = leading(matrix)
    assert confirmed
    assert floor < math.inf
    shown = [z for z in values if z.real >= floor]
    assert shown == pytest.approx(list(expected[expected.real >= floor - 1e-8]), abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_mode_that_grows_amid_fast_ones_is_not_missed(seed, iterating):
    draw = np.random.default_rng(seed)
    frequencies, growth = 0.3 * 66 ** draw.random(300), draw.uniform(-0.5, -0.02, 300)
    frequencies[37], growth[37] = 2.6, 0.123
    matrix = oscillators(frequencies, growth, 0.02 * river(300, 1.0))
    verdict = by_leading_eigenvalues(matrix, sparse.csr_array((0, 600)), np.ones(600))
    assert verdict.stable is False
    assert verdict.eigenvalues[0] == pytest.approx(leading(matrix)[0])


def test_a_run_that_is_cut_short_claims_no_floor():
    draw = np.random.default_rng(0)
    matrix = oscillators(draw.uniform(1, 20, 300), np.full(300, -0.1), 0.02 * river(300, 1.0))
    assert rightmost(matrix, 100)[0].floor == math.inf


def test_a_drift_gives_no_false_instability(iterating):
    """Each patch alone would oscillate ever more, but the river washes that out."""
    size = 300
    moves = river(size, 0.2) - sparse.diags_array(np.r_[np.zeros(size - 1), 2])
    patches = sparse.kron(sparse.eye_array(size), [[0.15, -1], [1, 0.15]])
    matrix = sparse.csr_array(patches + sparse.kron(moves, np.eye(2)))
    verdict = by_leading_eigenvalues(matrix, sparse.csr_array((0, 2 * size)), np.ones(2 * size))
    assert verdict.stable is not False


def test_eigenvalues_that_may_not_lead_are_said_to_be_so(iterating, monkeypatch):
    monkeypatch.setattr(sparse_spectra, "_MOST_PRODUCTS", 0)
    draw = np.random.default_rng(0)
    matrix = oscillators(draw.uniform(0.5, 1, 50), draw.uniform(-1, 0.5, 50), river(50, 1.0) / 50)
    verdict = by_leading_eigenvalues(matrix, sparse.csr_array((0, 100)), np.ones(100))
    assert verdict.stable is False
    assert MAY_NOT_LEAD in verdict.reason


def test_a_conserved_total_does_not_hide_the_verdict(without_factors):
    stages = sparse.kron(sparse.eye_array(150), [[-1, -0.3, 0.2], [1, 0, 0], [0, 0.3, -0.2]])
    matrix = sparse.csr_array(stages + sparse.kron(movement(150, 1), np.eye(3)))
    pieces = sparse.csgraph.connected_components(matrix)[1]
    totals = sparse.csr_array((np.ones(450), (pieces, np.arange(450))))
    verdict = by_leading_eigenvalues(matrix, totals, np.ones(450))
    expected = next(z for z in leading(matrix) if abs(z) > 1e-9)
    assert verdict.stable
    assert verdict.eigenvalues[0] == pytest.approx(expected, rel=1e-6)
