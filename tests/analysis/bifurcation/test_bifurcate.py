import math
import warnings

import numpy as np
import pytest
import zoo
from reference import LITERATURE, PAPERS, model_of

import metaeco
from metaeco import Model, ModelError, attractors, bifurcate

KINDS = {
    "transcritical": "branch", "BP": "branch", "LP": "fold", "HB": "hopf", "PD": "period-doubling",
    "TR": "torus", "CP": "cusp", "BT": "bogdanov-takens", "GH": "generalized-hopf",
}  # fmt: skip
CLASSICS = [
    ("auto_pp2", {"p1": (0, 1)}),
    ("auto_ab", {"p1": (0, 0.3)}),
    ("auto_lrz", {"rho": (0, 30)}),
    ("bazykin_codim2", {"alpha": (0.05, 1.2)}),
    ("bazykin_codim2", {"alpha": (0, 1), "delta": (0, 3)}),
    ("hastings_powell", {"b1": (2, 2.42)}),
    ("spruce_budworm", {"r": (0.1, 1)}),
    ("spruce_budworm", {"r": (0.1, 1), "k": (1, 20)}),
    ("sis_vaccination_backward", {"beta": (1, 8)}),
    ("allen2007_two_patch_sis", {"dI": (0.01, 3)}),
    ("allen2007_reduced", {"dI": (0.01, 3)}),
    ("rm_two_patch_benchmark", {"k": (1.5, 12)}),
    ("rm_two_patch_torus", {"k": (2, 3.15)}),
]


def diagram(equations, vary, signed=(), **options):
    model = Model(equations=equations, parameters=dict.fromkeys(vary, 1), signed=signed)
    return bifurcate(model, vary=vary, **options)


def summary(result):
    return [
        (p.kind, *(pytest.approx(x, abs=1e-8) for x in p.parameters.values()))
        for p in result.points
    ]


def paper_points():
    for name, case in PAPERS.items():
        known = [{"kind": "hopf", **point} for point in case.get("hopf", ())] + case.get(
            "bifurcations", []
        )
        ranges = (
            case.get("hopf_range") or {known[0]["parameter"]: (0, None)}
            if known
            else case.get("hopf_range", {})
        )
        for parameter, (low, high) in ranges.items():
            points = [point for point in known if point["parameter"] == parameter]
            top = high or 2.2 * max([point["value"] for point in points], default=5)
            yield pytest.param(name, parameter, (low, top), points, id=f"{name}-{parameter}")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "parameter", "ends", "expected"), list(paper_points()))
def test_the_papers_points(name, parameter, ends, expected):
    result = bifurcate(model_of(name), vary={parameter: ends}, cycles=False)
    assert not result.notes
    for known in expected:
        [found] = [
            p
            for p in result.points
            if p.kind == KINDS.get(known["kind"], known["kind"])
            and p.parameters[parameter] == pytest.approx(known["value"], rel=1e-9)
            and p.state == pytest.approx(known["state"], rel=1e-8)
        ]
        assert found.involves_stable == known.get(
            "involves_stable_equilibrium", found.involves_stable
        )
        if found.kind == "hopf":
            assert found.frequency == pytest.approx(known["frequency"], rel=1e-8)
            sign = known.get("first_lyapunov_sign") or np.sign(known["first_lyapunov"])
            assert found.criticality == ("subcritical" if sign > 0 else "supercritical")
            assert found.first_lyapunov == pytest.approx(
                known.get("first_lyapunov", found.first_lyapunov), rel=1e-5
            )
    if "hopf" in PAPERS[name]:
        assert sum(p.kind == "hopf" for p in result.points) == sum(
            k["kind"] == "hopf" for k in expected
        )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "vary"), CLASSICS, ids=[f"{n}-{len(v)}" for n, v in CLASSICS])
def test_the_classics_have_their_points_and_no_others(name, vary):
    case = LITERATURE[name]
    model = model_of(name, initial=case["start"], signed=["x", "y", "z"] * (name == "auto_lrz"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", metaeco.ModelWarning)
        result = bifurcate(model, vary=vary)
    unexplained = list(result.points)
    for known in case["expect"]:
        values = known.get("values") or [known["value"]]
        if known["kind"] == "period_blowup":
            ends = [end for b in result.branches for end in b.ends if "blows up" in end.reason]
            assert any(
                list(end.parameters.values()) == pytest.approx(values, abs=1e-6) for end in ends
            )
        if known["kind"] not in KINDS or len(values) != len(vary):
            continue
        accuracy = 1e-9 if known["kind"] in ("BP", "LP", "HB") else 1e-6
        matches = [
            p
            for p in unexplained
            if p.kind == KINDS[known["kind"]]
            and list(p.parameters.values()) == pytest.approx(values, rel=accuracy)
        ]
        assert len(matches) == 1 + ("twice" in known.get("note", "")), known
        unexplained = [p for p in unexplained if p not in matches]
        assert matches[0].period == (
            known.get("period") and pytest.approx(known["period"], rel=1e-6)
        )
        assert matches[0].direction == known.get("direction", matches[0].direction)
        if "l1" in known:
            assert (matches[0].first_lyapunov, matches[0].criticality) == (
                pytest.approx(known["l1"], rel=1e-5),
                known["criticality"],
            )
    assert not unexplained
    assert not any(end.failed for branch in result.branches for end in branch.ends)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameter", "low"),
    [("rm_two_patch_benchmark", "k", 1.5), ("hastings_powell", "b1", 2)],
)
def test_periods_and_multipliers_at_the_end_of_a_range(name, parameter, low):
    for known in (k for k in LITERATURE[name]["expect"] if k["kind"] == "cycle"):
        [cycles] = [
            b
            for b in bifurcate(model_of(name), vary={parameter: (low, known["value"])}).branches
            if b.kind == "cycle"
        ]
        assert cycles.period[-1] == pytest.approx(known["period"], rel=1e-7)
        assert [z.real for z in cycles.multipliers[-1]] == pytest.approx(
            [z for z, _ in known["multipliers"][1:]], abs=2e-6
        )


def test_a_cycle_is_followed_into_its_deep_trough():
    known = PAPERS["venturino2011-fig1-patch1"]["long_run"]
    cycles = bifurcate(metaeco.load("venturino-sp"), vary={"K1": (0.5, 100)}).branches[-1]
    assert cycles.period[-1] == pytest.approx(known["period"], rel=1e-6)
    assert (cycles.maximum["P"][-1], cycles.states["P"][-1]) == pytest.approx(
        (known["max"]["P"], known["mean"]["P"]), rel=1e-5
    )


@pytest.mark.slow
def test_the_intervals_of_sils_model():
    result = bifurcate(metaeco.load("sil-aggregated"), vary={"lam": (0.1, 3)})
    assert [i.high for i in result.intervals] == pytest.approx(
        [0.70545228, 0.79748583, 1.72900526, 2.10911443, 3]
    )
    assert [f"{kind[0]}{''.join(who)}" for i in result.intervals for kind, who in i.stable] == [
        "eSP",
        "eSIP",
        "cSIP",
        "eSIP",
        "eSI",
    ]
    assert sum(b.kind == "cycle" for b in result.branches) == 1


def test_an_isola_is_found_and_closed():
    result = diagram({"x": "x*(0.04 - (x - 2)^2 - (p - 1)^2)"}, {"p": (0, 2)})
    assert summary(result) == [("fold", 0.8), ("fold", 1.2)]
    assert [b.ends[0].reason for b in result.branches if b.present] == ["it is a closed loop"]


def test_a_neutral_saddle_is_no_hopf_point():
    result = bifurcate(model_of("gazzola-eq12-cx29"), vary={"r2": (5, 20)})
    assert all(p.kind == "branch" for p in result.points)


def test_a_brief_loss_of_stability_is_seen():
    growth = "(1e-5 - (p - 1)^2 - x^2 - y^2)"
    result = diagram(
        {"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, {"p": (0, 2)}, ["x", "y"], cycles=False
    )
    assert summary(result) == [("hopf", 1 - 1e-5**0.5), ("hopf", 1 + 1e-5**0.5)]


def test_a_subcritical_hopf_point_and_its_fold_of_cycles():
    growth = "(p + (x^2 + y^2) - (x^2 + y^2)^2)"
    result = diagram({"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, {"p": (-1, 1)}, ["x", "y"])
    assert summary(result) == [("cycle-fold", -0.25), ("hopf", 0)]
    assert [len(i.stable) for i in result.intervals] == [1, 2, 1]


def test_a_vanishing_coefficient_is_degenerate():
    growth = "(p - (x^2 + y^2)^2)"
    result = diagram({"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, {"p": (-1, 1)}, ["x", "y"])
    assert [p.criticality for p in result.points] == ["degenerate"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "remark"), [(2, "a pitchfork"), (3, "2 eigenvalues cross together")]
)
def test_identical_patches_break_their_symmetry(count, remark):
    names = [f"x{k}" for k in range(count)]
    result = diagram(
        {x: f"{x}*({x} - 1)*(3 - {x}) + m*({' + '.join(names)} - {count}*{x})" for x in names},
        {"m": (0.05, 2)},
    )
    [point] = [p for p in result.points if np.ptp([*p.state.values()]) < 1e-6]
    assert point.parameters["m"] == pytest.approx(2 / count, rel=1e-9)
    assert remark in point.remark
    assert all("relabellings" in note for note in result.notes)


def test_a_branch_turns_back_at_a_kink():
    result = diagram({"x": "p - x + 3*max(x - 1, 0) - 3*max(x - 2, 0)"}, {"p": (-2, 2)}, ["x"])
    assert summary(result) == [("border", -1), ("border", 1)]
    assert len(result.branches) == 1
    assert [len(i.stable) for i in result.intervals] == [1, 2, 1]


def test_the_invasion_of_a_cycle_agrees_with_simulation():
    model = metaeco.load("venturino-sip-s").using(
        parameters=PAPERS["venturino2011-ce-coexistence"]["parameters"]
    )
    result = bifurcate(model, vary={"gamma": (0.3, 0.5)})
    [point] = [p for p in result.points if p.kind == "cycle-branch"]
    [resident] = attractors(model.using(parameters=point.parameters), initial={"I": 0})
    assert resident.growth_when_rare["I"] == pytest.approx(0, abs=1e-7)
    [invaded] = [b for b in result.branches if b.kind == "cycle" and "I" in b.present]
    assert (invaded.period[-1], invaded.stable[-1]) == (pytest.approx(11.296358), True)


@pytest.mark.slow
def test_a_stiff_cycle_has_the_slow_models_multipliers():
    def last(model):
        return bifurcate(model, vary={"lam": (0.75, 0.9)}).branches[-1].multipliers[-1]

    stiff, slow = (
        last(metaeco.load("sil-two-patches", "stiff")),
        last(metaeco.load("sil-aggregated")),
    )
    assert stiff == pytest.approx([*slow, 0, 0], abs=1e-3)


def test_cycles_under_a_conserved_total():
    rates = {"N": "Z/2 - u*N*P", "P": "u*N*P - P*Z/(1 + P)", "Z": "P*Z/(1 + P) - Z/2"}
    model = Model(equations=rates, parameters={"u": 1}, initial={"N": 10, "P": 1, "Z": 1})
    [cycles] = [b for b in bifurcate(model, vary={"u": (0.3, 1)}).branches if b.kind == "cycle"]
    [simulated] = attractors(model, initial={})
    assert cycles.period[cycles.parameters["u"].argmax()] == pytest.approx(simulated.period)


def test_one_name_varies_every_patch():
    result = bifurcate(zoo.landscape(2, "SP", zoo.TYPE_2), vary={"K": (0.5, 10)})
    hopf = next(p for p in result.points if p.kind == "hopf")
    there = metaeco.equilibria(result.model.using(parameters=hopf.parameters))[-1]
    assert there.eigenvalues[0] == pytest.approx(1j * hopf.frequency, abs=1e-9)


def test_negative_states_are_followed_on_request():
    rates = {"x": "x*(p - x)"}
    assert diagram(rates, {"p": (-1, 1)}).branches[-1].states["x"].min() > 0
    branches = diagram(rates, {"p": (-1, 1)}, infeasible=True).branches
    assert min(b.states["x"].min() for b in branches) == pytest.approx(-1)


@pytest.mark.slow
def test_curves_of_hopf_and_branch_points_match_their_formulas():
    result = bifurcate(metaeco.load("venturino-sp"), vary={"K1": (0.1, 10), "b": (0.1, 1)})
    formulas = {"hopf": lambda b: (1.3 + b) / (1.3 - b), "branch": lambda b: b / (1.3 - b)}
    assert sorted(b.kind for b in result.branches) == ["branch", "hopf"]
    for branch in result.branches:
        assert branch.parameters["K1"] == pytest.approx(
            formulas[branch.kind](branch.parameters["b"])
        )


@pytest.mark.slow
def test_a_curve_of_pitchforks():
    rates = {x: f"{x}*({x} - 1)*(k - {x}) + m*(x + y - 2*{x})" for x in "xy"}
    [curve] = [
        b for b in diagram(rates, {"m": (0.3, 2), "k": (2, 4)}).branches if b.kind == "branch"
    ]
    assert curve.parameters["m"] == pytest.approx((curve.parameters["k"] - 1) / 2)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({}, "one or two"),
        ({"k1": (1, 2)}, 'Did you mean "K1"'),
        ({"K1": (2, 1)}, "the lower first"),
        ({"K1": (1, math.inf)}, "finite"),
        ({"K1": 3}, "two finite numbers"),
    ],
)
def test_a_bad_range_is_refused(vary, words):
    with pytest.raises(ModelError, match=words):
        bifurcate(metaeco.load("venturino-sp"), vary=vary)
