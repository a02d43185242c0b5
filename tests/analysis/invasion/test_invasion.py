import math

import pytest
import zoo
from reference import LITERATURE, model_of

import metaeco
from metaeco import Model, ModelError, invasion


@pytest.mark.parametrize(
    ("name", "known"),
    [
        (name, known)
        for name, case in LITERATURE.items()
        for known in case["expect"]
        if known["kind"] == "R0"
    ],
)
def test_reference_r0(name, known):
    model = model_of(name, initial=LITERATURE[name]["start"]).using(
        parameters={known["parameter"]: known["value"]}
    )
    [found] = invasion(model, invader=known["infected"])
    assert found.number == pytest.approx(known["R0"], rel=1e-9)


@pytest.mark.slow
def test_the_disease_invades_the_predator_prey_cycle():
    model = metaeco.load("venturino-sp-si", "fig1")
    [found] = [each for each in invasion(model, invader="I") if each.kind == "cycle"]
    assert (found.period, found.growth_rate) == pytest.approx((92.445125, 1.597946), rel=1e-6)
    assert found.number == pytest.approx(0.5 * 4.3958919 / 0.6, rel=1e-6)
    assert [found.elasticities[p] for p in ("gamma", "mu", "a")] == pytest.approx(
        [1, -0.5, 0], abs=1e-4
    )
    assert found.becomes.kind == "chaos"


@pytest.mark.parametrize("flows", [True, False])
def test_bulais_prey_invasion_number(flows):
    model = metaeco.load("bulai-healthy-refuge") if flows else model_of("bulai2013-fig1")
    [found] = [each for each in invasion(model, invader="R") if each.present == ("F",)]
    assert found.number == pytest.approx(21 * 0.9 / (1 * 1))
    assert {p: e for p, e in found.elasticities.items() if e} == {"a": 1, "c": -1, "d": -1, "f": 1}


@pytest.mark.slow
def test_flows_and_equations_give_the_same_numbers():
    def numbers(model):
        return {
            (frozenset(i.present), frozenset(i.invader)): i.number
            for i in invasion(model)
            if i.present
        }

    flows, plain = (
        numbers(metaeco.load("venturino-sp-si", "fig2")),
        numbers(model_of("venturino2011-fig2")),
    )
    assert flows == pytest.approx(plain)
    assert flows[frozenset(["S1", "S2"]), frozenset("P")] == pytest.approx(1.3 * 100 / 101 / 0.1)


def r0(invader, **equations):
    return max(invasion(Model(equations=equations), invader=invader), key=lambda i: len(i.present))


def test_seir_counts_progression_as_a_transition_and_completes_the_group():
    found = r0("I", S="0.1 - 0.1*S - 6*S*I", E="6*S*I - (0.1 + 2)*E", I="2*E - (0.1 + 1)*I")
    assert (found.invader, found.number) == (("E", "I"), pytest.approx(6 * 2 / 2.1 / 1.1))


def test_a_vector_borne_disease_has_the_square_root():
    assert r0("x,y", x="8*y*(1 - x) - 0.5*x", y="3*x*(1 - y) - 2*y").number == pytest.approx(
        24**0.5
    )


def test_births_of_juveniles_are_new_and_maturation_is_not():
    assert r0("J,A", J="3*A - J - J", A="J - 0.5*A - A^2").number == pytest.approx(3)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(3))
def test_numbers_and_growth_rates_agree_and_elasticities_match_recomputation(seed):
    model = zoo.landscape(2, "SIP", zoo.SIP, seed=seed)
    result = invasion(model)
    assert all((i.number > 1) == (i.growth_rate > 0) for i in result if i.number is not None)
    [before] = [i for i in result if i.invader[0][0] == "I" and len(i.present) == 2]
    assert sum(before.distribution.values()) == pytest.approx(1)
    for name in ("K_p0", "beta_p1", "r_p1"):
        changed = model.using(parameters={name: model.parameters[name] * (1 + 1e-6)})
        [after] = [i for i in invasion(changed, invader="I") if i.present == before.present]
        assert math.log(after.number / before.number) / 1e-6 == pytest.approx(
            before.elasticities[name], abs=1e-5
        )


def test_the_invader_concentrates_in_the_better_patch():
    start = LITERATURE["allen2007_two_patch_sis"]["start"]
    [found] = invasion(model_of("allen2007_two_patch_sis", initial=start), invader="I1,I2")
    assert found.distribution["I1"] == pytest.approx(1 / (5**0.5 - 1))


def test_seasonal_r0_is_the_mean_for_one_class():
    force = "beta*(1 + 0.8*cos(2*pi*t))*S*I"
    model = Model(
        equations={"S": f"1 - S - {force}", "I": f"{force} - 2*I"}, parameters={"beta": 3}
    )
    [found] = invasion(model, invader="I")
    assert (found.growth_rate, found.number) == pytest.approx((1, 1.5))
    assert found.elasticities == pytest.approx({"beta": 1})


def test_a_group_that_cannot_be_absent_is_said_to_be_so():
    result = invasion(Model(equations={"x": "1 - x"}), invader="x")
    assert not result.invasions
    assert "No equilibrium or cycle" in result.notes[0]


def test_an_unknown_invader_is_refused():
    with pytest.raises(ModelError, match='Did you mean "I"'):
        invasion(metaeco.load("venturino-sis"), invader="i")


def test_a_closed_epidemic_is_judged_at_its_initial_susceptibles():
    rates = {"S": "-0.3*S*I/1000", "I": "0.3*S*I/1000 - 0.1*I"}
    found = invasion(Model(equations=rates, initial={"S": 999, "I": 1}), invader="I")[-1]
    assert (found.number, found.new_terms) == (pytest.approx(2.997), ("0.3*S*I/1000",))


def test_a_yield_above_one_is_reproduction():
    processes = {
        "spawning": {"from": "A", "to": "J", "rate": "A", "yield": 6},
        "maturing": {"from": "J", "to": "A", "rate": "J"},
        "young": {"from": "J", "rate": "J + J^2"},
        "old": {"from": "A", "rate": "A"},
    }
    [found] = invasion(Model(populations=["J", "A"], processes=processes))
    assert found.number == pytest.approx(1.5)


def test_weak_transmission_between_host_and_vector_is_still_new():
    assert r0("x,y", x="y*(1 - x) - 2*x", y="x*(1 - y) - 2*y").number == pytest.approx(0.5)


def test_a_refuge_of_size_zero_is_no_refuge():
    closed = metaeco.load("bulai-infected-refuge").using(parameters={"p": 0})
    plain = metaeco.load("bulai-reduced-contacts", "no-refuge")
    numbers = [[x.number for x in metaeco.invasion(m, invader="U")] for m in (closed, plain)]
    assert numbers[0] == pytest.approx(numbers[1])
    swept = metaeco.sweep(closed, vary={"p": [0, 0.1]}, invader="U").to_pandas()
    assert swept.number.tolist() == pytest.approx([numbers[1][-1], 0])


def test_travel_is_no_birth_where_there_are_no_hosts():
    equations = {"S": "S*(1 - S) - S*(A + B + C)"}
    equations |= {
        "A": "A*(S - m - 0.21) + 0.03*B + 0.19*C",
        "B": "B*(S - m - 0.21) + 0.07*A + 0.18*C",
        "C": "C*(S - m - 0.37) + 0.14*A + 0.18*B",
    }
    model = Model(equations=equations, parameters={"m": 0.5})
    empty, healthy = invasion(model, invader="A,B,C")
    assert (empty.number, healthy.number) == (0, pytest.approx(2))


CROWDED = {
    "X": "(b - a*r*N/K)*N - (d + (1 - a)*r*N/K)*X - lam*X*Y/N + de*Z",
    "Y": "lam*X*Y/N - (g + al + d + (1 - a)*r*N/K)*Y",
    "Z": "g*Y - (de + d + (1 - a)*r*N/K)*Z",
}


@pytest.mark.parametrize("net", ["b - d", "0.1"])
def test_a_net_growth_rate_in_crowding_is_no_source_of_cases(net):
    """The model of Gao and Hethcote, from memory."""
    values = {"b": 0.6, "d": 0.5, "a": 0.2, "K": 100, "lam": 4, "g": 0.1, "al": 0.02, "de": 0.1}
    model = Model(equations=CROWDED, definitions={"N": "X + Y + Z", "r": net}, parameters=values)
    healthy = [each for each in invasion(model) if each.present == ("X",)]
    assert [each.invader for each in healthy] == [("Y",)]
    assert healthy[0].number == pytest.approx(4 / (0.1 + 0.02 + 0.5 + 0.8 * 0.1))
    assert healthy[0].elasticities["lam"] == pytest.approx(1)


def test_a_grazer_whose_gain_shows_only_when_it_is_rare_is_tried():
    equations = {
        "x": "1.2*x*(1 - x/0.75) - 0.81*x*y/(0.25 + x)",
        "y": "0.8*min(1, (0.025 - 0.03*y)/(0.03*x))*0.81*x*y/(0.25 + x) - 0.25*y",
    }
    [grazer] = [each for each in invasion(Model(equations=equations)) if each.present == ("x",)]
    assert grazer.number == pytest.approx(0.8 * 0.81 * 0.75 / 0.25)
