"""sum_in and sum_out: on a network, written out and under [patches], against NumPy."""

import pickle

import numpy as np
import pytest
from peers import SBML_FILES

import metaeco
from metaeco.analysis.invasion.reproduction_number import at_equilibrium
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.prepare import formulas_of, prepare
from metaeco.dynamics.written_out import WrittenOut
from metaeco.model.landscape import landscape as landscape_model
from metaeco.model.model import written_out
from metaeco.numerics.networks import network as network_module


def random_links(count, seed=0, density=0.3):
    """A directed graph that holds a ring: its weights by source and target, and its table."""
    draw = np.random.default_rng(seed)
    linked = (draw.random((count, count)) < density) | np.roll(np.eye(count, dtype=bool), 1, 1)
    np.fill_diagonal(linked, False)
    weights = np.round(draw.uniform(0.02, 0.1, linked.shape), 3) * linked
    a, b = np.nonzero(linked)
    return weights, {"from": a + 1, "to": b + 1, "w": weights[a, b]}


def on_graph(count, populations, columns=None, **description):
    weights, links = random_links(count)
    patches = columns or {"unused": np.ones(count)}
    spec = {"patches": patches, "links": links, "directed": True, "populations": list(populations)}
    return weights, metaeco.Model(landscape=spec, **description)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def number_at(dynamics, invader, state):
    absent = dynamics.staying_absent(dynamics.zeros(state))
    return at_equilibrium(dynamics, sorted(dynamics.invader(invader)), absent, state)[0].number


def both(model):
    dynamics = prepare(model)
    assert isinstance(dynamics, OnNetwork)
    return dynamics, formulas_of(dynamics)


LAGRANGIAN = {
    "definitions": {
        "home": "1 - sum_out(w)",
        "N": "S + I",
        "risk": "beta*(home*I + sum_in(w*from.I))/(home*N + sum_in(w*from.N))",
    },
    "processes": {
        "infection": {"from": "S", "to": "I", "rate": "S*(home*risk + sum_out(w*to.risk))"},
        "recovery": {"from": "I", "to": "S", "rate": "gamma*I"},
    },
    "parameters": {"gamma": 0.5},
    "initial": {"S": "size - 1", "I": 1},
}
COLUMNS = {"beta": np.linspace(0.3, 1.2, 8), "size": np.arange(8) * 30 + 50}


def lagrangian_number(weights):
    times, sizes = weights + np.diag(1 - weights.sum(axis=1)), COLUMNS["size"]
    return radius(sizes[:, None] * times * (COLUMNS["beta"] / (sizes @ times)) @ times.T) / 0.5


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "rate",
    [
        "sum_in(w*from.A) - A*sum_out(w)",
        "sum_in(w*(from.A - A)/K) + sum_out(w*to.B*B/(to.K*from.K))",
        "sum_in(w*from.A*from.B/(from.A + A + w))",
        "A*sum_out(w*to.inner)/(1 + inner)",
        "sum_in(from.outer*(1 + sin(t*w))) + sum_out(K*sum_in(w))",
        "sum_out(max(to.A - A, 0)*kernel)",
    ],
)
def test_rates_and_their_slopes_are_those_of_the_model_written_out(rate):
    _, model = on_graph(
        7,
        "AB",
        {"K": np.arange(2, 9)},
        definitions={
            "inner": "sum_in(w*from.A*from.B)/K",
            "outer": "exp(-sum_out(w*to.inner))",
            "kernel": "exp(-w*to.K)",
        },
        processes={
            "gain": {"to": "A", "rate": rate},
            "change": {"from": "A", "to": "B", "rate": "A", "yield": "sum_out(w*to.B)"},
        },
        corridors={
            "shared": {"moves": "A", "rate": "A*w/sum_out(w)"},
            "drawn": {"moves": "B", "rate": "w*B*inner*to.outer"},
            "mixed": {"moves": "B", "rate": "B*w/(inner + to.inner)"},
        },
    )
    dynamics, written = both(model)
    state = np.random.default_rng(1).uniform(0.5, 2, dynamics.size)
    rates, slopes = dynamics.network.rates(0.7, state), dynamics.network.jacobian(0, state)
    assert rates == pytest.approx(written.rates(state, time=0.7), rel=1e-11)
    assert slopes.toarray() == pytest.approx(written.jacobian(state), rel=1e-10, abs=1e-14)


def test_each_sum_reads_the_right_end_of_each_link():
    weights, model = on_graph(
        20,
        "A",
        {"K": np.arange(1, 21)},
        processes={"gain": {"to": "A", "rate": "sum_in(w*from.A*K) + 7*sum_out(w*to.A*from.K)"}},
        initial={"A": "sum_in(w*from.K) + sum_out(K)"},
    )
    dynamics, written = both(model)
    capacity = np.arange(1, 21)
    start = capacity @ weights + capacity * (weights > 0).sum(axis=1)
    expected = capacity * (start @ weights + 7 * weights @ start)
    assert dynamics.start == pytest.approx(start)
    assert written.start == pytest.approx(start)
    assert dynamics.network.rates(0, start) == pytest.approx(expected)
    assert written.rates(start) == pytest.approx(expected)


@pytest.mark.slow
def test_residence_times_give_the_number_and_the_endemic_state():
    weights, model = on_graph(8, "SI", COLUMNS, **LAGRANGIAN)
    free = np.column_stack([COLUMNS["size"], np.zeros(8)]).ravel().astype(float)
    expected = lagrangian_number(weights)
    assert metaeco.invasion(model, invader="I")[-1].number == pytest.approx(expected, rel=1e-8)
    assert number_at(both(model)[1], "I", free) == pytest.approx(expected, rel=1e-10)
    [endemic] = [each for each in metaeco.equilibria(model, time_limit=2) if each.stable]
    final = metaeco.simulate(written_out(model), until=400).final
    assert dict(endemic.state) == pytest.approx(dict(final), rel=1e-6)


def test_hanskis_threshold_is_the_metapopulation_capacity():
    x, y, area = np.random.default_rng(2).uniform(0.5, 5, (3, 300))
    model = metaeco.Model(
        landscape={
            "patches": {"x": x, "y": y, "A": area},
            "coordinates": ["x", "y"],
            "within": 1.5,
            "populations": ["p"],
        },
        definitions={"connectivity": "sum_in(exp(-alpha*distance)*from.A*from.p)"},
        processes={
            "colonisation": {"to": "p", "rate": "c*connectivity*(1 - p)"},
            "extinction": {"from": "p", "rate": "e/A*p"},
        },
        parameters={"alpha": 2, "c": 0.01, "e": 0.5},
        initial={"p": 0.5},
    )
    apart = np.hypot(x[:, None] - x, y[:, None] - y)
    kernel = np.exp(-2 * apart) * (apart <= 1.5) * (apart > 0)
    capacity = np.linalg.eigvalsh(area[:, None] * kernel * area)[-1]
    assert metaeco.invasion(model, invader="p")[0].number == pytest.approx(capacity / 50, rel=1e-8)
    empty, occupied = metaeco.equilibria(model)
    p = np.array(list(occupied.state.values()))
    pressure = 0.01 * kernel @ (area * p)
    assert (empty.stable, occupied.stable) == (False, True)
    assert p == pytest.approx(pressure / (pressure + 0.5 / area), rel=1e-8)


SIS = {
    "infection": {"from": "S", "to": "I", "rate": "beta*S*I"},
    "recovery": {"from": "I", "to": "S", "rate": "0.5*I"},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "travel",
    [
        {
            "in X": {"to": "X", "rate": "sum_in(m*w*from.X)"},
            "out X": {"from": "X", "rate": "m*X*sum_out(w)"},
        },
        {"net X": {"to": "X", "rate": "sum_in(w*from.X) - sum_out(w*X)"}},
    ],
)
def test_travel_that_is_written_with_sums_is_no_birth_and_keeps_the_total(travel):
    def of(who):
        return {
            k.replace("X", who): {a: b.replace("X", who) for a, b in x.items()}
            for k, x in travel.items()
        }

    given = {"columns": {"beta": COLUMNS["beta"]}, "parameters": {"m": 1}}
    # A process with no "from" is a birth unless its own rate holds the matching loss.
    declared = ["infection"] if len(travel) > 1 else []
    summed = on_graph(8, "SI", processes=SIS | of("S") | of("I"), new_terms=declared, **given)[1]
    corridors = {who: {"moves": who, "rate": f"m*w*{who}"} for who in "SI"}
    moved = on_graph(8, "SI", processes=SIS, corridors=corridors, **given)[1]
    found, expected = (metaeco.invasion(x, invader="I", time_limit=2)[-1] for x in (summed, moved))
    assert sum(found.resident.values()) == pytest.approx(16)
    assert found.number == pytest.approx(expected.number, rel=1e-7)
    state = np.array(list(found.resident.values()))
    assert number_at(both(summed)[1], "I", state) == pytest.approx(found.number, rel=1e-7)
    assert prepare(summed).totals.shape[0] == 1


@pytest.mark.parametrize("declared", [[], ["bites"], ["force"]])
def test_hosts_that_visit_vectors_have_the_number_of_a_step_or_of_a_round(declared):
    weights, model = on_graph(
        8,
        "XY",
        {"m": COLUMNS["beta"]},
        new_terms=declared,
        definitions={"home": "1 - sum_out(w)", "force": "home*m*Y + sum_out(w*to.m*to.Y)"},
        processes={
            "bites": {"to": "X", "rate": "b*force*(1 - X)"},
            "meals": {"to": "Y", "rate": "c*(home*X + sum_in(w*from.X))*(1 - Y)"},
            "recovery": {"from": "X", "rate": "0.1*X"},
            "death": {"from": "Y", "rate": "0.4*Y"},
        },
        parameters={"b": 0.3, "c": 0.5},
    )
    times = weights + np.diag(1 - weights.sum(axis=1))
    whole = radius(0.3 * times * COLUMNS["beta"] @ times.T * 0.5) / 0.04
    for dynamics in both(model):
        found = number_at(dynamics, "XY", np.zeros(16))
        assert found == pytest.approx(whole if declared else whole**0.5, rel=1e-8)


def test_a_links_effect_is_the_derivative_by_its_strength():
    def network(strengths):
        spec = {"patches": COLUMNS, "links": links | {"s": strengths}, "directed": True}
        corridors = {"flight": {"moves": "S", "rate": "s*w*S*risk/(1 + to.home)"}}
        description = {
            key: {k: scaled(x) for k, x in part.items()} for key, part in LAGRANGIAN.items()
        }
        model = metaeco.Model(
            landscape=spec | {"populations": ["S", "I"]}, corridors=corridors, **description
        )
        return prepare(model).network

    def scaled(item):
        if isinstance(item, dict):
            return {key: scaled(x) for key, x in item.items()}
        return item.replace("(w", "(s*w") if isinstance(item, str) else item

    links = random_links(8)[1]
    draw, ones = np.random.default_rng(3), np.ones(len(links["w"]))
    state, worth = draw.uniform(1, 9, (2, 16))
    whole = network(ones)
    effects = whole.link_effects(state, worth)
    for k in (0, 5):
        own = (links["from"] == whole.sources[k] + 1) & (links["to"] == whole.targets[k] + 1)
        more, less = (worth @ network(ones + h * own).rates(0, state) for h in (1e-5, -1e-5))
        assert effects[k] == pytest.approx((more - less) / 2e-5, rel=1e-5)
        cut = whole.with_links(np.arange(len(ones)) != k)
        assert cut.rates(0, state) == pytest.approx(network(ones - own).rates(0, state))


@pytest.mark.parametrize("options", [{"rank": "I"}, {"invader": "I"}])
def test_links_that_only_carry_sums_are_ranked_by_their_derivatives(options):
    def model(weights):
        spec = {"patches": COLUMNS, "links": links | {"w": weights}, "directed": True}
        return metaeco.Model(landscape=spec | {"populations": ["S", "I"]}, **LAGRANGIAN)

    def quantity(layout):
        return layout.totals["I"] if "rank" in options else layout.numbers["I"]

    links = random_links(8)[1]
    result = metaeco.corridors(model(links["w"]), **options)
    ranking = {effect.patches: effect.change for effect in result.ranking}
    nudge = 1e-3 * (np.arange(len(links["w"])) == 4)
    more, less = (
        quantity(metaeco.corridors(model(links["w"] * (1 + h)), **options)[0])
        for h in (nudge, -nudge)
    )
    ends = str(links["from"][4]), str(links["to"][4])
    assert ranking[ends] == pytest.approx((less - more) / 2e-3, rel=1e-3)
    alone = np.maximum(1 - 0.5 / COLUMNS["beta"], 0) @ COLUMNS["size"] if "rank" in options else 2.4
    assert (result[1].name, quantity(result[1])) == ("isolated", pytest.approx(alone))


def test_a_small_landscape_loses_the_sums_with_its_links():
    model = on_graph(2, "SI", {"beta": [0.4, 1], "size": [50, 80]}, **LAGRANGIAN)[1]
    [isolated] = [x for x in metaeco.corridors(model, invader="I") if x.name == "isolated"]
    assert isolated.numbers["I"] == pytest.approx(2)


def test_one_population_that_seeds_its_neighbours_has_the_guarantee():
    def guaranteed(seeds):
        processes = {
            "seeds": {"to": "N", "rate": seeds},
            "deaths": {"from": "N", "rate": "N*(0.05 + N)"},
        }
        return prepare(on_graph(20, "N", processes=processes)[1]).cooperative

    assert guaranteed("sum_in(w*from.N)")
    assert not guaranteed("sum_in(w*from.N**2)")
    assert not guaranteed("sum_in(w*from.N)*(1 - N)")
    assert not guaranteed("N + sum_in((0.05 - w)*from.N)")


def under_patches(**more):
    return metaeco.Model(
        **{
            "patches": {name: ["S", "I"] for name in "abc"},
            "processes": {"infection": {"from": "S", "to": "I", "rate": "S*sum_in(w*from.I)"}},
            "corridors": {
                "road": {"moves": "S", "from": "a", "to": "b", "rate": "w*S", "columns": {"w": 2}},
                "rail": {"moves": "I", "from": "a", "to": "b", "rate": "I"},
                "wind": {"moves": "I", "from": "c", "to": "b", "rate": "0", "columns": {"w": 3}},
            },
        }
        | more
    )


def test_under_patches_a_sum_runs_once_along_each_pair_that_corridors_join():
    model = under_patches()
    assert model.equations["S_b"] == "-S_b*(2*I_a + 3*I_c) + 2*S_a"
    assert model.equations["S_c"] == "0"
    assert "wind: sums run from c to b, and nobody moves" in metaeco.show(model).corridors


def test_a_model_with_sums_is_stored_and_exported(tmp_path):
    model = on_graph(8, "SI", COLUMNS, **LAGRANGIAN)[1]
    final = dict(metaeco.simulate(model, until=5).final)
    for source in (model, written_out(model)):
        assert pickle.loads(pickle.dumps(source)) == source
        for suffix in ("toml", "xml"):
            metaeco.save(source, path := tmp_path / f"model.{suffix}", overwrite=True)
            again = metaeco.simulate(metaeco.load(path), until=5).final
            assert dict(again) == pytest.approx(final, rel=1e-6)
    shown = metaeco.show(model)
    assert shown.equations["I"] == "S*(home*risk + sum_out(w*to.risk)) - gamma*I"
    assert "home = 1 - sum_out(w)" in shown.corridors


def test_a_declared_name_wins_over_a_sum():
    model = metaeco.Model(equations={"N": "sum_in*N"}, parameters={"sum_in": 2})
    assert model.equations["N"] == "sum_in*N"


def ring(rate, **more):
    spec = {"shape": "ring", "size": 20, "populations": ["N"]}
    return metaeco.Model(landscape=spec, processes={"gain": {"to": "N", "rate": rate}}, **more)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: metaeco.Model(equations={"N": "sum_in(N)"}),
            "adds over links, and the model has none",
        ),
        (
            lambda: under_patches(definitions={"all": "sum_in(1)"}, outputs=["all"]),
            "only in a patch",
        ),
        (lambda: under_patches(initial={"S": "w"}), '"w" belongs to a link'),
        (lambda: under_patches(parameters={"w": 1}), "both a parameter and a column"),
        (lambda: ring("distance*sum_in(N)"), "belongs to a link"),
        (lambda: ring("from.N*sum_in(N)"), "inside sum_in or sum_out"),
        (lambda: ring("sum_in(from.x)", definitions={"x": "to.N"}), "inside sum_in or sum_out"),
        (lambda: ring("x", definitions={"x": "sum_in(from.x)"}), "refer to themselves"),
        (lambda: ring("sum_in(from.sum_out(N))"), "Name the sum under"),
        (lambda: ring("sum_in(N, 2)"), "2 arguments in place of 1"),
        (lambda: ring("sum_in(from.M)"), 'unknown name "M"'),
        (
            lambda: ring("N", initial={"N": "sum_in(from.N)"}),
            "depends on N, which is not a parameter",
        ),
    ],
)
def test_a_misplaced_sum_or_column_is_explained(build, message):
    with pytest.raises(metaeco.ModelError, match=message):
        build()


def test_the_terms_of_nested_sums_count_against_writing_out(monkeypatch):
    model = ring("sum_in(from.x)", definitions={"x": "sum_out(to.N)"})
    assert isinstance(formulas_of(prepare(model)), WrittenOut)
    monkeypatch.setattr(landscape_model, "MOST_WRITTEN_FLOWS", 119)
    with pytest.raises(metaeco.ModelError, match="terms of sums along links, not 20 and 120"):
        written_out(model.using(initial={"N": 2}))
    monkeypatch.setattr(network_module, "MOST_ENTRIES", 50)
    with pytest.raises(metaeco.ModelError, match="can only be simulated"):
        prepare(model).network.jacobian(0, np.ones(20))


def test_link_ends_names_the_columns_of_a_table(tmp_path):
    def flows(ends):
        spec = {"links": str(path), "link_ends": ends, "directed": True, "populations": ["N"]}
        return metaeco.Model(
            landscape=spec, processes={"gain": {"to": "N", "rate": "sum_in(n*from.N)"}}
        )

    (path := tmp_path / "links.csv").write_text("Home,work,to,n\n01,02,x,5\n02,02,y,7\n")
    model = flows(["home", "work"])
    assert dict(model.equations) == {"N_01": "0", "N_02": "5*N_01"}
    assert "leave out 1 link from a patch to itself" in str(metaeco.show(model))
    for ends, message in ((["home"], "two columns"), (["home", "job"], 'unknown column "job"')):
        with pytest.raises(metaeco.ModelError, match=message):
            flows(ends)


def test_commuting_between_the_us_states():
    if not (path := SBML_FILES.parents[1] / "trials/us_commuting.toml").exists():
        pytest.skip("the tables of commuters are not here")
    found = metaeco.invasion(metaeco.load(path), invader="I")
    assert max(each.number for each in found) == pytest.approx(1.946096504, rel=1e-8)
