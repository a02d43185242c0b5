"""A stream, in which drift skews every matrix, against its eigenvalues in closed form."""

import math

import numpy as np
import pandas as pd
import pytest

import metaeco
from metaeco.numerics.linear import balancing

DOWN, UP, DEATH = 2.0, 0.2, 0.1


def stream(size, r=0.8):
    """Both ends lose individuals as if the stream went on."""
    links = [(k, k + 1, DOWN) for k in range(1, size)] + [(k + 1, k, UP) for k in range(1, size)]
    return metaeco.Model(
        landscape={
            "populations": ["N"],
            "patches": pd.DataFrame({"out": [UP, *[0] * (size - 2), DOWN]}),
            "links": pd.DataFrame(links, columns=["from", "to", "w"]),
            "directed": True,
        },
        processes={
            "births": {"to": "N", "rate": "r*N"},
            "deaths": {"from": "N", "rate": f"({DEATH} + N + out)*N"},
        },
        corridors={"drift": {"moves": "N", "rate": "w*N"}},
        parameters={"r": r},
    )


def least_loss(size):
    return DEATH + DOWN + UP - 2 * math.sqrt(DOWN * UP) * math.cos(math.pi / (size + 1))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("size", [10, 30, 100, 300])
def test_the_number_and_the_whereabouts_of_an_invader(size):
    [found] = metaeco.invasion(stream(size))
    assert found.growth_rate == pytest.approx(0.8 - least_loss(size), rel=1e-8)
    assert found.number == pytest.approx(0.8 / least_loss(size), rel=1e-8)
    places = np.arange(1, size + 1)
    shares = (DOWN / UP) ** ((places - size) / 2) * np.sin(np.pi * places / (size + 1))
    assert list(found.distribution.values()) == pytest.approx(shares / shares.sum(), abs=1e-5)
    if found.elasticities:
        assert found.elasticities["r"] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [30, 100])
def test_the_empty_stream_is_stable(size):
    empty = metaeco.equilibria(stream(size), time_limit=3)[0]
    assert empty.stable
    assert empty.eigenvalues[0] == pytest.approx(0.8 - least_loss(size))


@pytest.mark.slow
@pytest.mark.parametrize("size", [60, 300])
def test_the_threshold_of_a_diagram(size):
    found = metaeco.bifurcate(stream(size), vary={"r": (0.5, 1.5)}, cycles=False)
    assert found.intervals[0].high == pytest.approx(least_loss(size), rel=1e-6)
    assert found.intervals[0].stable == (("equilibrium", ()),)


@pytest.mark.parametrize("unit", [1, 1e9])
@pytest.mark.parametrize("up", [UP, 0])
def test_two_populations_in_different_units(unit, up):
    size = 60
    moves = DOWN * np.eye(size, k=-1) + up * np.eye(size, k=1)
    local = np.array([[-1, -unit], [1 / unit, -1]])
    found = balancing.eigenvalues(np.kron(np.eye(size), local) + np.kron(moves, np.eye(2)))
    expected = -1 + 2 * math.sqrt(DOWN * up) * math.cos(math.pi / (size + 1))
    assert found.real.max() == pytest.approx(expected, abs=1e-5)


def test_the_middle_of_the_stream_matters_most():
    """Its eigenvalue has 2*sqrt(down*up)*v[k]*v[k + 1] from each pair of links."""
    size, k = 100, 50
    found = metaeco.corridors(stream(size), invader="N", time_limit=10)
    changes = {each.name: each.change for each in found.ranking if each.kind == "corridor"}
    v = np.sqrt(2 / (size + 1)) * np.sin(np.pi * np.array([k, k + 1]) / (size + 1))
    slope = DOWN * v[0] ** 2 - math.sqrt(DOWN * UP) * v[0] * v[1]
    assert changes[f"{k} to {k + 1}"] == pytest.approx(0.8 * slope / least_loss(size) ** 2, 1e-4)
    assert len(changes) == 2 * (size - 1)
