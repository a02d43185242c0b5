import pickle
import random

import numpy as np
import pytest
import sympy
from epidemics import FREE_LIVING_STAGES, OUR_OWN, PUBLISHED, Case, measures, respelled

import metaeco
from metaeco import Model, ModelError, invasion
from metaeco.model.model_file import from_toml

FORMS = {"expanded": sympy.expand, "factored": sympy.factor, "together": sympy.together}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", PUBLISHED | OUR_OWN)
def test_published_numbers_in_any_spelling_and_units(name):
    case = (PUBLISHED | OUR_OWN)[name]
    right = pytest.approx(float(case.value(case.number)), rel=1e-9)
    assert measures(case.model, case.invader).number == right
    for seed, (label, form) in enumerate(FORMS.items()):
        for numbers in (False, True):
            for units in (False, True):
                model = respelled(case, form, numbers=numbers, units=units, seed=seed)
                assert measures(model, case.invader).number == right, (label, numbers, units)


@pytest.mark.parametrize("spelling", [{}, {"numbers": True}, {"units": True}])
def test_stages_that_every_host_picks_up_are_still_shed(spelling):
    """After Anderson and May."""
    case = FREE_LIVING_STAGES
    found = measures(respelled(case, sympy.expand, **spelling), case.invader)
    assert found.number == pytest.approx(float(case.value(case.number)))


def test_a_formula_keeps_the_split_where_a_loss_has_no_fixed_sign():
    case = PUBLISHED["Codeco: cholera"]
    [entry] = [each for each in metaeco.conditions(case.model) if each.present == ("S",)]
    formula = case.parsed(entry.thresholds["I,B"]).subs(case.parsed("S"), case.parsed("H"))
    assert sympy.simplify(formula - case.parsed(case.number)) == 0
    assert "holds where mb - nb > 0" in entry.conventions["I,B"]


def random_epidemic(seed):
    """Stages that branch and relapse: as equations, as flows, and the number from F and V."""
    draw = random.Random(seed)
    size, values = draw.randint(2, 5), {"mu": 0.02}
    stages = [f"X{i}" for i in range(size)]
    new, moves = np.zeros((size, size)), 0.02 * np.eye(size)

    def letter(name, low, high):
        values[name] = round(draw.uniform(low, high), 4)
        return values[name]

    sources = [j for j in range(size) if j == size - 1 or draw.random() < 0.5]
    force = "S*(" + " + ".join(f"b{j}*X{j}" for j in sources) + ")"
    force += draw.choice(["", f"/(S + {' + '.join(stages)})", f"/(1 + {stages[-1]})"])
    fast = letter("f", 0.1, 0.9)
    for j in sources:
        new[:2, j] = letter(f"b{j}", 0.05, 2) * np.array([1 - fast, fast])
    flows = [(None, "S", "mu"), ("S", "X0", f"(1 - f)*{force}"), ("S", "X1", f"f*{force}")]
    flows += [(x, None, f"mu*{x}") for x in ["S", *stages]]
    rates = {x: f"-(k{j} + mu)*{x}" for j, x in enumerate(stages)} | {"S": f"mu - mu*S - {force}"}
    rates["X0"] += f" + (1 - f)*{force}"
    rates["X1"] += f" + f*{force}"
    for j, stage in enumerate(stages):
        pace, share = letter(f"k{j}", 0.1, 2), letter(f"p{j}", 0.1, 0.9)
        moves[j, j] += pace
        ends = [j + 1, draw.choice([i for i in range(size + 1) if i != j])]
        for i, text, part in zip(ends, (f"p{j}", f"(1 - p{j})"), (share, 1 - share)):
            flows.append((stage, stages[i] if i < size else None, f"{text}*k{j}*{stage}"))
            if i < size:
                moves[i, j] -= part * pace
                rates[stages[i]] += f" + {flows[-1][2]}"
    number = max(abs(np.linalg.eigvals(new @ np.linalg.inv(moves))))
    text = " ".join(f"{name}={x}" for name, x in values.items())
    case = Case(rates, text, {"S": "1"}, "X0", str(number))
    processes = {
        f"flow{k}": {end: x for end, x in zip(("from", "to", "rate"), flow) if x}
        for k, flow in enumerate(flows)
    }
    start = dict.fromkeys(stages, 0) | {"S": 1}
    return case, Model(
        populations=list(rates), processes=processes, parameters=values, initial=start
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(12))
def test_flows_and_every_spelling_of_their_equations_agree(seed):
    case, flows = random_epidemic(seed)
    right = pytest.approx(float(case.number), rel=1e-9)
    assert measures(flows, "X0").number == right
    assert measures(case.model, "X0").number == right
    draw = random.Random(seed)
    for label, form in FORMS.items():
        numbers, units = draw.random() < 0.5, draw.random() < 0.5
        model = respelled(case, form, numbers=numbers, units=units, seed=seed)
        assert measures(model, "X0").number == right, (label, numbers, units)


@pytest.mark.parametrize(
    ("rate", "number"),
    [
        ("P*(e*H - g/(1 + H))", 0.9),
        ("P*(e*H*(1 + H) - g)/(1 + H)", 0.9),
        ("P*(e*H - g*H)", 0.45),
        ("P*(e*(1 - g*H) - d)", 0.9 / 2.1),
        ("(1 - p)*e*H*P - d*P", 2.1),
        ("e*H*P - p*e*H*P - d*P", 2.1),
        ("(1 - p)*e*P*(1 - P) - d*P", 2.1),
        ("e*H*P - (1 - p)*g*P", 0.9 / 1.4),
        ("e*(1 - exp(-g*H))*P - d*P", 3 * (1 - np.exp(-2))),
        ("e*(1 - p*H/(1 + H))*P - d*P", 3 * 0.85),
        ("H*(1 - exp(-e*P)) - d*P", 3),
        ("g*p*P*(1 - P) - g*P", 0.3),
        ("P*(1 - P) - P", 1),
    ],
)
def test_gains_and_losses_in_a_bracket_are_told_apart(rate, number):
    model = Model(
        equations={"H": "1 - H", "P": rate},
        parameters={"e": 0.9, "g": 2, "d": 0.3, "p": 0.3},
        initial={"H": 1, "P": 0},
    )
    assert measures(model, "P").number == pytest.approx(number)


@pytest.mark.parametrize("numbers", [False, True])
@pytest.mark.parametrize("units", [False, True])
@pytest.mark.parametrize("births", [0.1, 3])
def test_births_are_new_even_when_they_are_fewer_than_the_deaths(births, units, numbers):
    rates = {"J": "b*A - (m + c)*J", "A": "m*J - d*A - A**2"}
    case = Case(rates, f"b={births} m=0.7 c=0.3 d=0.5", {}, "A", "")
    model = respelled(case, sympy.expand, numbers=numbers, units=units)
    assert measures(model, "A").number == pytest.approx(births * 0.7 / 0.5)


SEIR = Model(
    equations={
        "S": "mu - beta*S*I - mu*S",
        "E": "beta*S*I - (kappa + mu)*E",
        "I": "p*kappa*E - (gamma + mu)*I",
    },
    parameters={"mu": 0.0001, "beta": 2, "kappa": 0.25, "p": 0.5, "gamma": 0.25},
)


def test_number_formula_elasticity_and_sweep_share_one_split():
    [found] = invasion(SEIR, invader="I")
    assert (found.number, found.elasticities["beta"]) == pytest.approx((3.996801919, 1))
    assert not found.convention
    [formula] = metaeco.conditions(SEIR).to_sympy()[0]["thresholds"].values()
    values = {x: SEIR.parameters.get(x.name, 1) for x in formula.free_symbols}
    assert float(formula.subs(values)) == pytest.approx(found.number)
    swept = metaeco.sweep(SEIR.using(parameters={"p": 0}), vary={"p": [0.5, 1]}, invader="I")
    assert swept.to_pandas().number.tolist() == pytest.approx([found.number, 2 * found.number])


def test_a_season_is_one_rate_and_leaves_the_split_alone():
    def number(contact):
        rates = {x: text.replace("beta", contact) for x, text in SEIR.equations.items()}
        model = Model(equations=rates, parameters={**SEIR.parameters, "b1": 0.001})
        return invasion(model, invader="I")[0].number

    assert number("(beta + b1*cos(t))") == pytest.approx(3.996801919, rel=1e-6)


WATER = {
    "definitions": {"drinking": "bW*W*S"},
    "parameters": {"mu": 0.0001, "bW": 0.5, "bI": 0.25, "gamma": 0.25, "xi": 0.07},
    "initial": {"S": 1, "I": 0, "W": 0},
}
WATER_EQUATIONS = {
    "S": "mu - drinking - bI*S*I - mu*S",
    "I": "drinking + bI*S*I - gamma*I - mu*I",
    "W": "xi*(I - W)",
}
WATER_PROCESSES = {
    "births": {"to": "S", "rate": "mu*(1 - S)"},
    "infection": {"from": "S", "to": "I", "rate": "drinking + bI*S*I"},
    "recovery": {"from": "I", "rate": "(gamma + mu)*I"},
    "shedding": {"to": "W", "rate": "xi*I"},
    "decay": {"from": "W", "rate": "xi*W"},
}
HOST_TO_HOST, BY_STEPS = 2.998800480, 1.999466838


def suggested(model, invader):
    """With the key that the convention's sentence offers."""
    key = measures(model, invader).convention.partition("put ")[2].rpartition(" at the top")[0]
    return from_toml(f"{key}\n{metaeco.convert(model, 'toml')}")


@pytest.mark.parametrize(
    "form",
    [{"equations": WATER_EQUATIONS}, {"populations": list("SIW"), "processes": WATER_PROCESSES}],
)
def test_shedding_says_its_convention_and_how_to_get_the_other(form):
    model = Model(**WATER, **form)
    assert measures(model, "I").number == pytest.approx(HOST_TO_HOST)
    assert measures(suggested(model, "I"), "I").number == pytest.approx(BY_STEPS)
    for result in (invasion(model, invader="I"), metaeco.conditions(model)):
        assert "shed into W counts as a transition" in " ".join(str(result).split())


@pytest.mark.parametrize("name", ["Ross and Macdonald", "Esteva and Vargas: dengue"])
def test_a_vector_says_its_convention_and_how_to_get_the_other(name):
    case = PUBLISHED[name]
    found = measures(suggested(case.model, case.invader), case.invader)
    assert found.number == pytest.approx(float(case.value(case.number)) ** 2)


@pytest.mark.parametrize(
    ("terms", "number"),
    [
        (["bW*W*S", "bI*S*I"], HOST_TO_HOST),
        (["S*(I*bI + W*bW)"], HOST_TO_HOST),
        (["drinking", "bI*S*I", "xi*I"], BY_STEPS),
        (["drinking"], 0.5 / 0.0001),
    ],
)
def test_new_terms_decide_and_survive_copies(terms, number):
    model = Model(**WATER, equations=WATER_EQUATIONS, new_terms=terms)
    stored = from_toml(metaeco.convert(model, "toml"))
    for copy in (stored, pickle.loads(pickle.dumps(model)), model.using(parameters={"xi": 3})):
        assert measures(copy, "I").number == pytest.approx(number)


@pytest.mark.parametrize("size", [2, 9])
@pytest.mark.parametrize("terms", [["infection", "shedding"], ["drinking", "bI*S*I", "xi*I"]])
def test_new_terms_hold_in_every_patch(size, terms):
    model = Model(
        **WATER,
        landscape={"populations": list("SIW"), "shape": "line", "size": size},
        processes=WATER_PROCESSES,
        corridors={"river": {"moves": "W", "rate": "0.1*W"}},
        new_terms=terms,
    )
    assert measures(model.using(parameters={"xi": 1}), "I").number == pytest.approx(BY_STEPS)


def test_new_terms_leave_other_groups_alone():
    rates = {**SEIR.equations, "x": "y*(1 - x) - 2*x", "y": "x*(1 - y) - 2*y"}
    start = dict.fromkeys(rates, 0) | {"S": 1}
    model = Model(
        equations=rates, parameters=SEIR.parameters, initial=start, new_terms=["beta*S*I"]
    )
    assert measures(model, "x").number == pytest.approx(0.5)


def test_new_terms_that_leave_out_a_way_to_grow_give_no_number():
    model = Model(**WATER, equations=WATER_EQUATIONS, new_terms=["bI*S*I"])
    found = measures(model, "I")
    assert found.number is None
    assert "new_terms" in found.remark


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("infecton", 'Did you mean "infection"'),
        ("recovery", 'has no "to"'),
        ("bW*W*I", "no population gains"),
        ("-bI*S*I", "no population gains"),
        ("bI", "holds no population"),
        ("bX*S*I", 'unknown name "bX"'),
    ],
)
def test_wrong_new_terms_are_refused(term, message):
    with pytest.raises(ModelError, match=f"new_terms.*{message}".replace(".*", r"[\s\S]*")):
        Model(**WATER, populations=list("SIW"), processes=WATER_PROCESSES, new_terms=[term])


def test_new_terms_follow_fast_migration_and_warn_where_they_are_lost():
    there = {"moves": "W", "from": "a", "to": "b", "rate": "W", "fast": True}
    model = Model(
        **WATER,
        patches={"a": list("SIW"), "b": list("SIW")},
        processes=WATER_PROCESSES,
        corridors={"down": there, "up": there | {"from": "b", "to": "a"}},
        new_terms=["drinking", "bI*S*I", "shedding"],
    )
    reduced = metaeco.aggregate(model).model
    assert measures(reduced, "W").number == pytest.approx(BY_STEPS)
    with pytest.warns(metaeco.ModelWarning, match="cannot hold new_terms"):
        metaeco.convert(model, "xpp")
