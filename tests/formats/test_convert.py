import csv
import runpy
import shutil
import subprocess
import warnings
from pathlib import Path

import libsbml
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import by_roadrunner, by_xppaut, needs_xppaut

import metaeco
from metaeco import Model, ModelError, ModelWarning
from metaeco.formats.files import read_model

AWKWARD = Model(
    name='100% \\input{x} $ "quoted" <b> & \n import os # \x1b[31m \\',
    equations={
        "K": "lambda*K*(1 - K/k) - \u03b2*K*in + choose(t - 1, 1/3, 0)",
        "in": "\u03b2*K*in - a_rather_long_name*in + a_rather_long_one*exp(-time*t)",
        "x": "x*(1 - sqrt(abs(x))) + 1e-30*max(beta, pi)**-2*x",
        "\u0394": " + ".join(f"sin({j}*x + \u0394)/50" for j in range(1, 120)),
    },
    definitions={"sum": "K + in"},
    outputs=["sum"],
    parameters={"lambda": 2, "k": 5, "\u03b2": 0.3, "beta": -1, "time": 2}
    | {"a_rather_long_name": 0.5, "a_rather_long_one": 1e-3},
    signed=["x", "\u0394"],
)
MODELS = {name: metaeco.load(name) for name in metaeco.list_models()} | {"awkward": AWKWARD}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def final(model):
    return list(metaeco.simulate(model, until=2).final.values())


@each_model
def test_round_trips(model, tmp_path):
    for suffix in (".toml", ".ode", ".xml"):
        metaeco.save(model, tmp_path / f"a{suffix}")
        back = metaeco.load(tmp_path / f"a{suffix}")
        assert (back.variables, back.initial) == (model.variables, model.initial)
        assert back.parameters == model.parameters
        assert metaeco.show(back).to_dict()["signed"] == metaeco.show(model).to_dict()["signed"]
        assert final(back) == pytest.approx(final(model), rel=1e-9)


@needs_xppaut
@each_model
def test_xppaut_runs_the_exported_file(model):
    found = by_xppaut(metaeco.convert(model, "xpp"), 2, 40_000)
    assert found[-1, 1 : 1 + len(model.variables)] == pytest.approx(final(model), rel=1e-5)


@each_model
def test_the_exported_sbml_is_valid_and_roadrunner_runs_it(model):
    text = metaeco.convert(model, "sbml")
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert not document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)
    names = [species.getId() for species in document.getModel().getListOfSpecies()]
    assert by_roadrunner(text, 2, names) == pytest.approx(final(model), rel=1e-6)


@each_model
def test_the_script_has_the_same_rates(model, tmp_path):
    metaeco.save(model, tmp_path / "a.py")
    script = runpy.run_path(tmp_path / "a.py")
    assert (script["INITIAL"], script["PARAMETERS"]) == (model.initial, model.parameters)
    run = script["solve_ivp"](
        script["rates"], (0, 2), [*model.initial.values()], rtol=1e-10, atol=1e-30
    )
    assert run.y[:, -1] == pytest.approx(final(model), rel=1e-6)
    assert "os" not in script


def test_latex_sets_names_and_keeps_text_inert(tmp_path):
    text = metaeco.convert(AWKWARD, "latex")
    assert (
        r"\frac{dK}{dt} &= \lambda\,K\,\left(1 - \frac{K}{k}\right) - \beta\,K\,\mathit{in}" in text
    )
    assert r"100\% \textbackslash{}input\{x\} \$" in text
    assert text.isascii()
    if shutil.which("pdflatex"):
        (tmp_path / "a.tex").write_text(text, "utf-8")
        subprocess.run(
            ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True
        )


def test_the_command(command):
    assert command("convert venturino-sp --to xpp --set a=7")[1].count("par a=7.0") == 1
    assert command("convert venturino-sp --out a.ode")[0] == command("convert a.ode b.xml")[0] == 0
    assert command("new c.toml --like b.xml")[0] == 0
    assert metaeco.load("c.toml").parameters == metaeco.load("venturino-sp").parameters
    assert "exists" in command("convert a.ode b.xml")[2]
    assert "not for latex" in command("convert a.ode d.xml --to latex")[2]
    assert "choices are" in command("convert a.ode --to matlab")[2]


def test_text_is_no_formula_in_csv_and_cannot_drive_the_terminal(command):
    metaeco.save(metaeco.show(Model(equations={"x": "-x"})), "a.csv")
    assert list(csv.reader(Path("a.csv").read_text("utf-8").splitlines()))[1] == ["x", "'-x"]
    Path("a.ode").write_text("x'=\x1b[2J", "utf-8")
    metaeco.save(AWKWARD, "a.toml")
    assert "\x1b" not in command("show a.ode")[2] + command("show a.toml")[1]


def test_text_pasted_from_a_paper(tmp_path):
    text = '[equations]\nN = "\u03b2\u00b7N \u2212 \u00b5\u00d7N\u00b2"\n'
    text += "[parameters]\n\u03b2 = 2\n\u03bc = \u22121"
    (tmp_path / "a.toml").write_text(text, "utf-8")
    model = metaeco.load(tmp_path / "a.toml")
    assert model.equations == {"N": "\u03b2*N - \u03bc*N**2"}
    assert model.parameters == {"\u03b2": 2, "\u03bc": -1}


SPLINTERS = [
    *"()[]{}<>=,;'\"#%@!^*/\\-.\n \0",
    "9" * 40,
    "1e999",
    "[1..3]",
    "[j]",
    "sum(",
    "if(",
    "t",
    "<apply>",
    "<minus/>",
    "<cn>0</cn>",
    "&",
    "\u03b2",
]
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(["", *SPLINTERS])), max_size=3
)


@pytest.mark.parametrize(("kind", "suffix"), [("toml", ".toml"), ("xpp", ".ode"), ("sbml", ".xml")])
@settings(max_examples=250)
@given(name=st.sampled_from(["venturino-sp", "bulai-infected-refuge"]), damage=DAMAGE)
def test_damaged_text_gives_a_model_or_a_clear_error(kind, suffix, tmp_path, name, damage):
    text = metaeco.convert(MODELS[name], kind)
    for share, length, splinter in damage:
        place = int(share * len(text))
        text = text[:place] + splinter + text[place + length :]
    (tmp_path / f"a{suffix}").write_text(text, "utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        try:
            model = read_model(tmp_path / f"a{suffix}")
        except ModelError as error:
            assert damage
            assert f"a{suffix}: " in str(error)
        else:
            assert model.variables


FORMULAS = st.recursive(
    st.sampled_from(["x", "a", "A", "t", "2", "0.5", "1e-3"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}/(2 + ({})**2)".format, inner, inner),
        st.builds("{}({})".format, st.sampled_from(["-", "sin", "tanh", "abs"]), inner),
        st.builds("min({}, {})".format, inner, inner),
        st.builds("choose({}, {}, {})".format, inner, inner, inner),
    ),
    max_leaves=8,
)


@given(formula=FORMULAS)
def test_any_formula_survives_each_format(tmp_path, formula):
    options = {"parameters": {"a": 0.7, "A": -1.3}, "definitions": {"y": formula}, "outputs": ["y"]}
    model = Model(equations={"x": "-0.3"}, signed=["x"], **options)
    for suffix in (".ode", ".xml"):
        metaeco.save(model, tmp_path / f"a{suffix}", overwrite=True)
        runs = [
            metaeco.simulate(x, until=7, points=5)
            for x in (model, metaeco.load(tmp_path / f"a{suffix}"))
        ]
        assert np.allclose(runs[0].outputs["y"], runs[1].outputs["y"], rtol=1e-12)
