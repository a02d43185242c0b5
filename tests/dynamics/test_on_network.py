"""The sparse analyses, against the same landscapes written out."""

import json

import numpy as np
import pytest

import metaeco
from metaeco.model.landscape import landscape as landscape_model
from metaeco.numerics.linear import sparse_spectra

SIP = {
    "growth": {"to": "S", "rate": "S*(1 - S/K)"},
    "infection": {"from": "S", "to": "I", "rate": "0.5*S*I"},
    "sickness": {"from": "I", "rate": "0.6*I"},
    "hunting": {"from": "S", "to": "P", "rate": "S*P/(4 + S)", "yield": 0.5},
    "culling": {"from": "I", "to": "P", "rate": "0.3*I*P", "yield": 0.5},
    "starvation": {"from": "P", "rate": "0.2*P"},
}
LINKS = {"from": [1, 2, 2, 3], "to": [2, 1, 3, 1], "w": [1, 0.5, 2, 0.25]}


def sip(rate="m*w*X", links=LINKS, processes=SIP):
    return metaeco.Model(
        landscape={
            "patches": {"K": [3, 4, 6]},
            "links": links,
            "directed": True,
            "populations": ["S", "I", "P"],
        },
        processes=processes,
        corridors={who: {"moves": who, "rate": rate.replace("X", who)} for who in "SIP"},
        parameters={"m": 0.1},
        initial={"I": 0, "I_2": 0.5},
    )


def scattered(count, populations="SIP", processes=SIP):
    x, y, size = np.random.default_rng(0).random((3, count))
    return metaeco.Model(
        landscape={
            "patches": {"x": x, "y": y, "K": 2 + 4 * size},
            "coordinates": ["x", "y"],
            "within": (5 / count) ** 0.5,
            "populations": list(populations),
        },
        processes=processes,
        corridors={who: {"moves": who, "rate": f"m*exp(-distance)*{who}"} for who in populations},
        parameters={"m": 0.02},
    )


@pytest.fixture
def as_large(monkeypatch):
    writable = property(lambda landscape: not getattr(landscape, "on_network", False))
    monkeypatch.setattr(landscape_model.Landscape, "writable", writable)

    def build(*args, **options):
        with monkeypatch.context() as patch:
            patch.setattr(landscape_model, "MOST_SHOWN", 0)
            return sip(*args, **options)

    return build


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "rate",
    [
        "m*w*X",
        "m*X*to.K/(w*K*(1 + P))",
        "m*w*X/(1 + to.S)",
        "m*X*w*S/(S + to.S)",
        "m*X*(1 + sin(w*t))",
        "1e5*w*X",
    ],
)
def test_a_trajectory_is_that_of_the_model_written_out(rate, as_large):
    sparse, full = (metaeco.simulate(build(rate), until=30, points=31) for build in (as_large, sip))
    np.testing.assert_allclose(sparse.values, full.values, rtol=1e-5, atol=1e-9)


def test_a_process_can_run_in_some_patches_only(as_large):
    processes = SIP | {"hunting": SIP["hunting"] | {"where": [1, 3]}}
    sparse, full = (metaeco.simulate(b(processes=processes), until=9) for b in (as_large, sip))
    assert dict(sparse.final) == pytest.approx(dict(full.final), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["m*w*X", "m*w*X/(1 + to.S)"])
def test_equilibria_and_numbers_are_those_of_the_model_written_out(rate, as_large):
    sparse, full = metaeco.equilibria(as_large(rate)), metaeco.equilibria(sip(rate), time_limit=1)
    assert not sparse.complete
    assert len(sparse) == 5
    for each in sparse:
        [twin] = [e for e in full if dict(e.state) == pytest.approx(dict(each.state), rel=1e-8)]
        assert (each.stable, each.invaders) == (twin.stable, twin.invaders)
        assert each.eigenvalues[0].real == pytest.approx(twin.eigenvalues[0].real)
    numbers = [
        sorted(i.number for i in metaeco.invasion(build(rate), invader="I", time_limit=1))
        for build in (as_large, sip)
    ]
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"rank": "P"}, {"invader": "I"}])
def test_the_adjoint_ranking_is_the_derivative_by_each_link(options, as_large):
    def quantity(weights):
        first = metaeco.corridors(as_large(links=LINKS | {"w": weights}), **options)[0]
        return first.totals["P"] if "rank" in options else first.numbers["I"]

    ranking = {e.patches: e.change for e in metaeco.corridors(as_large(), **options).ranking}
    for k in (0, 2):
        more, less = (quantity(LINKS["w"] * (1 + h * (np.arange(4) == k))) for h in (1e-3, -1e-3))
        ends = str(LINKS["from"][k]), str(LINKS["to"][k])
        assert ranking[ends] == pytest.approx((less - more) / 2e-3, rel=1e-3)


def test_the_sparse_eigenvalues_are_the_dense_ones(monkeypatch):
    model = scattered(120)
    dense = metaeco.equilibria(model)
    monkeypatch.setattr(sparse_spectra, "LARGEST_DENSE", 30)
    for a, b in zip(dense, metaeco.equilibria(model), strict=True):
        assert a.stable == b.stable
        assert a.eigenvalues[0].real == pytest.approx(b.eigenvalues[0].real, rel=1e-4)


@pytest.mark.slow
def test_a_closed_epidemic_keeps_its_total_and_has_the_known_r0():
    model = metaeco.Model(
        landscape={"shape": "grid", "size": [5, 6], "populations": ["S", "I"]},
        processes={
            "infection": {"from": "S", "to": "I", "rate": "3*S*I/(S + I)"},
            "recovery": {"from": "I", "to": "S", "rate": "I"},
        },
        corridors={who: {"moves": who, "rate": who} for who in "SI"},
    )
    [endemic] = [e for e in metaeco.equilibria(model) if e.stable]
    assert list(endemic.state.values()) == pytest.approx([2 / 3, 4 / 3] * 30, rel=1e-6)
    [rare] = metaeco.invasion(model, invader="I")
    assert (rare.number, rare.resident["S_1"]) == pytest.approx((3, 2))


@pytest.mark.parametrize(
    ("growth", "proved"), [("S*(1 - S/K)", True), ("S*(1 - S/K)*(S - 0.1)", False)]
)
def test_the_guarantee_for_one_population_holds_at_any_size(growth, proved):
    model = scattered(1500, "S", {"growth": {"to": "S", "rate": growth}})
    result = metaeco.equilibria(model)
    assert ("every positive start" in " ".join(result.notes)) == proved
    assert result[-1].stable
    assert dict(result[-1].state) == pytest.approx(
        dict(metaeco.simulate(model, until=300).final), rel=1e-5
    )


@pytest.mark.slow
def test_results_are_summarised_drawn_and_written_as_json():
    model = scattered(100)
    for result in (metaeco.analyze(model), metaeco.corridors(model), metaeco.show(model)):
        assert "S_17" not in str(result)
        assert json.dumps(result.to_dict(), allow_nan=False)
        assert metaeco.plot(result).has_data()


@pytest.mark.parametrize(
    "analysis",
    [
        metaeco.conditions,
        metaeco.aggregate,
        lambda model: metaeco.check(model, present="S", claim="stable"),
        lambda model: metaeco.corridors(model, layouts="all"),
    ],
)
def test_what_cannot_scale_names_its_limit(analysis):
    with pytest.raises(metaeco.ModelError, match=r"at most 256 variables .* not 300"):
        analysis(scattered(100))


def chain(count, processes, moves, populations=("N",), **more):
    down, up = list(range(1, count)), list(range(2, count + 1))
    links = {"from": down + up, "to": up + down, "w": [1] * len(up) + [0.2] * len(up)}
    return metaeco.Model(
        landscape={"links": links, "populations": list(populations)},
        processes={str(k): process for k, process in enumerate(processes)},
        corridors={who: {"moves": who, "rate": f"{moves}*{who}"} for who in populations},
        **more,
    )


def test_the_growth_rate_in_a_long_river_is_that_of_the_symmetric_matrix():
    processes = [{"to": "N", "rate": "0.2*N"}, {"from": "N", "rate": "N*(h + N)"}]
    river = chain(300, processes, "w", parameters={"h": 0.01, "h_300": 2})
    diagonal = 0.19 - np.r_[1, [1.2] * 298, 2.19]
    symmetric = np.diag(diagonal) + 0.2**0.5 * (np.eye(300, k=1) + np.eye(300, k=-1))
    [rare] = metaeco.invasion(river, invader="N")
    assert rare.growth_rate == pytest.approx(np.linalg.eigvalsh(symmetric)[-1], abs=1e-7)
    assert rare.number < 1
    assert metaeco.equilibria(river)[0].stable


def test_a_brief_pulse_is_not_stepped_over():
    model = chain(20, [{"from": "N", "rate": "N*max(0, 1 - abs(t - 50))"}], "1")
    assert metaeco.simulate(model, until=90).final["N_1"] == pytest.approx(np.exp(-1), rel=1e-5)


def test_an_endemic_state_is_found_behind_a_deep_trough():
    processes = [
        {"to": "S", "rate": "1e-4*(1000 - S)"},
        {"from": "S", "to": "I", "rate": "6e-4*S*I"},
        {"from": "I", "rate": "0.2*I"},
    ]
    [endemic] = [
        e
        for e in metaeco.equilibria(chain(20, processes, "1", "SI", initial={"S": 999}))
        if e.stable
    ]
    assert endemic.state["S_7"] == pytest.approx(1000 / 3)


def test_the_fate_of_a_layout_is_that_of_the_initial_values():
    model = chain(20, [{"to": "N", "rate": "N*(1 - N/10)"}], "1", initial={"N": 0, "N_1": 1})
    joined, isolated = metaeco.corridors(model)
    assert (joined.totals["N"], isolated.totals["N"]) == pytest.approx((200, 10))
    assert len(isolated.lost) == 19


def test_a_patch_with_undefined_rates_is_named():
    with pytest.raises(metaeco.ModelError, match="patch 7"):
        metaeco.simulate(scattered(20).using(parameters={"K_7": 0}), until=1)
