import numpy as np
import pytest
from scipy import sparse

import metaeco
from metaeco import Model
from metaeco.analysis.verdicts.stable import by_leading_eigenvalues
from metaeco.numerics.linear import sparse_spectra

SICK_PREDATORS = {
    "N": "N*(1 - N) - N*(S + I)/(0.3 + N)",
    "S": "N*(S + I)/(0.3 + N) - m*S - S*I/(S + I)",
    "I": "S*I/(S + I) - (m + 0.5)*I",
}


@pytest.mark.parametrize(("death", "stable"), [(0.9, True), (0.78, True), (0.76, False)])
def test_rare_hosts_under_standard_incidence_beside_residents(death, stable):
    """Healthy predators grow at 1/1.3 - m, and infection only moves them."""
    found = metaeco.equilibria(Model(equations=SICK_PREDATORS, parameters={"m": death}))
    [prey] = [each for each in found if each.present == ("N",)]
    assert prey.stable is stable


def test_a_declining_total_is_not_enough_if_the_residents_are_unstable():
    equations = SICK_PREDATORS | {"N": "N*(N - 0.2)*(1 - N) - N*(S + I)/(0.3 + N)"}
    found = metaeco.equilibria(Model(equations=equations, parameters={"m": 0.9}))
    verdicts = {each.state["N"]: each.stable for each in found}
    assert (verdicts[0.2], verdicts[1]) == (False, True)


@pytest.mark.parametrize("unit", [1e-6, 1, 10, 1e9])
def test_an_empty_patch_is_stable_in_any_units(unit):
    equations = {
        "S": "S*(S - 1)*(1 - S/5) - 0.8*S*(I/u)/(S + I/u) + 0.2*I/u",
        "I": "0.8*S*I/(S + I/u) - 0.5*I",
    }
    assert metaeco.equilibria(Model(equations=equations, parameters={"u": unit}))[0].stable


def oscillators(growth, count=400):
    """A line of damped oscillators of all frequencies, of which one has this growth rate."""
    draw = np.random.default_rng(1)
    turning, trace = np.exp(draw.uniform(-1.2, 3, count)), -draw.uniform(0.02, 0.5, count)
    turning[37], trace[37] = 3.6, growth
    blocks = [sparse.coo_array([[a, -w], [w, 0]]) for a, w in zip(trace, turning)]
    line = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(count, count))
    return sparse.csr_array(sparse.block_diag(blocks) + sparse.kron(line, np.diag([0.02, 0.004])))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("largest_dense", [2500, 30])
@pytest.mark.parametrize("growth", [0.123, -0.1])
def test_no_mode_hides_among_faster_ones(monkeypatch, growth, largest_dense):
    monkeypatch.setattr(sparse_spectra, "LARGEST_DENSE", largest_dense)
    matrix = oscillators(growth)
    leading = np.linalg.eigvals(matrix.toarray()).real.max()
    size = matrix.shape[0]
    found = by_leading_eigenvalues(matrix, sparse.csr_array((0, size)), np.ones(size))
    stable, eigenvalues = found.stable, found.eigenvalues
    assert stable is bool(leading < 0)
    assert (leading > 0) == (growth > 0)
    if not stable:
        assert eigenvalues[0].real == pytest.approx(leading)


def test_the_invaders_are_named_whatever_totals_are_conserved():
    """With two counters there is a second total, which holds none of those present."""
    equations = {
        "S": "-S*(0.6*I + 0.1*D)",
        "I": "S*(0.6*I + 0.1*D) - 0.3*I",
        "D": "0.2*I - 0.1*D",
        "H": "0.1*I + 0.06*D",
        "E": "0.04*D",
    }
    start = {"S": 1, "I": 0, "D": 0, "H": 0, "E": 0}
    found = metaeco.equilibria(Model(equations=equations, initial=start))
    [healthy] = [each for each in found if each.present == ("S",)]
    assert healthy.invaders == ("I", "D")
