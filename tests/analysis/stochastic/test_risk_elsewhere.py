"""Chance in `invasion`, `sweep` and `corridors`."""

import math

import numpy as np
import pytest
from chances import birth_death, master
from matplotlib.figure import Figure
from scipy.integrate import quad

import metaeco
from metaeco import Model, ModelError, stochastic
from metaeco.model.model import written_out


def chances(model, invader):
    return dict(metaeco.invasion(model, invader=invader)[-1].establishment)


@pytest.mark.parametrize("beta", [0.5, 1.7, 30])
def test_an_outbreak_of_seir(beta):
    model = Model(
        equations={"S": "m - b*S*I - m*S", "E": "b*S*I - (s + m)*E", "I": "s*E - (g + m)*I"},
        parameters={"m": 0.1, "b": beta, "s": 0.6, "g": 0.9},
    )
    lasting = max(1 - 1 / (beta * 6 / 7), 0)
    assert chances(model, "I") == pytest.approx({"E": lasting * 6 / 7, "I": lasting})


def test_host_and_vector_have_bartletts_chances():
    model = Model(
        equations={"H": "a*V*(1 - H) - r*H", "V": "c*H*(1 - V) - u*V"},
        parameters={"a": 3, "c": 2, "r": 0.5, "u": 4},
    )
    by_host, by_vector = 2 / 0.5, 3 / 4
    gain = by_host * by_vector - 1
    expected = {"H": gain / (by_vector * (by_host + 1)), "V": gain / (by_host * (by_vector + 1))}
    assert chances(model, "H") == pytest.approx(expected)


def test_a_litter_lowers_the_chance_at_the_same_growth_rate():
    processes = {
        "births": {"to": "N", "rate": "3*N", "batch": 2},
        "deaths": {"from": "N", "rate": "N + N**2"},
    }
    [root] = [x for x in np.roots([1.5, 0, -2.5, 1]) if 0 < x < 0.99]
    assert chances(Model(populations=["N"], processes=processes), "N") == pytest.approx(
        {"N": 1 - root}
    )


def test_under_seasons_the_chance_is_kendalls_mean_over_the_year():
    def exponent(t):
        return -t - 1.8 * np.sin(2 * np.pi * t) / (2 * np.pi)

    def chance(t):
        return 1 / (
            1 + quad(lambda s: np.exp(exponent(s) - exponent(t)), t, t + 1)[0] / -np.expm1(-1)
        )

    model = Model(equations={"I": "2*(1 + 0.9*cos(2*pi*t))*I*(1 - I) - I"})
    assert chances(model, "I") == pytest.approx({"I": quad(chance, 0, 1)[0]}, 1e-4)


def epidemic(size):
    return Model(
        landscape={
            "populations": ["S", "I"],
            "shape": "line",
            "patches": {"b": np.linspace(0.2, 2.5, size).tolist()},
        },
        processes={
            "renewal": {"to": "S", "rate": "(1 - S)/1000"},
            "infection": {"from": "S", "to": "I", "rate": "S*(b*I + sum_in(from.b*from.I)/9)"},
            "dying": {"from": "I", "rate": "I"},
        },
        corridors={"moving": {"moves": "I", "rate": "I*to.b/4"}},
        initial={"S": 1, "I": 0},
    )


@pytest.mark.slow
def test_the_chance_in_each_patch_is_that_of_the_runs():
    model = epidemic(7)
    found = chances(model, "I")
    assert found == pytest.approx(chances(written_out(model), "I"))
    for name in ("I_1", "I_7"):
        seeded = model.using(initial={name: 0.001})
        left = stochastic(seeded, until=30, runs=1000, scale=1000, points=2).totals["S"][:, -1]
        assert np.mean(left < 6.7) == pytest.approx(found[name], abs=0.04)


def test_the_chance_on_a_long_line_is_nearly_that_of_each_patch_alone():
    found = np.array([*chances(epidemic(2000), "I").values()])
    numbers = np.linspace(0.2, 2.5, 2000) * (1 + 2 / 9)
    far = (np.abs(numbers - 1) > 0.2) & (numbers < 3)
    assert found[far] == pytest.approx(np.maximum(1 - 1 / numbers, 0)[far], abs=1e-3)


def test_a_map_of_risk_resumes_and_is_the_same_on_any_threads(tmp_path):
    model, births = birth_death("b", 1, 2, parameters={"b": 1}), [0.5, 1.5, 2.0]
    options = {"vary": {"b": births}, "measure": "extinction", "until": 3, "runs": 2000}
    data = metaeco.sweep(model, threads=2, out=tmp_path / "a.nc", **options).to_xarray()
    for b, low, high in zip(births, data["N_low"].values, data["N_high"].values):
        growth = math.exp(3 * (b - 1))
        assert low - 0.005 < ((growth - 1) / (b * growth - 1)) ** 2 < high + 0.005
    assert data.equals(metaeco.sweep(model, threads=1, chunk=1, **options).to_xarray())
    assert data.equals(metaeco.open_sweep(tmp_path / "a.nc").to_xarray())
    [line] = metaeco.plot(metaeco.open_sweep(tmp_path / "a.nc"), Figure().subplots()).lines
    assert line.get_ydata() == pytest.approx(data["N_extinction"].values)
    alone = stochastic(model.using(parameters={"b": 2}), until=3, runs=2000, points=2)
    assert data["N_extinction"][2] == alone.extinction["N"]["probability"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"measure": "extinction"}, "needs a time"), ({"until": 1, "runs": 5}, "runs belongs to")],
)
def test_a_sweep_names_a_misplaced_option(options, cause):
    with pytest.raises(ModelError, match=cause):
        metaeco.sweep(birth_death(1, 1), vary={"N": (1, 2, 2)}, **options)


def test_a_map_that_would_take_days_is_refused():
    options = {"measure": "extinction", "until": 1e4, "runs": 10**4}
    with pytest.raises(ModelError, match="days"):
        metaeco.sweep(birth_death(1, 1), vary={"N": (10, 20, 10**4)}, threads=2, **options)


RESCUED = {
    "processes": {"growth": {"to": "N", "rate": "logistic(N, 1, 4)"}},
    "corridors": {"moving": {"moves": "N", "rate": "N/4"}},
    "initial": {"N": 4},
}


def test_corridors_rescue_small_patches(command):
    model = Model(landscape={"populations": ["N"], "shape": "line", "size": 2}, **RESCUED)
    found = metaeco.corridors(model, until=20, runs=4000)
    risks = {each.name: each.extinction["N"] for each in found}

    def moves(a, b, rate):
        local = [((1, 0), a), ((-1, 0), a * a / 4), ((0, 1), b), ((0, -1), b * b / 4)]
        return [*local, ((-1, 1), rate * a), ((1, -1), rate * b)]

    for name, rate in (("as given", 0.25), ("isolated", 0)):
        gone = master((20, 20), (4, 4), lambda a, b, rate=rate: moves(a, b, rate), 20)[0]
        assert risks[name]["low"] - 0.005 < gone < risks[name]["high"] + 0.005
    assert risks["as given"]["high"] < risks["isolated"]["low"]
    assert found.ranking and all(effect.change > 0 for effect in found.ranking)
    metaeco.save(model, "m.toml")
    text = command("corridors m.toml --until 20 --runs 900 --plot a.png --out a.csv")[1]
    assert "the risk that N is extinct at t = 20" in text


def test_a_large_landscape_is_compared_with_its_patches_alone():
    model = Model(landscape={"populations": ["N"], "shape": "ring", "size": 13}, **RESCUED)
    joined, apart = metaeco.corridors(model, until=100, runs=300)
    assert (joined.name, apart.name) == ("as given", "isolated")
    assert joined.extinction["N"]["high"] < 0.05 < 0.5 < apart.extinction["N"]["low"]
