"""Wherever the time runs out, an analysis gives what it knows, and nothing false.

The clock here moves at each reading, so these tests do not depend on the machine's speed.
"""

import pytest

import metaeco
from metaeco import Model

HUNTING = {
    "patches": {"a": ["N", "P"], "b": ["N", "P"]},
    "processes": {
        "growth": {"to": "N", "rate": "N*(1 - N/K)"},
        "hunt": {"from": "N", "to": "P", "rate": "N*P/(1 + N)", "yield": "0.5"},
        "death": {"from": "P", "rate": "0.25*P"},
    },
    "corridors": {
        "out": {"moves": "N", "from": "a", "to": "b", "rate": "0.1*N"},
        "back": {"moves": "N", "from": "b", "to": "a", "rate": "0.1*N"},
    },
    "parameters": {"K": 4, "d": 1},
}
RING = {
    "landscape": {"populations": ["N", "P"], "shape": "ring", "size": 40},
    "processes": HUNTING["processes"],
    "corridors": {"walk": {"moves": "N", "rate": "0.1*N"}},
    "parameters": {"K": 2},
}
# Seconds at each reading: the limit of 2 s then passes at ever later places.
TICKS = [1, 0.1, 0.01, 0.002]


def competitors(count):
    return Model(
        equations={f"x{i}": f"x{i}*(1 - x{i} - 0.3*x{(i + 1) % count})" for i in range(count)}
    )


def said(result):
    return "time limit" in str(result) or "time limit" in str(result.to_dict())


@pytest.mark.mostly_slow
@pytest.mark.parametrize("tick", TICKS)
@pytest.mark.parametrize(("description", "fate"), [(HUNTING, "cycle"), (RING, "equilibrium")])
def test_analyze_gives_a_true_part_of_its_answer(watch, description, fate, tick):
    model = Model(**description)
    whole = metaeco.equilibria(model)
    watch.tick = tick
    result = metaeco.analyze(model, time_limit=2)
    assert said(result) or tick < 0.1
    assert len(result.equilibria) == len(whole) or not result.equilibria.complete
    for each in result.equilibria:
        [same] = [e for e in whole if dict(e.state) == pytest.approx(dict(each.state), rel=1e-6)]
        assert each.stable in (None, same.stable)
    assert {a.kind for a in result.attractors or ()} <= {fate, "undecided"}
    for each in result.invasions:
        if not each.present and each.invader[0].startswith("N"):
            assert each.growth_rate == pytest.approx(1)


@pytest.mark.parametrize("tick", TICKS)
def test_a_diagram_that_is_cut_short_says_so_and_invents_no_point(watch, tick):
    model = Model(
        equations={"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "0.5*N*P/(1 + N) - d*P"},
        parameters={"K": 4, "d": 0.25},
    )
    watch.tick = tick
    line = metaeco.bifurcate(model, vary={"K": (0.5, 6)}, time_limit=2)
    assert said(line)
    for point in line.points:
        assert point.parameters["K"] == pytest.approx({"branch": 1, "hopf": 3}[point.kind])
    plane = metaeco.bifurcate(model, vary={"K": (0.5, 6), "d": (0.1, 0.4)}, time_limit=2)
    assert said(plane)
    assert not plane.points


@pytest.mark.parametrize("tick", TICKS[:3])
@pytest.mark.parametrize("description", [HUNTING, RING])
def test_corridors_gives_the_layouts_that_are_done(watch, description, tick):
    watch.tick = tick
    result = metaeco.corridors(Model(**description), time_limit=2)
    assert said(result) or tick < 0.1
    assert result[0].name == "as given"


@pytest.mark.parametrize("options", [{"starts": 500}, {"initial": {}}, {"basins": "N_a,P_a"}])
def test_a_search_for_attractors_stops_at_its_limit(watch, options):
    watch.tick = 1
    result = metaeco.attractors(Model(**HUNTING), time_limit=2, **options)
    assert said(result)
    assert result.starts < 500


def test_too_many_communities_are_foreseen_and_the_stable_one_is_found(watch):
    result = metaeco.equilibria(competitors(30), time_limit=1000)
    assert not result.complete
    assert "about 1e9 possible communities" in result.notes[0]
    [stable] = [each for each in result if each.stable]
    assert list(stable.state.values()) == pytest.approx([1 / 1.3] * 30)
    assert sorted(len(each.present) for each in result) == [0, *[29] * 30, 30]


def test_too_many_regimes_are_foreseen(watch):
    equations = {f"x{i}": f"min(1, 2*x{(i + 1) % 24} + 0.1) - x{i}" for i in range(24)}
    result = metaeco.equilibria(Model(equations=equations))
    assert "too many" in result.notes[0]
    assert [list(each.state.values()) for each in result] == [pytest.approx([1] * 24)]


def test_many_communities_are_listed_when_there_is_time(watch):
    result = metaeco.equilibria(competitors(9))
    assert (result.complete, len(result)) == (True, 2**9)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "line",
    [
        "equilibria venturino-sis",
        "conditions venturino-sis",
        "check venturino-sp --present none --claim unstable",
        "analyze venturino-sis --report page.html",
    ],
)
def test_a_huge_limit_does_not_overflow(command, line):
    code, _, errors = command(f"{line} --time-limit 1e10")
    assert (code, errors.replace("Wrote page.html.\n", "")) == (0, "")
