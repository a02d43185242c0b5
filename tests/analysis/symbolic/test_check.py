"""Claims of the papers, labelled by first author: Venturino, Motto, Bulai, Gazzola and Sil."""

import re

import pytest
from zoo import SEIR

import metaeco

R0 = "B*beta*sigma/(mu*(sigma + mu)*(gamma + mu))"
BAZYKIN = metaeco.Model(
    equations={"x": "r*x*(1 - x/K) - a*x*y/(H + x)", "y": "e*x*y/(H + x) - d*y - c*y^2"},
    parameters={"r": 1, "K": 5, "a": 1, "H": 1, "e": 1, "d": 0.2, "c": 0.1},
)
LAYOUTS = [1, *range(8, 20)]
S_STAR = "((mu + nu)/gamma)"
# Sil's aggregated coefficients, in the parameters of the two patches.
BETA, D1, D2 = "lam*f1", "(c1*alpha1*f1*p1 + c3*alpha3*f2*p2)", "c2*alpha2*p1"
SIL_K = "(r1*f1 + r2*f2)/(r1*f1^2/k1 + r2*f2^2/k2)"

TRUE = {
    "V11": ("venturino-sp-si", "none", "unstable", {}),
    "V11 in the refuge model": ("venturino-sip-s", "none", "unstable", {}),
    "V11 with type I": ("venturino-sp-si-type1", "none", "unstable", {}),
    "M6": ("motto-saturated", "none", "unstable", {}),
    "M6 one way": ("motto-one-way", "none", "unstable", {}),
    "M6 infected stay": ("motto-infected-stay", "none", "unstable", {}),
    "V14": ("venturino-sp-si", "S", "no-hopf", {}),
    "V20": ("venturino-sp-si", "S,I", "no-hopf", {}),
    "V27": ("venturino-sip-s", "S,I", "no-hopf", {}),
    "V30": ("venturino-sp-si-type1", "S,P", "stable", {"iff": "S2 < (mu + nu)/gamma"}),
    "Lemma 1": ("sil-aggregated", "none", "unstable", {}),
    "Lemma 2": (
        "sil-aggregated",
        "S",
        "stable",
        {"given": f"{SIL_K} < min(mu1/({BETA}), mu2/{D1})"},
    ),
    "Lemma 3": ("sil-aggregated", "S,I", "stable", {"given": f"{D1}*S + {D2}*I < mu2"}),
    "E1 exists": ("venturino-sp-si", "S", "exists", {}),
    "E1 is unique": ("venturino-sp-si", "S", "unique", {}),
    "V34 mended": ("venturino-sip-s-type1", "S", "stable", {"iff": f"S1 < min({S_STAR}, b/e)"}),
    "S7 mended": ("sil-aggregated", "S,P", "stable", {"iff": f"{BETA}*S < alpha2*p1*P + mu1"}),
    "B11 reversed": ("bulai-infected-refuge", "R,U", "unstable", {}),
}

EQ8 = "m21 < r1 and m12 < r2 and r1*r2 >= r1*m12 + r2*m21"
MIDDLE = "(e - b)*(mu + nu)/(b*H*gamma)"
EQ11 = (
    f"m21*gamma*K2/((m12 - r2)*gamma*K2 + r2*(mu + nu)) >= {MIDDLE} and "
    f"{MIDDLE} >= (m21 - r1)/m12 + r1*b*H/(m12*(e - b)*K1)"
)
EQ17 = (
    "a*lam > b*omega and a*lam*(d*b + e*a - b*h*p) > d*b^2*omega + e*a*b*omega and "
    "a*lam*(a*lam - 2*b*omega - a*b) < b*omega*(b*p*lam - b*omega - a*b)"
)
MOTTO = "m21*S1 + r2*A^2 + r2*A*S1 < m12*A + m12*S1"
FALSE = {
    "V8": ("venturino-sp-si", "S", "exists", {"iff": EQ8}),
    "V10": ("venturino-sp-si", "S,P,I", "exists", {"iff": EQ11}),
    "V16": ("venturino-sp-si", "S,P", "unstable", {}),
    "V31": ("venturino-sp-si-type1", "S,I", "stable", {"given": "e*(mu + nu) < gamma*b"}),
    "V34": ("venturino-sip-s-type1", "S", "stable", {"given": f"S1 < max({S_STAR}, b/e)"}),
    "S7": ("sil-aggregated", "S,P", "stable", {"given": f"{BETA}*S < alpha2*P + mu1"}),
    "M14": ("motto-infected-stay", "S,I1", "exists", {"given": MOTTO}),
    "B11": ("bulai-infected-refuge", "R,U", "stable", {"given": EQ17}),
    "B14": (
        "bulai-infected-refuge",
        "F",
        "stable",
        {"given": "f*(a + p*lam) < k*d + omega*f + c*d"},
    ),
    "G3": ("gazzola-three-patches:layout17", "P", "exists", {}),
    "G15": ("gazzola-three-patches:layout18", "P2", "stable", {"given": "r2 < m21 and r3 < m23"}),
}


def model_of(source):
    name, _, scenario = source.partition(":")
    return metaeco.load(name, scenario=scenario or None)


def verdict(source, present, claim, options):
    return metaeco.check(model_of(source), present=present, claim=claim, **options)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("label", TRUE)
def test_a_true_claim_is_proved(label):
    result = verdict(*TRUE[label])
    assert result.verdict == "proved"
    assert result.argument
    assert result.samples


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("present", "claim"), [("none", "unstable"), ("P", "stable")])
def test_gazzolas_origin_is_unstable_and_coexistence_stable(layout, present, claim):
    assert verdict(f"gazzola-three-patches:layout{layout}", present, claim, {}).verdict == "proved"


@pytest.mark.mostly_slow
@pytest.mark.parametrize("label", FALSE)
def test_a_false_claim_is_refuted(label):
    result = verdict(*FALSE[label])
    assert result.verdict == "refuted"
    source, present, claim, options = FALSE[label]
    changes = dict(item.split("=") for item in result.counterexample["set"].split(","))
    model = model_of(source).using(parameters=changes)
    wanted = tuple(x for x in model.variables if {x, x.rstrip("123")} & set(present.split(",")))
    found = [e for e in metaeco.equilibria(model) if e.present == wanted]
    if claim == "exists":
        assert bool(found) == ("iff" in options)
    else:
        assert any(e.stable is (claim == "unstable") for e in found)


def test_a_hopf_point_is_verified_where_the_theory_has_it():
    result = verdict("venturino-sp", "S1,P", "no-hopf", {})
    p = {name.rstrip("1"): x for name, x in result.counterexample["parameters"].items()}
    assert p["K"] == pytest.approx(p["H"] * (p["e"] + p["b"]) / (p["e"] - p["b"]), rel=1e-7)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("model", "present", "claim", "options", "expected"),
    [
        (SEIR, "S", "stable", {"iff": f"{R0} < 1"}, "proved"),
        (SEIR, "S,E,I,R", "exists", {"iff": f"{R0} > 1"}, "proved"),
        (SEIR, "S,E,I,R", "exists", {"iff": f"{R0} >= 1"}, "refuted"),
        (SEIR, "S,E,I,R", "stable", {}, "proved"),
        (SEIR, "S,E,I,R", "no-hopf", {}, "proved"),
        (SEIR, "S", "stable", {"given": "not (beta > 1 or B > 1)"}, "refuted"),
        (BAZYKIN, "x,y", "unique", {}, "refuted"),
        (BAZYKIN, "x,y", "no-hopf", {}, "refuted"),
        (BAZYKIN, "x,y", "stable", {}, "refuted"),
        (BAZYKIN, "x,y", "stable", {"given": "K < H"}, "proved"),
        (BAZYKIN, "x", "stable", {"iff": "e*K/(H + K) < d"}, "proved"),
    ],
)
def test_claims_about_models_outside_the_catalogue(model, present, claim, options, expected):
    assert metaeco.check(model, present=present, claim=claim, **options).verdict == expected


def small(**equations):
    names = set(re.findall(r"\b[a-dKmr]\w*\b(?!\()", " ".join(equations.values())))
    return metaeco.Model(equations=equations, parameters=dict.fromkeys(sorted(names | {"u"}), 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "present", "claim", "options"),
    [
        (
            small(x="r*x*(1 - x) - m*max(x - y, 0)", y="m*max(x - y, 0) - d*y"),
            "none",
            "unstable",
            {},
        ),
        (
            small(x="b*min(x, y) - d1*x", y="b*min(x, y) - d2*y"),
            "none",
            "stable",
            {"iff": "d1 > b"},
        ),
        (small(x="r*x*(1 - x/K) - m*max(x - K, 0)"), "x", "unstable", {"given": "m = 7*r"}),
        (small(x="x*(a - x)", y="y*(c + sqrt(1e9*K - x) - y)"), "x,y", "exists", {}),
        (small(x="r*x*(K - x)/(c - 7*x)"), "x", "exists", {}),
        (small(x="x*(a - 1 - x)"), "none", "stable", {"given": "a*u < 2"}),
    ],
)
def test_a_false_claim_on_a_kink_or_off_the_domain_is_not_proved(model, present, claim, options):
    result = metaeco.check(model, present=present, claim=claim, time_limit=3, **options)
    assert result.verdict != "proved"


@pytest.mark.parametrize(
    ("model", "present", "iff"),
    [
        (small(x="r*x*(1 - x/K) - x*y/(a + x)", y="y*(b*x/(a + x) - d)"), "x,y", "K*(b - d) > d*a"),
        (small(x="r*x*(1 - x/K)*(x/a - 1)"), "x", None),
    ],
)
def test_textbook_existence_is_proved(model, present, iff):
    assert metaeco.check(model, present=present, claim="exists", iff=iff).verdict == "proved"


def test_samples_that_agree_prove_nothing():
    ricker = metaeco.Model(equations={"x": "x*(a*exp(-x) - 1)"}, parameters={"a": 2})
    result = metaeco.check(ricker, present="x", claim="stable", iff="x < a", time_limit=3)
    assert result.verdict == "undecided"
    assert f"{result.samples} samples agreed" in " ".join(result.argument)


@pytest.mark.slow
def test_a_claim_that_fails_only_far_from_any_sample_is_not_proved():
    result = metaeco.check(
        SEIR, present="S", claim="stable", given=f"{R0} < 1 or B > 1e30", time_limit=4
    )
    assert result.verdict != "proved"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"claim": "stabel"}, "stable"),
        ({"present": "S,Q"}, "Q"),
        ({"given": "beta"}, "comparison"),
        ({"given": "bta > 1"}, "beta"),
        ({"iff": "(beta > 1"}, "iff"),
        ({"given": "__import__('os') > 1"}, "given"),
        ({"given": "t > 1"}, "time"),
        ({"fixed": ["nothing"]}, "nothing"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(metaeco.ModelError, match=cause):
        metaeco.check(SEIR, **{"present": "S", "claim": "stable"} | options)
