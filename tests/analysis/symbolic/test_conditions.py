import math
import random

import pytest
import sympy
import zoo
from reference import LITERATURE, model_of

import metaeco

MODELS = {
    **{name: metaeco.load(name) for name in metaeco.list_models()},
    **{
        f"layout {k}": metaeco.load("gazzola-three-patches", scenario=f"layout{k}")
        for k in (11, 12, 14, 17, 19)
    },
    **{
        name: model_of(name)
        for name in LITERATURE
        if name.startswith(("baz", "hastings_powell_c", "spruce", "sis", "may"))
    },
    "SEIR": zoo.SEIR,
    "conserved SIS": metaeco.Model(
        equations={"S": "g*I - b*S*I", "I": "b*S*I - g*I"},
        parameters={"b": 1, "g": 2},
        initial={"S": 2, "I": 1},
    ),
    "herd": metaeco.Model(
        equations={"S": "S*(r - S) - sqrt(S)*P", "P": "P*(e*sqrt(S) - b)"},
        parameters={"r": 2, "e": 1, "b": 1},
    ),
    "Allee patches": zoo.landscape(2, "S", zoo.ALLEE),
}


def value(text, names):
    """Python's own reading of the text, which shares nothing with metaeco's."""
    try:
        return eval(text, {"sqrt": math.sqrt}, names)
    except (ValueError, ZeroDivisionError):
        return math.nan


def solves(entry, names):
    nearby = [names | {x: names[x] * (1 + 1e-6)} for x in entry.present]
    return all(
        abs(value(p, names)) < 0.1 * max(abs(value(p, point)) for point in nearby)
        for p in entry.implicit
    ) and all(
        value(f, names) == pytest.approx(names[x], rel=1e-6) for x, f in entry.formulas.items()
    )


def holds(inequalities, names):
    return all(value(text, names) is True for text in inequalities)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the equation of .V. lets it go negative")
@pytest.mark.parametrize("name", MODELS)
def test_formulas_and_conditions_agree_with_the_numerical_equilibria(name):
    model, draw = MODELS[name], random.Random(name)
    result = metaeco.conditions(model)
    assert not any("Time ran out" in note for note in result.notes)
    entries = [entry for entry in result if not entry.requires and not entry.dimension]
    for spread in [0.05, 0.3, 1] * 4:
        values = {
            key: float(f"{x * math.exp(draw.gauss(0, spread)):.4g}") if x > 0 else x
            for key, x in model.parameters.items()
        }
        found = metaeco.equilibria(model.using(parameters=values))
        for each in (e for e in found if not e.dimension):
            names = values | dict(each.state)
            [entry] = [
                e
                for e in entries
                if e.present == each.present and solves(e, names) and holds(e.feasible, names)
            ]
            if each.stable is not None and entry.stable is not None:
                assert holds(entry.stable, names) == each.stable
                for group, number in entry.thresholds.items():
                    assert (value(number, names) > 1) == (group.split(",")[0] in each.invaders)
        for entry in (e for e in entries if not e.implicit):
            state = {x: value(formula, values) for x, formula in entry.formulas.items()}
            if holds(entry.feasible, values | state):
                assert any(dict(each.state) == pytest.approx(state, rel=1e-6) for each in found)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "present"),
    [
        *(
            (f"venturino-sp-si{kind}", who)
            for kind in ("", "-type1")
            for who in ("S1 P S2", "S1 S2 I", "S1 P S2 I")
        ),
        *(
            (f"venturino-sip-s{kind}", who)
            for kind in ("", "-type1")
            for who in ("S1 P S2", "S1 I S2")
        ),
        *(("motto-infected-stay", who) for who in ("S1 I1 S2", "S1 S2 I2", "S1 I1 S2 I2")),
        *(("sil-aggregated", who) for who in ("S", "S I", "S P", "S I P")),
        *(
            (f"bulai-{kind}", "R F")
            for kind in ("healthy-refuge", "infected-refuge", "reduced-contacts")
        ),
        *((f"layout {k}", "P1 P2 P3") for k in (14, 17, 19)),
        ("bulai-infected-refuge", "R U"),
    ],
)
def test_there_is_a_closed_form(name, present):
    entries = [e for e in metaeco.conditions(MODELS[name]) if e.present == tuple(present.split())]
    assert entries
    assert not any(e.implicit for e in entries)


def test_the_seir_model_has_its_textbook_threshold_and_a_stable_endemic_state():
    free, endemic = metaeco.conditions(zoo.SEIR).to_sympy()
    b, beta, mu, sigma, gamma, s = sympy.symbols("B beta mu sigma gamma S", real=True)
    [r0] = [r.subs(free["formulas"]) for r in free["thresholds"].values() if r.has(beta)]
    assert sympy.simplify(r0 - b * beta * sigma / (mu * (sigma + mu) * (gamma + mu))) == 0
    assert sympy.simplify(endemic["formulas"][s] * r0 - b / mu) == 0
    assert endemic["stable"] == []


def test_the_hopf_condition_of_rosenzweig_and_macarthur_is_the_known_one():
    [*_, both] = metaeco.conditions(metaeco.load("venturino-sp"))
    [(equality, inequality)] = both.hopf
    names = {"r": 1, "a": 1, "H": 1, "e": 2, "b": 1, "K": 3}  # K = H*(e + b)/(e - b)
    names |= {f"{key}1": names[key] for key in "rK"}
    names |= {x: value(formula, names) for x, formula in both.formulas.items()}
    left, right = (value(side, names) for side in equality.split(" = "))
    assert left == pytest.approx(right)
    assert holds([inequality], names)


def test_an_equilibrium_that_always_lies_on_a_kink_is_listed_without_a_verdict():
    model = metaeco.Model(equations={"N": "N*(1 - N/K) - max(N - K, 0)"}, parameters={"K": 2})
    _, full = metaeco.conditions(model)
    assert (full.formulas, full.stability) == ({"N": "K"}, "unknown")


def test_an_equilibrium_that_needs_an_equality_is_listed_only_where_the_model_meets_it():
    model = MODELS["venturino-sip-s-type1"]  # S1 is both b/e and (mu + nu)/gamma
    assert not any(len(e.present) == 4 for e in metaeco.conditions(model))
    balanced = model.using(parameters={"b": "8/75"})
    *_, everyone = metaeco.conditions(balanced)
    assert (len(everyone.present), len(everyone.requires), everyone.dimension) == (4, 1, 1)


def test_a_centre_is_never_stable():
    model = metaeco.Model(equations={"x": "x*(a - y)", "y": "y*(x - 1)"}, parameters={"a": 2})
    assert metaeco.conditions(model)[-1].stability == "never"


def test_a_total_with_symbolic_weights_is_kept():
    equations = {"N": "(m - N)*P/Y", "P": "(N - m)*P"}
    model = metaeco.Model(equations=equations, parameters={"m": 0.5, "Y": 2})
    both = metaeco.conditions(model)[-1]
    assert both.stability == "always"
    assert value(both.formulas["P"], {"m": 0.25, "Y": 3}) == pytest.approx(1 + 3 * 0.75)


def test_a_fixed_parameter_stays_a_number():
    result = metaeco.conditions(zoo.SEIR, fixed=["mu"])
    assert result[0].formulas["S"] == "10*B"
    assert "Held fixed: mu = 0.1." in result.notes


def test_when_time_runs_out_what_is_known_is_given():
    result = metaeco.conditions(
        zoo.landscape(*zoo.KINDS["two SIP, saturated corridors"]), time_limit=2
    )
    assert result[0].stability == "never"
    assert any("Time ran out" in note for note in result.notes)


def test_latex_is_balanced_and_uses_greek_letters():
    text = metaeco.conditions(metaeco.load("venturino-sp-si")).to_latex()
    assert text.count("{") == text.count("}")
    assert r"S_{2} = \frac{\mu + \nu}{\gamma}" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"equations": {"x": "sin(t) - x"}}, "time"),
        ({"equations": {"x": "-x"}, "signed": ["x"]}, "signed"),
    ],
)
def test_a_model_out_of_scope_is_refused(options, cause):
    with pytest.raises(metaeco.ModelError, match=cause):
        metaeco.conditions(metaeco.Model(**options))
