"""Diagrams on a network, against the modes of the graph and against the model written out."""

import json

import numpy as np
import pytest
from peers import SBML_FILES
from scipy import optimize

import metaeco
from metaeco.analysis.bifurcation import on_network
from metaeco.model.landscape import landscape as landscape_model
from metaeco.numerics.compiling import codegen
from metaeco.numerics.continuation.sparse_steady import SparseStates


def graph(shape, count):
    """Its description, and the matrix of movement at unit rates."""
    if shape == "ring":
        linked = np.roll(np.eye(count), 1, 1)
    elif shape == "grid":
        rows, columns = (np.eye(k, k=1) for k in (10, count // 10))
        linked = np.kron(rows, np.eye(len(columns))) + np.kron(np.eye(10), columns)
    else:
        linked = np.triu(np.random.default_rng(0).random((count, count)) < 3 / count, 2)
        linked = linked + np.eye(count, k=1)
    a, b = np.nonzero(linked)
    linked = linked + linked.T
    spec = {"patches": {"id": np.arange(count)}, "id": "id", "links": {"from": a, "to": b}}
    return spec | {"directed": False}, linked - np.diag(linked.sum(axis=0))


def moving(**rates):
    return {who: {"moves": who, "rate": f"{rate}*{who}"} for who, rate in rates.items()}


def prey_and_predators(spec, **more):
    return metaeco.Model(
        landscape=spec | {"populations": ["N", "P"]},
        processes={
            "growth": {"to": "N", "rate": "N*(1 - N/K)"},
            "hunting": {"from": "N", "to": "P", "rate": "N*P/(1 + N)"},
            "death": {"from": "P", "rate": "d*P"},
        },
        **{"corridors": moving(N=0.05, P=0.1), "parameters": {"K": 2, "d": 0.5}} | more,
    )


def schnakenberg(spec):
    return metaeco.Model(
        landscape=spec | {"populations": ["U", "V"]},
        processes={
            "u": {"to": "U", "rate": "0.1 - U + U*U*V"},
            "v": {"to": "V", "rate": "0.9 - U*U*V"},
        },
        corridors=moving(U=0.3, V="d"),
        parameters={"d": 1},
    )


def one_population(spec, loss, growth="N*(1 - N/K)", rate=0.3, **more):
    return metaeco.Model(
        landscape=spec | {"populations": ["N"]},
        processes={"growth": {"to": "N", "rate": growth}, "loss": {"from": "N", "rate": loss}},
        corridors=moving(N=rate),
        **more,
    )


def values(diagram, kind):
    return [x for p in diagram.points if p.kind == kind for x in p.parameters.values()]


def stable_counts(diagram):
    return [[len(present) for _, present in each.stable] for each in diagram.intervals]


@pytest.mark.parametrize(
    ("shape", "count"),
    [
        ("grid", 200),
        pytest.param("ring", 3000, marks=pytest.mark.slow),
        pytest.param("grid", 2000, marks=pytest.mark.slow),
        pytest.param("random", 1500, marks=pytest.mark.slow),
    ],
)
def test_the_turing_threshold_is_that_of_the_first_mode_of_the_graph(shape, count):
    spec, movement = graph(shape, count)
    modes = -np.linalg.eigvalsh(movement)
    modes = modes[(modes > 1e-9) & (0.3 * modes < 0.8)]
    # The determinant of [[0.8 - 0.3 k, 1], [-1.8, -1 - d k]] is 0 at this d.
    thresholds = (1.8 / (0.8 - 0.3 * modes) - 1) / modes
    diagram = metaeco.bifurcate(schnakenberg(spec), vary={"d": (0.5, 10)}, time_limit=200)
    [point] = diagram.points
    assert (point.kind, point.involves_stable) == ("branch", True)
    assert point.parameters["d"] == pytest.approx(thresholds.min(), rel=1e-8)
    assert ("2 eigenvalues" in point.remark) == (shape == "ring")
    assert stable_counts(diagram) == [[2 * count], []]
    assert any("is undecided" in note for note in diagram.notes)


@pytest.mark.slow
@pytest.mark.parametrize("count", [150, pytest.param(5000, marks=pytest.mark.slow)])
def test_identical_patches_have_the_threshold_and_the_hopf_point_of_one(count):
    model = prey_and_predators({"shape": "ring", "size": count})
    diagram = metaeco.bifurcate(model, vary={"K": (0.5, 6)}, time_limit=200)
    threshold, hopf = diagram.points
    assert [*values(diagram, "branch"), *values(diagram, "hopf")] == pytest.approx([1, 3], rel=1e-8)
    assert (threshold.direction, len(threshold.invaders)) == ("forward", count)
    assert (hopf.frequency, hopf.criticality) == (pytest.approx(6**-0.5), "supercritical")
    # One patch has the coefficient -sqrt(6)/10, and the vector of length 1 is spread over all.
    assert hopf.first_lyapunov == pytest.approx(-(6**0.5) / 10 / count, rel=1e-4)
    assert stable_counts(diagram) == [[count], [2 * count], []]
    if count < 1000:
        assert json.dumps(diagram.to_dict(), allow_nan=False)
        assert "N_17" not in str(diagram)
        assert metaeco.plot(diagram).has_data()


@pytest.mark.slow
def test_unequal_patches_lose_stability_where_the_dense_spectrum_does():
    count = 140
    spec, movement = graph("random", count)
    richness = np.random.default_rng(1).uniform(0.7, 1.3, count)
    spec["patches"]["richness"] = richness
    model = prey_and_predators(spec, definitions={"K": "k*richness"}, parameters={"k": 2, "d": 0.5})
    [hopf] = metaeco.bifurcate(model, vary={"k": (2, 4)}).points
    prey, predators = np.array(list(hopf.state.values())).reshape(-1, 2).T
    capacity, eaten, slope = hopf.parameters["k"] * richness, prey / (1 + prey), (1 + prey) ** -2
    assert (eaten - 0.5) * predators + 0.1 * movement @ predators == pytest.approx(0, abs=1e-9)
    own = np.diag(1 - 2 * prey / capacity - predators * slope) + 0.05 * movement
    rows = [
        [own, -np.diag(eaten)],
        [np.diag(predators * slope), np.diag(eaten - 0.5) + 0.1 * movement],
    ]
    leading = max(np.linalg.eigvals(np.block(rows)), key=lambda z: z.real)
    assert (leading.real, abs(leading.imag)) == pytest.approx((0, hopf.frequency), abs=1e-8)


def test_an_allee_effect_folds_though_the_start_is_below_its_threshold():
    model = one_population(
        {"shape": "grid", "size": [15, 20]},
        "h*N",
        "N*N*(1 - N/4)",
        parameters={"h": 0.5},
        initial={"N": 0.01},
    )
    diagram = metaeco.bifurcate(model, vary={"h": (0.2, 2)})
    assert values(diagram, "fold") == pytest.approx([1], rel=1e-9)
    assert stable_counts(diagram) == [[0, 300], [0]]


@pytest.mark.slow
def test_the_fold_of_one_poor_patch_among_hundreds_is_not_stepped_over():
    capacity = np.where(np.arange(300) == 100, 7.0, 10)
    spec = {"shape": "ring", "patches": {"K": capacity}}
    model = one_population(
        spec, "h*N*N/(1 + N*N)", rate=1e-6, parameters={"h": 1}, initial={"N": 8}
    )
    diagram = metaeco.bifurcate(model, vary={"h": (1, 2.2)}, time_limit=60)
    alone = optimize.minimize_scalar(lambda n: -(1 - n / 7) * (1 + n * n) / n, bounds=(2, 6))
    assert max(values(diagram, "fold"), key=lambda h: -abs(h + alone.fun)) == pytest.approx(
        -alone.fun, rel=1e-5
    )


@pytest.mark.slow
def test_a_population_lives_on_beyond_the_fold_of_its_poorest_patches():
    links = {"from": np.r_[1:150, 151:300], "to": np.r_[2:151, 152:301]}
    spec = {"patches": {"K": np.repeat([4, 8], 150)}, "links": links}
    model = one_population(spec, "h*N", "N*N*(1 - N/K)", parameters={"h": 0.5})
    diagram = metaeco.bifurcate(model, vary={"h": (0.2, 4)}, time_limit=60)
    last = max(each.high for each in diagram.intervals if any(who for _, who in each.stable))
    assert (min(values(diagram, "fold")), last) == pytest.approx((1, 2), rel=1e-8)


def test_a_branch_that_stalls_is_taken_up_again_and_counted_once(monkeypatch):
    monkeypatch.setattr(SparseStates, "most_steps", 20)
    model = one_population({"shape": "ring", "size": 300}, "h*N", parameters={"h": 0.11, "K": 2})
    diagram = metaeco.bifurcate(model, vary={"h": (0.1, 0.5)})
    assert len([branch for branch in diagram.branches if branch.present]) == 2
    assert stable_counts(diagram) == [[300]]


def test_a_narrow_window_of_invasion_is_found():
    model = one_population(
        {"shape": "ring", "size": 300}, "N*(N + (p - 2)**2)", "1e-4*N", parameters={"p": 1}
    )
    diagram = metaeco.bifurcate(model, vary={"p": (1, 4)})
    assert values(diagram, "branch") == pytest.approx([1.99, 2.01], rel=1e-7)
    assert stable_counts(diagram) == [[0], [300], [0]]


@pytest.mark.slow
def test_parts_with_no_link_between_them_are_each_invaded_in_turn():
    a = np.delete(np.arange(299), [99, 199])
    spec = {"patches": {"r": np.repeat([1, 2, 3], 100)}, "links": {"from": a + 1, "to": a + 2}}
    model = one_population(spec, "N*(1 + N)", "b*r*N", parameters={"b": 0.1})
    diagram = metaeco.bifurcate(model, vary={"b": (0.1, 2)})
    assert values(diagram, "branch") == pytest.approx([1 / 3], rel=1e-7)
    assert stable_counts(diagram) == [[0], [300]]
    branch = diagram.branches[-1]
    for name, rate in (("N_50", 1), ("N_150", 2), ("N_250", 3)):
        expected = np.maximum(rate * branch.parameters["b"] - 1, 0)
        assert branch.states[name] == pytest.approx(expected, abs=1e-6)


def closed_epidemic(**more):
    return metaeco.Model(
        landscape={"shape": "ring", "size": 150, "populations": ["S", "I"]},
        processes={
            "infection": {"from": "S", "to": "I", "rate": "b*S*(I + 0.25*sum_in(from.I))"},
            "recovery": {"from": "I", "to": "S", "rate": "I + c*I/(1 + I)"},
        },
        parameters={"b": 0.1, "c": 2, "n": 10},
        initial={"S": "n - 1", "I": 1},
        **more,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "scale"), [("b", 1), pytest.param("n", None, marks=pytest.mark.slow)]
)
def test_limited_treatment_gives_a_backward_threshold_at_a_conserved_total(name, scale):
    model = closed_epidemic(corridors=moving(S=1, I=1))
    diagram = metaeco.bifurcate(model, vary={name: (0.05, 0.4) if scale else (5, 40)})
    needed = {
        "b": lambda i: (1 + 2 / (1 + i)) / (1.5 * (10 - i)),
        "n": lambda i: i + (1 + 2 / (1 + i)) / 0.15,
    }[name]
    fold, threshold = diagram.points
    least = optimize.minimize_scalar(needed, bounds=(0, 9)).fun
    assert (fold.kind, fold.parameters[name]) == ("fold", pytest.approx(least, rel=1e-8))
    assert threshold.parameters[name] == pytest.approx(needed(0), rel=1e-8)
    assert threshold.direction == "backward"
    assert [sorted(x) for x in stable_counts(diagram)] == [[150], [150, 300], [300]]


@pytest.mark.slow
def test_an_empty_patch_infects_nobody_along_the_branch():
    sizes = np.where(np.arange(140) == 5, 0, 100)
    model = metaeco.Model(
        landscape={"shape": "ring", "patches": {"K": sizes}, "populations": ["S", "I"]},
        processes={
            "birth": {"to": "S", "rate": "0.1*(K - S)"},
            "infection": {"from": "S", "to": "I", "rate": "beta*S*I/(S + I)"},
            "death": {"from": "I", "rate": "0.3*I"},
        },
        corridors=moving(I=5),
        parameters={"beta": 0.1},
        initial={"S": "K", "I": "K/100"},
    )
    losses = 0.3 * np.eye(140) - 5 * graph("ring", 140)[1]
    number = np.linalg.eigvals(np.diag(sizes > 0) @ np.linalg.inv(losses)).real.max()
    diagram = metaeco.bifurcate(model, vary={"beta": (0.1, 0.38)})
    assert values(diagram, "branch") == pytest.approx([1 / number], rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("vary", [{"K": (0.5, 6)}, {"K_1": (0.5, 9)}, {"d": (0.2, 0.9)}])
def test_the_points_beside_stable_states_are_those_of_the_model_written_out(vary, monkeypatch):
    def model():
        links = {"from": [1, 2, 2, 3], "to": [2, 1, 3, 1], "w": [1, 0.5, 2, 0.25]}
        spec = {"patches": {"K": [2, 2.5, 3.5]}, "links": links, "directed": True}
        return prey_and_predators(
            spec, corridors=moving(N="0.2*w", P="0.3*w"), parameters={"d": 0.5}
        )

    full = metaeco.bifurcate(model(), vary=vary, cycles=False)
    monkeypatch.setattr(landscape_model, "MOST_SHOWN", 0)
    sparse = on_network.diagram(model(), vary, False, 60)
    found, expected = ([p for p in each.points if p.involves_stable] for each in (sparse, full))
    assert expected
    for a, b in zip(found, expected, strict=True):
        assert (a.kind, a.present, a.invaders) == (b.kind, b.present, b.invaders)
        assert (a.direction, a.criticality) == (b.direction, b.criticality)
        assert dict(a.parameters) == pytest.approx(dict(b.parameters), rel=1e-7)
        assert dict(a.state) == pytest.approx(dict(b.state), rel=1e-6)
        for name in ("frequency", "first_lyapunov"):
            assert (getattr(a, name) or 0) == pytest.approx(getattr(b, name) or 0, rel=1e-4)
    assert stable_counts(sparse) == stable_counts(full)


def test_nothing_is_compiled_again_for_another_value(monkeypatch):
    compiled, original = [], codegen.Native.__init__

    def counting(self, *args, **options):
        compiled.append(self)
        original(self, *args, **options)

    monkeypatch.setattr(codegen.Native, "__init__", counting)
    model = one_population({"shape": "ring", "size": 300}, "h*N", parameters={"h": 1, "K": 2})
    diagram = metaeco.bifurcate(model, vary={"h": (0.2, 2)})
    assert len(compiled) < 12 < len(diagram.branches[0].stable)


@pytest.mark.slow
def test_a_short_time_limit_gives_what_there_is_and_says_so():
    model = prey_and_predators({"shape": "grid", "size": [80, 90]})
    diagram = metaeco.bifurcate(model, vary={"K": (0.5, 6)}, time_limit=2)
    assert any("time limit" in note for note in diagram.notes)
    assert not any(each.stable for each in diagram.intervals if each.high > 3.0001)


@pytest.mark.slow
def test_the_threshold_on_aland_is_where_r0_is_1():
    if not (path := SBML_FILES.parents[1] / "trials/aland.toml").exists():
        pytest.skip("the meadows of Aland are not here")
    diagram = metaeco.bifurcate(metaeco.load(path), vary={"beta": (2e-4, 2e-3)}, time_limit=300)
    assert values(diagram, "branch") == pytest.approx([0.01 / 12.9649], rel=1e-5)
    assert stable_counts(diagram) == [[4292], [8584]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"K": (1, 2), "d": (0.1, 0.2)}}, "two parameters are followed only"),
        ({"vary": {"K": (1, 2)}, "infeasible": True}, "negative populations are followed only"),
        ({"vary": {"k": (1, 2)}}, 'unknown parameter "k"'),
        ({"vary": {"idle": (1, 2)}}, 'no rate depends on "idle"'),
        ({"vary": {"K": (2, 1)}}, "the lower first"),
    ],
)
def test_what_cannot_be_varied_there_is_explained(options, message):
    model = prey_and_predators(
        {"shape": "ring", "size": 200}, parameters={"K": 2, "d": 1, "idle": 1}
    )
    with pytest.raises(metaeco.ModelError, match=message):
        metaeco.bifurcate(model, **options)
