import itertools
import random

import networkx
import pytest
import zoo

import metaeco
from metaeco.analysis.corridors.layouts import connected

GAZZOLA = metaeco.load("gazzola-three-patches")
# Gazzola and Venturino's layouts: the closed rates, and each support with its condition.
BOTH_13 = "r1 > m31 or r3 > m13 + m23 or (r1 - m31)*(r3 - m13 - m23) < m13*m31"
BOTH_23 = "r2 > m12 + m32 or (r2 - m12 - m32)*(r3 - m13 - m23) < m23*m32"
TABLE = {
    **dict.fromkeys(["", "23", "23 32", "12 31", "12 23 31"], "123: True"),
    "21 23": "13: True; 123: r2 > m12 + m32",
    "21 31": f"1: True; 123: {BOTH_23}",
    "21 23 31": "1: True; 13: r3 > m13; 123: r2 > m12 + m32",
    "12 21 32": f"2: True; 123: {BOTH_13}",
    "12 21 23": "13: True; 123: r2 > m32",
    "12 13 23 31": "3: True; 23: r2 > m32; 123: r1 > m21",
    "12 13 31 32": "2: True; 12: r1 > m21; 23: r3 > m23; 123: r1 > m21 and r3 > m23",
    "13 21 23 31": "1: True; 3: True; 13: True; 123: r2 > m12 + m32",
}


@pytest.fixture(scope="module")
def every_layout():
    return metaeco.corridors(GAZZOLA, layouts="all")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("closed", TABLE)
def test_supports_and_conditions_are_those_of_the_topology_table(closed, every_layout):
    removed = {f"{pair[1]}to{pair[0]}" for pair in closed.split()}
    [layout] = [each for each in every_layout if set(each.removed) == removed]
    expected = dict(item.split(": ") for item in TABLE[closed].split("; "))
    found = {"".join(x[1] for x in present): tests for present, tests in layout.supports}
    assert found.keys() == expected.keys()
    draw = random.Random(0)
    for _ in range(200):
        values = {name: draw.uniform(0.1, 2) for name in GAZZOLA.parameters}
        for support, tests in found.items():
            assert all(eval(x, {}, values) for x in tests) == eval(expected[support], {}, values)
    existing = {
        s.present
        for s in layout.supports
        if all(eval(x, {}, dict(GAZZOLA.parameters)) for x in s.exists_if)
    }
    assert {e.present for e in layout.equilibria} == {(), *existing}


def complete(count):
    return metaeco.Model(
        landscape={"links": networkx.complete_graph(count), "populations": ["S"]},
        processes={"growth": {"to": "S", "rate": "S*(1 - S)"}},
        corridors={"move": {"moves": "S", "rate": "0.4*S"}},
    )


def test_three_patches_have_13_layouts_of_54_and_four_have_199(every_layout):
    assert len(every_layout) == 54
    assert len(connected(GAZZOLA, True)) == 13
    shapes = connected(complete(4), True)
    assert len(shapes) == 199
    with pytest.raises(metaeco.ModelError, match="3834 layouts"):
        metaeco.corridors(complete(4), layouts="all")


@pytest.mark.slow
def test_the_199_layouts_are_solved_and_no_two_are_alike():
    result = metaeco.corridors(complete(4), layouts="distinct")
    assert all(each.fate.kind == "equilibrium" and each.supports for each in result)
    graphs = [networkx.DiGraph(each.arcs) for each in result]
    assert not any(itertools.starmap(networkx.is_isomorphic, itertools.combinations(graphs, 2)))


def test_connecting_the_refuge_raises_the_infected_as_in_venturinos_figure_5():
    joined, isolated, *_ = result = metaeco.corridors(
        metaeco.load("venturino-sip-s-type1", "fig5"), rank="I"
    )
    assert joined.totals["I"] == pytest.approx(432.134, abs=5e-4)
    assert isolated.totals["I"] == pytest.approx(9.32089, abs=5e-6)
    assert result.ranking[0].name == "return"
    assert "432.134" in str(result)


def test_a_drained_patch_is_reported_lost():
    model = GAZZOLA.using("layout9", parameters={"m21": 3})
    assert {x.name: x.lost for x in metaeco.corridors(model)}["1 and 2 parted"] == ()
    model = model.using(parameters={"m13": 0, "m31": 0})
    assert {x.name: x.lost for x in metaeco.corridors(model)}["2to1 cut"] == ("P1",)


def test_the_guarantee_is_given_only_where_its_hypotheses_hold():
    assert "every positive start" in " ".join(metaeco.equilibria(GAZZOLA).notes)
    allee = zoo.landscape(2, "S", zoo.ALLEE)
    assert "every positive start" not in " ".join(metaeco.equilibria(allee).notes)
    assert metaeco.corridors(allee)[0].supports is None


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("sil-one-patch", {}, "no open corridors"),
        ("venturino-sp-si", {"layouts": "some"}, "cuts"),
        ("venturino-sp-si", {"rank": "Q"}, "rank"),
    ],
)
def test_bad_input_names_its_cause(name, options, cause):
    with pytest.raises(metaeco.ModelError, match=cause):
        metaeco.corridors(metaeco.load(name), **options)


def test_an_invader_is_completed_with_those_who_feed_it():
    model = metaeco.Model(
        patches={"a": ["E", "I"], "b": ["E", "I"]},
        processes={
            "infection": {"to": "E", "rate": "3*I/(1 + I)"},
            "onset": {"from": "E", "to": "I", "rate": "E"},
            "death": {"from": "I", "rate": "I"},
        },
        corridors={"walk": {"moves": "I", "from": "a", "to": "b", "rate": "I"}},
    )
    assert metaeco.corridors(model, invader="I")[0].numbers == {"E,I": pytest.approx(3)}
    keys = model.to_dict()
    keys["processes"]["arrival"] = {"to": "I", "rate": "1"}
    with pytest.raises(metaeco.ModelError, match="cannot stay absent"):
        metaeco.corridors(metaeco.Model(**keys), invader="I")
