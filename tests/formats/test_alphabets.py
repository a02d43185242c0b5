"""Names in any alphabet stay distinct wherever they are written."""

# ruff: noqa: RUF001

import html
import io
import re
import shutil
import subprocess
import tomllib
import warnings

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import metaeco
from metaeco import Model

NAMES = {
    "cyrillic": ["З", "Р", "р", "а", "a", "Зайцы", "мел", "мель", "ш", "с", "ѣ", "Ѣ"],
    "greek": ["β", "beta", "σ", "ς", "ο", "o", "Α", "A", "αβ", "λύκος", "ϕ", "φ"],
    "cjk": ["兔", "狼", "うさぎ", "ウサギ", "토끼", "兔_1", "兔1", "أرنب"],
    "accented": ["é", "è", "e", "ß", "ø", "ł", "lièvre", "lievre", "ệ", "ħ"],
    "alike": ["\u00b5", "\u03bc", "mu", "K", "\u212a", "Ｋ", "ﬁ", "fi", "S1", "S_1", "_1", "x_1"],
}


@pytest.fixture(params=NAMES)
def model(request):
    names = NAMES[request.param]
    return Model(
        name=" ".join(names),
        equations={name: f"{k + 1} - {name}^2" for k, name in enumerate(names)},
    )


def compile_latex(text, folder, program="pdflatex"):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    (folder / "a.tex").write_text(text, "utf-8")
    run = subprocess.run([program, "-halt-on-error", "a.tex"], cwd=folder, capture_output=True)
    assert run.returncode == 0, run.stdout[-800:]
    assert b"Missing character" not in (folder / "a.log").read_bytes()


def in_document(fragment):
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{amsmath}"
    return preamble + "\\begin{document}\n" + fragment + "\n\\end{document}\n"


def test_latex_has_a_symbol_for_each_name(model):
    symbols = re.findall(r"\\frac\{d(.*)\}\{dt\}", metaeco.convert(model, "latex"))
    assert len(set(symbols)) == len(model.variables)


@pytest.mark.parametrize("program", ["pdflatex", "lualatex"])
def test_latex_compiles(model, program, tmp_path):
    compile_latex(metaeco.convert(model, "latex"), tmp_path, program)


@pytest.mark.parametrize("program", ["pdflatex", "lualatex"])
def test_latex_loses_no_latin_letter(program, tmp_path):
    letters = " ".join(map(chr, range(0xC0, 0x180)))
    text = metaeco.convert(Model(name=letters, equations={"x": "-x"}), "latex")
    assert text.isascii()
    compile_latex(text, tmp_path, program)


def test_a_table_in_latex_keeps_names_apart_and_compiles(model, tmp_path):
    metaeco.save(metaeco.show(model), tmp_path / "table.tex")
    text = (tmp_path / "table.tex").read_text("utf-8")
    assert len(set(re.findall(r"(?m)^(.*) & ", text))) == len(model.variables) + 1
    compile_latex(in_document(text), tmp_path)


def test_conditions_in_latex_keep_names_apart_and_compile(tmp_path):
    model = Model(equations={"З": "З*(β - beta - 兔*З)"}, parameters={"β": 2, "beta": 1, "兔": 1})
    text = metaeco.conditions(model).to_latex()
    for symbol in (r"\beta", r"\texttt{beta}", r"\textsf{Z}", "U+5154"):
        assert symbol in text
    compile_latex(in_document(text), tmp_path)


@pytest.mark.parametrize("suffix", ["toml", "ode", "xml"])
def test_exports_come_back_with_their_names(model, suffix, tmp_path):
    if suffix == "xml":
        pytest.importorskip("libsbml")
    metaeco.save(model, tmp_path / f"a.{suffix}")
    assert metaeco.load(tmp_path / f"a.{suffix}").equations == model.equations


def test_the_script_keeps_names_apart(model):
    script = {"__name__": "script"}
    exec(metaeco.convert(model, "scipy"), script)
    state = range(len(model.variables))
    assert list(script["INITIAL"]) == list(model.variables)
    assert script["rates"](0, state) == [k + 1 - k**2 for k in state]


def test_exported_names_can_be_recognised():
    assert "Zajcy'=-Zajcy" in metaeco.convert(Model(equations={"Зайцы": "-Зайцы"}), "xpp")


@pytest.mark.slow
def test_a_plot_draws_every_name(model):
    figure = Figure()
    ax = metaeco.plot(metaeco.simulate(model, until=1), figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.savefig(io.BytesIO(), format="png")
    assert len({text.get_text() for text in ax.get_legend().findobj(Text)} - {""}) == len(
        model.variables
    )


@pytest.mark.slow
def test_the_report_keeps_names_apart(tmp_path):
    names = ["兔", "З", "\u00b5", "\u03bc"]
    model = Model(equations={name: f"{k + 1} - {name}" for k, name in enumerate(names)})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        metaeco.report(model, tmp_path / "a.html")
    page = html.unescape((tmp_path / "a.html").read_text("utf-8"))
    shown = re.findall(r"<mfrac><mrow><mi>d</mi>(.*?)</mrow><mrow><mi>d</mi><mi>t</mi>", page)
    assert [re.sub("<.*?>", "", x) for x in shown] == ["兔", "З", "[U+00B5]", "\u03bc"]
    copied = re.findall(r"(?m)\\frac\{d.*\}\{dt\} = .*$", page)
    assert len(copied) == len(names)
    compile_latex(in_document("\n".join(f"${line}$" for line in copied)), tmp_path)


@pytest.mark.parametrize("hidden", "\x1b\x7f\x85\x9b\u061c\u200f\u2028\u202e\u2066\U000e0041")
def test_toml_shows_control_and_direction_characters(hidden):
    title = f"a{hidden}b \\e é"
    model = Model(name=title, populations=["x"], processes={title: {"from": "x", "rate": "x"}})
    text = metaeco.convert(model, "toml")
    assert text.replace("\n", "").isprintable()
    assert "é" in text
    assert tomllib.loads(text)["name"] == title
    assert list(tomllib.loads(text)["processes"]) == [title]


def test_a_model_in_another_code_page_gets_a_warning(tmp_path):
    (tmp_path / "a.toml").write_text('[equations]\n"З" = "-З"', "cp1251")
    with pytest.warns(metaeco.ModelWarning, match="Windows-1252"):
        metaeco.load(tmp_path / "a.toml")
