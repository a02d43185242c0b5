"""The best cut, against every choice worked out in NumPy and SciPy."""

import itertools
import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import metaeco
from metaeco.analysis.corridors import best_cut
from metaeco.waiting.clock import OutOfTime

PROCESSES = {
    "growth": {"to": "S", "rate": "S*(1 - S/K)"},
    "infection": {"from": "S", "to": "I", "rate": "0.4*S*I"},
    "death": {"from": "I", "rate": "I"},
}


def drawn(patches, links, seed):
    """Capacities, and one-way links as (from, to, weight)."""
    draw = np.random.default_rng(seed)
    ring = [(k, (k + 1) % patches) for k in range(patches)]
    others = [pair for pair in itertools.permutations(range(patches), 2) if pair not in ring]
    pairs = ring + [others[k] for k in draw.permutation(len(others))[: links - patches]]
    weights = draw.uniform(0.1, 0.9, links).round(2)
    return draw.uniform(2, 9, patches).round(2), [(*p, w) for p, w in zip(pairs, weights)]


def as_landscape(capacities, links, movers="SI"):
    a, b, w = map(np.array, zip(*links))
    return metaeco.Model(
        landscape={
            "patches": {"K": capacities},
            "links": {"from": a + 1, "to": b + 1, "w": w},
            "directed": True,
            "populations": ["S", "I"],
        },
        processes=PROCESSES,
        corridors={who: {"moves": who, "rate": f"w*{who}"} for who in movers},
    )


def as_patches(capacities, links):
    return metaeco.Model(
        patches={f"p{k + 1}": ["S", "I"] for k in range(len(capacities))},
        processes=PROCESSES,
        corridors={
            name(link): {
                "moves": "S",
                "from": f"p{link[0] + 1}",
                "to": f"p{link[1] + 1}",
                "rate": f"{link[2]}*S",
            }
            for link in links
        },
        parameters={"K": {f"p{k + 1}": x for k, x in enumerate(capacities)}},
    )


def name(link):
    return f"{link[0] + 1} to {link[1] + 1}"


def by_scipy(capacities, links, movers, quantity):
    n = len(capacities)
    moves = np.zeros((n, n))
    for a, b, w in links:
        moves[b, a] += w
        moves[a, a] -= w
    sick = moves * ("I" in movers)

    def rates(_, y):
        S, I = y.reshape(2, n)
        return np.r_[S * (1 - S / capacities - 0.4 * I) + moves @ S, I * (0.4 * S - 1) + sick @ I]

    start = np.r_[np.ones(n), np.full(n, float(quantity == "total"))]
    S, I = (
        solve_ivp(rates, (0, 3000), start, "LSODA", rtol=1e-10, atol=1e-13).y[:, -1].reshape(2, n)
    )
    if quantity == "total":
        return I.sum()
    return np.abs(np.linalg.eigvals(np.linalg.solve(np.eye(n) - sick, np.diag(0.4 * S)))).max()


def brute_force(capacities, links, movers, quantity, most):
    cuts = (cut for size in range(most + 1) for cut in itertools.combinations(links, size))
    return {
        frozenset(map(name, cut)): by_scipy(
            capacities, [x for x in links if x not in cut], movers, quantity
        )
        for cut in cuts
    }


OPTIONS = {"number": {"invader": "I"}, "total": {"rank": "I"}}


def assert_best(found, levels):
    assert found.before == pytest.approx(levels[frozenset()], rel=1e-6)
    assert found.after == pytest.approx(levels[frozenset(found.removed)], rel=1e-6)
    assert found.after == pytest.approx(min(levels.values()), rel=1e-6)
    assert found.after < found.before


@pytest.mark.slow
@pytest.mark.parametrize("quantity", OPTIONS)
def test_all_choices_are_tried_on_a_network(quantity):
    case = drawn(7, 8, 1)
    found = metaeco.corridors(as_landscape(*case), cut=2, **OPTIONS[quantity]).best_cut
    assert_best(found, brute_force(*case, "SI", quantity, 2))
    assert found.optimal


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["number", pytest.param("total", marks=pytest.mark.slow)])
def test_all_choices_are_tried_among_patches(quantity):
    case = drawn(3, 4, 2)
    found = metaeco.corridors(as_patches(*case), cut=3, **OPTIONS[quantity]).best_cut
    assert_best(found, brute_force(*case, "S", quantity, 3))
    assert found.optimal


@pytest.mark.slow
@pytest.mark.parametrize(("quantity", "seed"), [*itertools.product(OPTIONS, range(2))])
def test_the_search_finds_the_best_cut_and_does_not_call_it_optimal(quantity, seed, monkeypatch):
    monkeypatch.setattr(best_cut, "CHEAP", 100)
    monkeypatch.setattr(best_cut, "_STEP", 6)
    case = drawn(8, 16, seed)
    result = metaeco.corridors(as_landscape(*case), cut=3, **OPTIONS[quantity])
    assert_best(result.best_cut, brute_force(*case, "SI", quantity, 3))
    assert not result.best_cut.optimal
    assert "A better cut may exist" in " ".join(result.notes)


@pytest.mark.slow
def test_many_patches_are_compared_as_the_same_landscape_is():
    case = drawn(13, 14, 0)
    written, sparse = (
        metaeco.corridors(model, invader="I", cut=1)
        for model in (as_patches(*case), as_landscape(*case, "S"))
    )
    assert written[0].totals == pytest.approx(sparse[0].totals, rel=1e-6)
    assert written.best_cut.removed == sparse.best_cut.removed
    assert_best(written.best_cut, brute_force(*case, "S", "number", 1))


def test_no_link_is_closed_if_each_would_raise_the_number():
    """Links only lead the sick out of the one patch where they thrive."""
    links = [(0, k, 0.3) for k in range(1, 7)]
    model = as_landscape(np.r_[9.0, [1.0] * 6], links, "I")
    found = metaeco.corridors(model, invader="I", cut=1).best_cut
    assert found.to_dict() == {
        "removed": [],
        "before": pytest.approx(3.6 / 2.8),
        "after": pytest.approx(3.6 / 2.8),
        "optimal": True,
    }


@pytest.mark.slow
def test_links_that_act_through_a_sum_are_ranked_and_cut():
    capacities, links = drawn(7, 9, 3)
    keys = as_landscape(capacities, links).to_dict()
    keys["processes"]["infection"]["rate"] = "0.4*S*(I + sum_in(w*from.I))"
    del keys["corridors"]

    def number(strengths):
        contacts = np.eye(7)
        for (a, b, w), strength in zip(links, strengths):
            contacts[b, a] = w * strength
        return np.abs(np.linalg.eigvals(0.4 * capacities[:, None] * contacts)).max()

    result = metaeco.corridors(metaeco.Model(**keys), invader="I", cut=2)
    cuts = (cut for size in range(3) for cut in itertools.combinations(links, size))
    levels = {frozenset(map(name, cut)): number([x not in cut for x in links]) for cut in cuts}
    assert_best(result.best_cut, levels)
    ranking = {effect.name: effect.change for effect in result.ranking}
    for link, nudge in zip(links, 1e-5 * np.eye(9)):
        slope = (number(1 - nudge) - number(1 + nudge)) / 2e-5
        assert ranking[name(link)] == pytest.approx(slope, rel=1e-4, abs=1e-9)


def planted(solve, count=6):
    ends = np.arange(count)
    return best_cut.Links(ends, ends + 1, lambda k: (str(k), ("", "")), solve, lambda _: None, 1)


def test_a_cut_is_not_optimal_beside_a_choice_without_a_value():
    def solve(cut):
        return None if cut == {3} else best_cut.Value(9.0 - (1 in cut))

    found, [note] = best_cut.best_cut(planted(solve), 2, best_cut.Value(9.0))
    assert (found.removed, found.after, found.optimal) == (("1",), 8, False)
    assert "no value for 1 choice" in note


def test_a_search_that_is_cut_short_gives_the_best_so_far():
    def solve(cut):
        if 4 in cut:
            raise OutOfTime
        return best_cut.Value(9.0 - sum(cut))

    found, _ = best_cut.best_cut(planted(solve), 1, best_cut.Value(9.0))
    assert (found.removed, found.optimal) == (("3",), False)


@pytest.mark.slow
def test_a_layout_that_cycles_has_its_mean_totals():
    model = metaeco.Model(
        landscape={"shape": "ring", "size": 7, "populations": ["N", "P"]},
        processes={
            "growth": {"to": "N", "rate": "N*(1 - N/4)"},
            "hunting": {"from": "N", "to": "P", "rate": "N*P/(1 + N)", "yield": 0.5},
            "death": {"from": "P", "rate": "P/4"},
        },
        corridors={who: {"moves": who, "rate": who} for who in "NP"},
    )
    given = metaeco.corridors(model)[0]

    def rates(_, y):
        N, P, _ = y
        return N * (1 - N / 4 - P / (1 + N)), P * (0.5 * N / (1 + N) - 0.25), P

    times = [900, 900 + given.fate.period]
    run = solve_ivp(rates, (0, times[1]), [1, 1, 0], "DOP853", times, rtol=1e-11, atol=1e-13)
    assert given.totals["P"] == pytest.approx(7 * np.ptp(run.y[2]) / given.fate.period, rel=1e-5)


def test_the_command_gives_the_cut_and_refuses_a_bad_size(command):
    line = "corridors venturino-sip-s-type1 --scenario fig5 --rank I --json --cut"
    code, _, errors = command(f"{line} 0")
    assert code and "cut must be a whole number" in errors
    found = json.loads(command(f"{line} 1")[1])["best_cut"]
    assert (found["removed"], found["optimal"]) == (["return"], True)
