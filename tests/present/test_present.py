import pytest
from matplotlib.figure import Figure

import metaeco

MODEL = metaeco.load("venturino-sp-si", "fig1")


def axes():
    return Figure().subplots()


def test_equilibria_read_like_a_table_in_words():
    text = str(metaeco.equilibria(MODEL))
    assert text.startswith("4 equilibria (proved complete), 1 stable")
    assert "stable: spirals in slowly (decay time 809)" in text
    assert "unstable: P and I can invade" in text


def test_a_users_text_stays_text():
    model = metaeco.Model(name="<b>\x1b[31m$\\bad$", equations={"x": "-x"})
    assert "\x1b" not in str(metaeco.show(model))
    assert "<b>" not in metaeco.show(model)._repr_html_()
    metaeco.plot(metaeco.simulate(model, until=1), ax := axes())
    ax.figure.draw_without_rendering()


def test_tables_have_a_column_for_each_variable():
    assert list(metaeco.simulate(MODEL, until=1).to_pandas()) == ["t", *MODEL.variables]
    assert metaeco.equilibria(MODEL).to_pandas()["stable"].tolist() == [False, False, True, False]


def test_a_population_keeps_its_colour_across_patches():
    lines = metaeco.plot(metaeco.simulate(MODEL, until=10), axes()).lines
    colours = {line.get_label(): line.get_color() for line in lines}
    assert colours["S1"] == colours["S2"] != colours["P"]


def test_a_deep_trough_is_drawn_in_logarithms():
    result = metaeco.simulate(metaeco.load("venturino-sp"), until=3000)
    ax = metaeco.plot(result, axes(), phase=("S1", "P"))
    assert ax.get_xlabel() == r"$\log_{10}$ of $S_{1}$"
    assert ax.lines[0].get_xdata().min() == pytest.approx(-756, abs=1)


def test_a_phase_plane_needs_single_variables():
    with pytest.raises(metaeco.ModelError, match="S1 or S2"):
        metaeco.plot(metaeco.simulate(MODEL, until=1), axes(), phase=("S", "P"))
