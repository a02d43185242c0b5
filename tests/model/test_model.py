import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import metaeco
from metaeco import Model, ModelError

REFUGE = {
    "patches": {"field": ["S", "P"], "refuge": ["S", "I"]},
    "definitions": {"N": "S + I"},
    "processes": {
        "growth": {"to": "S", "rate": "r*S*(1 - N)"},
        "hunting": {"from": "S", "to": "P", "rate": "a*S*P", "yield": "e/a"},
        "culling": {"from": "S", "rate": "a*S", "where": ["refuge"]},
    },
    "corridors": {"flight": {"moves": "S", "from": "field", "to": "refuge", "rate": "S*P/to.N"}},
    "parameters": {"r": {"field": 1, "refuge": 2}, "a": 0.1, "e": "1/3"},
    "scenarios": {"lean": {"parameters": {"r": {"refuge": 0.5}}, "initial": {"S": 3}}},
}


def test_flows_add_up_to_equations():
    assert Model(**REFUGE).equations == {
        "S_field": "r_field*S_field*(1 - S_field) - a*S_field*P_field"
        " - S_field*P_field/(S_refuge + I_refuge)",
        "P_field": "e*S_field*P_field",
        "S_refuge": "r_refuge*S_refuge*(1 - (S_refuge + I_refuge)) - a*S_refuge"
        " + S_field*P_field/(S_refuge + I_refuge)",
        "I_refuge": "0",
    }


def test_a_corridor_is_described_in_words():
    [sentence] = metaeco.show(Model(**REFUGE)).corridors
    assert sentence.startswith("flight: S moves from field to refuge")


def test_a_bare_name_means_every_patch_and_a_full_name_wins():
    model = Model(**REFUGE).using("lean", parameters={"r_field": 7}, initial={"S_field": 5})
    assert (model.parameters["r_field"], model.parameters["r_refuge"]) == (7, 0.5)
    assert model.initial == {"S_field": 5, "P_field": 1, "S_refuge": 3, "I_refuge": 1}
    model = model.using(parameters={"r_field": 4, "r": np.float64(9)})
    assert (model.parameters["r_field"], model.parameters["r_refuge"]) == (4, 9)


def test_decimals_are_exact():
    stored = Model(**REFUGE).to_dict()["parameters"]
    assert (stored["a"], stored["e"]) == (Fraction(1, 10), Fraction(1, 3))


def test_a_model_cannot_be_changed():
    model = Model(**REFUGE)
    with pytest.raises(AttributeError):
        model.name = "other"
    with pytest.raises(TypeError):
        model.parameters["a"] = 2
    model.to_dict()["parameters"]["a"] = 2
    model.using(parameters={"a": 3})
    assert model == Model(**REFUGE) == pickle.loads(pickle.dumps(model))
    assert model.parameters["a"] == 0.1


def test_a_declared_name_wins_over_a_built_in_one():
    names = ["lambda", "gamma", "E", "t", "pi", "exp", "\u03b2"]
    model = Model(equations={"N": f"{'*'.join(names)} - N"}, parameters=dict.fromkeys(names, 2))
    assert metaeco.equilibria(model)[0].state == {"N": 2**7}


def changed(table, **entries):
    return REFUGE | {table: REFUGE.get(table, {}) | entries}


def equation(text, **more):
    return {"equations": {"x": text}, "parameters": {"K": 1}, **more}


@pytest.mark.parametrize(
    ("description", "words"),
    [
        ({}, "no variables"),
        ({"equation": {"x": "1"}}, 'Did you mean "equations"'),
        (equation("x", format=2), "reads format 1"),
        (equation("k*x"), 'equation "x": unknown name "k".*\nDid you mean "K"'),
        (equation("2x"), r"Write \* between"),
        (equation("K(1 - x)"), r"write K\*\("),
        (equation("(1 - x"), r'Expected "\)"'),
        (equation(""), "empty"),
        (equation("ln(x)"), 'Did you mean "log"'),
        (equation("holling2(x, K)"), r"Write holling2\(N, a, H\)"),
        (equation("__import__('os').system('true')"), "unknown function"),
        (equation("x.real"), "never code"),
        (equation("[x for x in K]"), "never code"),
        (equation("9**9**9"), "exponent"),
        (equation("1e999999999*x"), "out of range"),
        (equation("(" * 500 + "x" + ")" * 500), "nesting"),
        (equation("x/0"), "division by zero"),
        (equation("x/(K - 1)"), "undefined at K = 1"),
        (equation("x*log(K - 1)"), "undefined at K = 1"),
        (equation("to.x"), "only in a corridor"),
        (equation("a", definitions={"a": "b", "b": "a"}), "a -> b -> a"),
        (
            equation(
                "d0", definitions={f"d{k}": f"d{k + 1}*d{k + 1}" for k in range(40)} | {"d40": "x"}
            ),
            "expands",
        ),
        (equation("x", definitions={"K": "2"}), "both a parameter and a definition"),
        (equation("x", initial={"x": -1}), "cannot be negative"),
        (equation("x", initial={"X": 1}), 'Did you mean "x"'),
        (equation("x", signed=["y"]), 'unknown population "y"'),
        (equation("x", processes={}), "cannot be mixed"),
        (changed("parameters", a=float("nan")), 'parameter "a": the value is NaN'),
        (changed("parameters", a=True), "expected a number"),
        (changed("parameters", a="2*e"), "not a number"),
        (changed("parameters", r={"field": 1}), 'no value for patch "refuge"'),
        (changed("parameters", r={"feild": 1}), 'Did you mean "field"'),
        (changed("parameters", r_field=1), "both be called"),
        (changed("patches", field=["S", "S"]), "listed twice"),
        (changed("processes", x={"to": "S"}), 'process "x": "rate" is missing'),
        (changed("processes", x={"to": "S", "rates": "1"}), 'Did you mean "rate"'),
        (changed("processes", x={"from": "I", "to": "P", "rate": "I"}), "runs in no patch"),
        (changed("processes", x={"to": "I", "rate": "I", "where": ["field"]}), "does not hold"),
        (
            changed("corridors", x={"moves": "S", "from": "field", "to": "wood", "rate": "S"}),
            'corridor "x": unknown patch "wood"',
        ),
        (changed("scenarios", x={"parameters": {"A": 1}}), 'scenario "x": unknown parameter "A"'),
    ],
)
def test_bad_descriptions_name_their_cause(description, words):
    with pytest.raises(ModelError, match=words):
        Model(**description)


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*"xK0129.e+-*/^(),' \n", "max", "exp(", "**", "to."]), max_size=12)
)
def test_any_text_gives_a_model_or_a_model_error(pieces):
    try:
        model = Model(**equation("".join(pieces)))
    except ModelError as error:
        assert "equation" in str(error)
    else:
        assert Model(**equation(model.equations["x"])).variables == ("x",)


def test_corridors_that_forget_who_moves_are_pointed_out():
    there = {"moves": "N", "from": "a", "to": "b", "rate": "m"}
    model = metaeco.Model(
        patches={"a": ["N"], "b": ["N"]},
        corridors={"there": there, "back": there | {"from": "b", "to": "a"}},
        parameters={"m": 1},
    )
    with pytest.warns(metaeco.ModelWarning, match="flows even when N_[ab] is 0"):
        metaeco.show(model)
