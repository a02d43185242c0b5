from dataclasses import replace

import pytest
import textbook
from cross_examination.certificates import Reader
from cross_examination.proved_claims import against, claim_of, proof
from textbook import FALSEHOODS, THEOREMS

import metaeco
from metaeco.analysis.symbolic.refuting import Refuter


def members(each):
    return [] if each.present == "none" else each.present.split(",")


def examples(each, count):
    """The model at parameters that meet the condition, and who is present."""
    claim = claim_of(each.model, members(each), each.claim, each.given)
    present = [x for x, sign in zip(each.model.variables, claim.face) if sign]
    found = Refuter(claim).witnesses(count)
    assert found
    return [(each.model.using(parameters=values), present) for values, _ in found]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", THEOREMS)
def test_a_textbook_theorem_is_proved_and_sympy_accepts_the_certificate(name):
    each = THEOREMS[name]
    steps = proof(each.model, members(each), each.claim, each.given)
    assert steps
    [(model, present), *_] = examples(each, 1)
    rests = [dict(e.state) for e in metaeco.equilibria(model) if list(e.present) == present]
    assert list(Reader(model, rests[0] if rests else None).faults(steps)) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", THEOREMS)
def test_a_proved_claim_agrees_with_the_attractors_at_random_parameters(name):
    each = THEOREMS[name]
    steps = proof(each.model, members(each), each.claim, each.given)
    for model, present in examples(each, 3):
        assert list(against(model, present, each.claim, steps)) == []


def test_sympy_rejects_a_certificate_that_was_tampered_with():
    [(model, present)] = examples(THEOREMS["predation"], 1)
    [step, _] = proof(model, present, "globally-stable")
    wrong = replace(
        step, formulas={**step.formulas, "V": f"{step.formulas['V']} + (x - x_star)**2"}
    )
    assert list(Reader(model, dict(metaeco.equilibria(model)[-1].state)).faults([wrong]))


@pytest.mark.parametrize("name", FALSEHOODS)
def test_a_false_claim_is_not_proved_even_where_no_counterexample_is_sought(name):
    each = FALSEHOODS[name]
    fixed = each.model.parameters if name.endswith("values") else ()
    assert proof(each.model, members(each), each.claim, each.given, fixed, seconds=3) is None


def test_the_verdict_holds_the_function_in_words_json_and_latex():
    verdict = metaeco.check(textbook.SIWR, present="S,I,W,R", claim="globally-stable")
    assert verdict.verdict == "proved"
    [step] = [x for x in verdict.to_dict()["certificate"] if x["kind"] == "lyapunov"]
    assert "S_star*log(S/S_star)" in step["formulas"]["V"]
    assert "LaSalle" in str(verdict)
    text = verdict.to_latex()
    assert "{S}^{*}" in text
    assert text.count("{") == text.count("}")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("model", "present", "claim", "iff"),
    [
        (textbook.SEIR, "S", "globally-stable", "b*L*s <= mu*(s + mu)*(g + mu)"),
        (textbook.ROSENZWEIG, "x,y", "globally-stable", "K <= h + 2*x"),
        (textbook.ROSENZWEIG, "x,y", "persistent", "e*a*K/(h + K) > m"),
    ],
)
def test_a_threshold_is_proved_both_ways(model, present, claim, iff):
    assert metaeco.check(model, present=present, claim=claim, iff=iff).verdict == "proved"


def test_below_a_backward_bifurcation_the_witness_is_the_endemic_state():
    verdict = metaeco.check(
        textbook.REINFECTION,
        present="S",
        claim="globally-stable",
        given="beta*k < (mu + k)*(mu + r + d)",
    )
    assert verdict.verdict == "refuted"
    example = verdict.counterexample
    found = metaeco.equilibria(textbook.REINFECTION.using(parameters=example["parameters"]))
    assert found[0].stable
    assert any(dict(e.state) == pytest.approx(example["state"]) for e in found[1:])


@pytest.mark.slow
def test_a_cycle_that_is_only_seen_leaves_the_claim_undecided():
    model = metaeco.load("venturino-sp-si", scenario="fig3")
    [stable] = [each for each in metaeco.equilibria(model) if each.stable]
    verdict = metaeco.check(
        model, present=stable.present, claim="globally-stable", fixed=model.parameters
    )
    assert verdict.verdict == "undecided"
    assert "another attractor: cycle of period" in verdict.argument[-1]


def test_persistence_is_refuted_by_a_stable_state_without_the_predator():
    verdict = metaeco.check(textbook.PREDATION, present="y", claim="persistent")
    assert verdict.verdict == "refuted"
    assert verdict.counterexample["state"]["y"] == 0


def test_a_state_of_0_over_0_that_repels_along_an_axis_is_no_witness():
    """I/S grows without end, so that every positive start dies out (Hwang and Kuang 2003)."""
    doomed = textbook.model("S: S*(1 - S - I) - 4*S*I/(S + I); I: 4*S*I/(S + I) - I")
    assert metaeco.check(doomed, present="none", claim="globally-stable").verdict == "undecided"


@pytest.mark.parametrize(("present", "reason"), [("S,I", "Name all"), ("S,I,R", "is empty")])
def test_an_equilibrium_that_does_not_exist_is_not_called_globally_stable(present, reason):
    mild = textbook.SIR.using(parameters={"b": 0.01})
    verdict = metaeco.check(mild, present=present, claim="globally-stable", fixed=mild.parameters)
    assert verdict.verdict == "undecided"
    assert reason in verdict.argument[0]


def test_nobody_cannot_persist():
    with pytest.raises(metaeco.ModelError, match="name the populations"):
        metaeco.check(textbook.PREDATION, present="none", claim="persistent")


def test_analyze_gives_a_proof_in_place_of_sampled_starts():
    found = metaeco.analyze(textbook.SEIR.using(parameters={"b": 20}))
    [attractor] = found.attractors
    assert (found.attractors.proved, found.attractors.starts, attractor.share) == (True, 0, 1)
    assert attractor.state == pytest.approx(dict(found.equilibria[-1].state))
    assert "globally stable (proved)" in str(found)
    assert found.to_dict()["theorems"]["globally-stable"]["verdict"] == "proved"


def test_analyze_proves_persistence_on_a_cycle():
    values = {"r": 1, "K": 4, "a": 1, "h": 1, "e": 0.5, "m": 0.25}
    found = metaeco.analyze(textbook.ROSENZWEIG.using(parameters=values))
    assert [each.kind for each in found.attractors] == ["cycle"]
    assert list(found.theorems) == ["persistent"]
    assert "persist (proved)" in str(found)


@pytest.mark.slow
def test_the_report_holds_the_proof(tmp_path):
    metaeco.report(textbook.SIR.using(parameters={"b": 20}), tmp_path / "sir.html")
    page = (tmp_path / "sir.html").read_text(encoding="utf-8")
    assert "is globally stable (proved)" in page
    assert "LaSalle" in page
    assert "This part failed" not in page
