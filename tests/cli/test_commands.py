import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import metaeco


def answer(command, line):
    code, out, _ = command(line + " --json")
    assert code == 0
    return json.loads(out, parse_constant=pytest.fail)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(metaeco.list_models()))
def test_analyze_runs_on_every_catalogue_model(command, name):
    code, out, _ = command(f"analyze {name}")
    assert code == 0
    assert "(proved complete)" in out


def test_a_new_file_can_be_analysed_and_is_not_overwritten(command):
    assert command("new mine.toml")[0] == 0
    found = answer(command, "analyze mine.toml --scenario starving")
    assert found["complete"]
    assert [e["stable"] for e in found["equilibria"]] == [False, False, True]
    assert command("new mine.toml")[0] == 2


def test_options_change_the_model(command):
    shown = answer(
        command, "show venturino-sp-si --scenario fig2 --set r=2,a=1/4 --set r2=3 --initial S=5"
    )
    assert [shown["parameters"][p] for p in ("r1", "r2", "a", "gamma")] == [2, 3, 0.25, 0.75]
    assert shown["initial"] == {"S1": 5, "P": 1, "S2": 5, "I": 1}


def test_equilibria_as_json(command):
    last = answer(command, "equilibria venturino-sis")["equilibria"][-1]
    assert last["state"]["S2"] == pytest.approx(1.2)
    assert [len(pair) for pair in last["eigenvalues"]] == [2, 2]


def test_simulate_writes_tiny_numbers_in_full_and_a_picture(command):
    found = answer(command, "simulate venturino-sp --until 3000 --out run.csv --plot run.png")
    assert found["log10_min"]["S1"] == pytest.approx(-755.96, abs=0.01)
    header, *rows = [line.split(",") for line in Path("run.csv").read_text().splitlines()]
    assert header == ["t", "S1", "P"]
    assert 0 < min(Decimal(row[1]) for row in rows) < Decimal("1e-755")
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def test_a_warning_goes_once_to_standard_error(command):
    Path("m.toml").write_text('[equations]\nx = "x*(1 - x) - 0.1"\n')
    code, out, err = command("analyze m.toml --json")
    assert (code, err.count("go negative"), json.loads(out)["complete"]) == (0, 1, True)


def test_list_names_what_load_takes(command):
    assert [entry["name"] for entry in answer(command, "list")["models"]] == list(
        metaeco.list_models()
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("show venturino-sp-is", 'Did you mean "venturino-s'),
        ("show .", "cannot be read"),
        ("show venturino-sp --scenario fig9", "The choices are: fig1"),
        ("show venturino-sp --set k1=2", 'venturino-sp: --set: unknown parameter "k1"'),
        ("show venturino-sp --set a", "name=value"),
        ("show venturino-sp --set a=1,5", "point in decimals"),
        ("show venturino-sp --set a=1,a=2", "twice"),
        ("show venturino-sp --set a=nan", "finite"),
        ("show venturino-sp --set K1=0", "undefined at K1 = 0"),
        ("show venturino-sp --initial P=-1", "cannot be negative"),
        ("simulate venturino-sp", "--until"),
        ("simulate venturino-sp --until -1", "above 0"),
        ("simulate venturino-sp --until 1 --out no/such.csv", "does not exist"),
        ("simulate venturino-sp --until 1 --plot x.doc", ".png"),
        ("simulate venturino-sp --until 1 --phase S1,P", "Add --plot"),
    ],
)
def test_bad_input_exits_2_with_the_cause(command, line, words):
    code, out, err = command(line)
    assert (code, out) == (2, "")
    assert words in err


def test_help_loads_no_heavy_library():
    script = "import sys, metaeco.cli; print({'numpy', 'numba', 'flint'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_public_names_are_pinned():
    assert all(getattr(metaeco, name).__doc__ for name in metaeco.__all__)
    assert " ".join(metaeco.__all__) == (
        "Aggregation Analysis Attractor Attractors Catalogue Conditions Diagram Equilibria "
        "Equilibrium Fit Invasion Invasions Layouts Listing Model ModelError ModelWarning "
        "Reproduction Runs Sensitivity Simulation Sweep Verdict aggregate analyze attractors "
        "bifurcate check conditions convert corridors equilibria fit invasion list_models load new "
        "open_sweep plot report reproduce save sensitivity show simulate stochastic sweep"
    )


def test_conditions_as_json_and_latex(command):
    entries = answer(command, "conditions venturino-sp --set b=1/2")["equilibria"]
    assert entries[-1]["feasible"][0] == "2*e > 1"
    assert r"\begin{gather*}" in command("conditions venturino-sp --latex")[1]


def test_a_reduced_model_is_written_as_an_ordinary_file(command):
    found = answer(command, "aggregate sil-two-patches --out slow.toml")
    assert answer(command, "show slow.toml")["equations"] == found["equations"]


def test_corridors_as_json_and_picture(command):
    found = answer(command, "corridors venturino-sip-s-type1 --invader I --plot a.png")
    assert [x["removed"] for x in found["layouts"]][:2] == [[], ["flight", "return"]]
    assert found["quantity"] == "the number of I"


def test_a_counterexample_is_ready_for_set(command):
    found = answer(command, "check venturino-sp-si --present S,P --claim unstable")
    listed = answer(command, f"equilibria venturino-sp-si --set {found['counterexample']['set']}")
    assert ["S1", "P", "S2"] in [e["present"] for e in listed["equilibria"] if e["stable"]]


def test_attractors_from_one_start_or_many(command):
    line = "attractors motto-infected-stay --scenario z2"
    assert len(answer(command, line + " --plot a.svg")["attractors"]) == 2
    [found] = answer(command, line + " --initial S=10,I=10")["attractors"]
    assert (found["kind"], found["share"]) == ("cycle", 1)
    assert found["period"] == pytest.approx(10.75278511)


def test_invasion_as_json_and_as_a_graph(command):
    found = answer(command, "invasion venturino-sis --invader I --plot graph.png")["invasions"][-1]
    assert (found["resident"], found["number"]) == ({"S2": 150, "I": 0}, pytest.approx(125))
    assert found["becomes"]["present"] == ["S2", "I"]


def test_analyze_says_what_it_leaves_out(command):
    Path("m.toml").write_text('[equations]\nx = "2 + sin(sqrt(1 + t)) - x"\n')
    assert "Attractors and invasions are left out" in command("analyze m.toml")[1]


def test_bifurcate_as_json_words_and_pictures(command):
    line = "bifurcate motto-one-way --vary delta1=0.2:1"
    [hopf] = answer(command, line + " --plot a.png --variable I1")["points"]
    assert (hopf["kind"], hopf["criticality"]) == ("hopf", "supercritical")
    assert hopf["parameters"] == pytest.approx({"delta1": 0.45})
    assert "0.2 to 0.45  cycle of S, I" in command(line)[1]
    assert "hopf" in command(line + " --vary r1=2.5:3.5 --plot b.pdf")[1]
    assert "LO:HI" in command("bifurcate motto-one-way --vary delta1=1")[2]
