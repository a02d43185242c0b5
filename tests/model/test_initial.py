"""Initial values that are formulas of the parameters."""

import math
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from peers import by_roadrunner, by_xppaut, needs_xppaut

import metaeco
from metaeco import Model, ModelError

SIR = Model(
    equations={"S": "-b*S*I + g*I", "I": "b*S*I - g*I"},
    definitions={"rest": "N - I0"},
    parameters={"b": 0.1, "g": 1, "N": 100, "I0": 1},
    initial={"S": "rest", "I": "I0"},
    scenarios={"town": {"parameters": {"N": 50}, "initial": {"I": "2*I0"}}},
)


def test_formulas_follow_the_parameters_until_a_number_replaces_them():
    assert SIR.initial == {"S": 99, "I": 1}
    assert SIR.using(parameters={"I0": 5}).initial == {"S": 95, "I": 5}
    assert SIR.using("town", parameters={"I0": 5}).initial == {"S": 45, "I": 10}
    pinned = SIR.using(initial={"S": 7}).using(parameters={"I0": 5})
    assert pinned.initial == {"S": 7, "I": 5}
    assert pinned.using(initial={"S": "sqrt(N)"}).initial["S"] == 10
    assert pickle.loads(pickle.dumps(pinned)) == pinned
    assert SIR.initial == {"S": 99, "I": 1}


def test_each_patch_reads_its_own_parameters():
    model = Model(
        patches={"a": ["N"], "b": ["N"], "c": ["N"]},
        processes={"death": {"from": "N", "rate": "N"}},
        parameters={"K": {"a": 2, "b": 4, "c": 6}},
        initial={"N": "K/2", "N_c": "K_a + K"},
    )
    assert model.initial == {"N_a": 1, "N_b": 2, "N_c": 8}
    changed = model.using(parameters={"K_a": 10}, initial={"N": {"b": "3*K"}})
    assert changed.initial == {"N_a": 5, "N_b": 12, "N_c": 16}
    assert Model(**changed.to_dict()) == changed


def meadows(count, **initial):
    table = {"area": list(range(1, count + 1)), "spare": [3] * count}
    return Model(
        landscape={"populations": ["N"], "shape": "line", "patches": table},
        processes={"death": {"from": "N", "rate": "N"}},
        definitions={"room": "density*area"},
        parameters={"density": 2},
        initial=initial,
    )


@pytest.mark.parametrize("count", [3, 40])
def test_a_landscape_reads_columns(count):
    model = meadows(count, N="room - 1", N_2="10*density")
    assert list(model.initial.values())[:3] == [1, 20, 5]
    assert list(model.using(parameters={"density": 3}).initial.values())[:3] == [2, 30, 8]
    assert set(model.using(initial={"N": "spare"}).initial.values()) == {3}
    assert metaeco.simulate(model, until=1).final["N_3"] == pytest.approx(5 / math.e, rel=1e-6)
    with pytest.raises(ModelError, match="below 0 in patch 1"):
        model.using(parameters={"density": 0.5, "area_1": 1.5})
    with pytest.raises(ModelError, match="no value in patch 2"):
        meadows(count, N="1/(area - 2)^2")


def test_sweeps_of_landscapes_follow():
    options = {"vary": {"density": [1, 2]}, "measure": "final", "until": 1}
    small = metaeco.sweep(meadows(3, N="room", N_2="10*density"), **options).to_pandas()
    assert small[["N_2", "N_3"]].to_numpy() * math.e == pytest.approx(np.array([[10, 3], [20, 6]]))
    large = metaeco.sweep(meadows(40, N="room"), **options).to_pandas()
    assert list(large["N"] * math.e) == pytest.approx([820, 1640])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("N - I", "depends on I, which is not a parameter"),
        ("t", "depends on t"),
        ("NN", 'unknown name "NN"'),
        ("I0 - N", "starts at I0 - N = -99"),
        ("N/(I0 - 1)", "no value at .*I0 = 1"),
        ("log(-N)", "no value at N = 100"),
        ("nan", "finite"),
    ],
)
def test_refusals_name_the_cause(formula, message):
    with pytest.raises(ModelError, match=message):
        SIR.using(initial={"S": formula})


def test_a_definition_cannot_be_set():
    with pytest.raises(ModelError, match='worked out as "N - I0"'):
        SIR.using(parameters={"rest": 3})


def test_a_value_for_one_patch_is_not_ignored():
    with pytest.raises(ModelError, match="would be ignored"):
        Model(patches={"a": ["N"]}, parameters={"K": 1, "K_a": 2}, initial={"N": "K"})


@pytest.mark.parametrize(
    ("measure", "options", "column"),
    [("final", {"until": 200}, "I"), ("fate", {}, "I_mean"), ("equilibria", {}, "I")],
)
def test_each_point_of_a_sweep_has_its_own_start(measure, options, column):
    found = metaeco.sweep(SIR, vary={"N": [0.5, 20, 40, 80]}, measure=measure, **options)
    table = found.to_pandas().reset_index()
    infected = table.groupby("N")[column].max()
    assert list(infected[1:]) == pytest.approx([10, 30, 70], rel=1e-6)
    assert np.isnan(infected[0.5])
    assert "cannot be negative" in str(found.to_dict())


def test_a_sweep_of_invasion_has_each_point_its_own_residents():
    model = SIR.using(initial={"S": "N", "I": 0})
    found = metaeco.sweep(model, vary={"N": [-1, 20, 40]}, measure="invasion", invader="I")
    assert list(found.to_pandas()["number"]) == pytest.approx([np.nan, 2, 4], nan_ok=True)


def test_rounding_founds_no_population():
    model = Model(
        equations={"x": "x*(1 - x)"}, parameters={"a": 0, "b": 0.3}, initial={"x": "1 - a - b"}
    )
    found = metaeco.sweep(model, vary={"a": [0.5, 0.7]}, measure="final", until=100)
    assert list(found.to_pandas()["x"]) == pytest.approx([1, 0])


def test_a_diagram_follows_a_total_that_the_parameter_sets():
    [point] = metaeco.bifurcate(SIR, vary={"N": (2, 30)}, cycles=False).points
    assert point.parameters["N"] == pytest.approx(10)


def test_a_start_that_plays_no_part_does_not_limit_a_diagram():
    model = Model(equations={"x": "x*(K - 1 - x)"}, parameters={"K": 9}, initial={"x": "K - 8"})
    [point] = metaeco.bifurcate(model, vary={"K": (0.5, 3)}, cycles=False).points
    assert point.parameters["K"] == pytest.approx(1)


def test_conditions_hold_fixed_what_sets_a_total():
    assert "Held fixed: N = 100, I0 = 1." in metaeco.conditions(SIR).notes


@pytest.mark.parametrize("suffix", ["toml", "xml", "ode"])
def test_exports_keep_formulas(suffix, tmp_path):
    metaeco.save(SIR, tmp_path / f"a.{suffix}")
    again = metaeco.load(tmp_path / f"a.{suffix}")
    assert again.using(parameters={"I0": 5}).initial == {"S": 95, "I": 5}


def test_a_script_keeps_formulas(tmp_path):
    metaeco.save(SIR, tmp_path / "a.py")
    script = runpy.run_path(str(tmp_path / "a.py"))
    assert script["INITIAL"] == SIR.initial
    assert script["initial"](script["PARAMETERS"] | {"I0": 5}) == {"S": 95, "I": 5}


def test_latex_keeps_formulas():
    assert "S(0) = N - I_{0}" in metaeco.convert(SIR, "latex")


@needs_xppaut
def test_xppaut_works_out_the_exported_formulas():
    long = " + ".join(f"choose(N - {k}, I0/{k}, 0)" for k in range(90, 110))
    model = SIR.using(initial={"I": long})
    text = metaeco.convert(model, "xpp").replace("I0=1.0", "I0=5")
    expected = list(model.using(parameters={"I0": 5}).initial.values())
    assert list(by_xppaut(text, 0.01, 100)[0, 1:]) == pytest.approx(expected, rel=1e-6)


def test_roadrunner_works_out_the_exported_formulas():
    text = metaeco.convert(SIR, "sbml").replace('value="100.0"', 'value="50.0"')
    assert sum(by_roadrunner(text, 1, ["S", "I"])) == pytest.approx(50)


def test_the_command_line(command):
    metaeco.save(SIR, Path("a.toml"))
    assert command("simulate a.toml --set I0=5 --until 1 --out a.csv")[0] == 0
    assert Path("a.csv").read_text("utf-8").startswith("t,S,I\n0,95,5\n")
