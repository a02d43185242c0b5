"""Maps show the result's own numbers, in places and colours that can be read."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text
from present.patchy import as_equations, as_patches, meadows, prey_and_predators, ring
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr

import metaeco
from metaeco.model.model import geography_of
from metaeco.present.plots import figure_of
from metaeco.present.plots.chart import chart_of
from metaeco.present.plots.graph_layout import laid_out

MEADOWS = meadows(300)


def drawn(result, **options):
    figure = figure_of(result, **options)
    figure.draw_without_rendering()
    return figure


def words_in(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def lightness(ax, model):
    """Of each patch, found by its place."""
    dots = next(x for x in ax.collections if isinstance(x, PathCollection))
    shades = dict(
        zip(map(tuple, dots.get_offsets()), dots.get_facecolors()[:, :3] @ [0.3, 0.6, 0.1])
    )
    return np.array([shades[tuple(place)] for place in geography_of(model).positions])


def test_skewed_levels_use_the_whole_scale_and_none_is_white():
    found = metaeco.equilibria(MEADOWS)
    [stable] = [e for e in found if e.stable]
    shades = lightness(drawn(found, variable="S").axes[0], MEADOWS)
    assert spearmanr(shades, list(stable.state.values())[::2]).statistic < -0.99
    assert shades.max() < 0.85
    assert np.histogram(shades, 4)[0].min() > len(shades) / 10


def test_an_invader_is_darkest_where_it_concentrates():
    found = metaeco.invasion(MEADOWS, invader="I")
    shares = found[-1].distribution
    figure, best = drawn(found), max(shares, key=shares.get)
    assert lightness(figure.axes[0], MEADOWS).argmin() == list(shares).index(best)
    assert best.removeprefix("I_") in words_in(figure)


@pytest.mark.slow
def test_the_links_that_matter_and_the_best_cut_are_arrows():
    found = metaeco.corridors(MEADOWS, invader="I", cut=2)
    land = geography_of(MEADOWS)
    names = {tuple(place): name for name, place in zip(land.ids, land.positions)}
    _, links, cut = (
        [(names[x.xyann], names[x.xy]) for x in ax.findobj(Annotation) if x.arrow_patch]
        for ax in drawn(found).axes[:3]
    )
    assert links[::-1] == [e.patches for e in found.ranking if e.kind == "corridor"][:10]
    assert [" to ".join(ends) for ends in cut] == list(found.best_cut.removed)


@pytest.mark.parametrize("form", [ring, as_patches, as_equations])
def test_a_trajectory_shows_totals_and_patches_against_time(form):
    run = metaeco.simulate(form(8).using(initial={"N_3": 2}), until=20, points=101)
    figure = drawn(run, variable="N")
    totals, by_time = figure.axes[:2]
    assert totals.lines[0].get_ydata() == pytest.approx(run.values[:, ::2].sum(axis=1))
    assert np.asarray(by_time.images[0].get_array()) == pytest.approx(run.values[:, ::2].T)
    assert set("12345678") <= {x.get_text() for x in figure.axes[2].texts}


def test_a_cycle_is_shown_for_two_periods():
    found = metaeco.attractors(ring(4, K=4, K_1=3), initial={})
    [cycle] = found
    highest = [cycle.maximum[f"N_{k}"] for k in "1234"]
    for each in (cycle, replace(cycle, _orbit=np.empty((0, 0)))):
        [image] = drawn(replace(found, attractors=(each,)), variable="N").axes[1].images
        assert image.get_extent()[1] == pytest.approx(2 * cycle.period)
        assert np.asarray(image.get_array()).max(axis=1) == pytest.approx(highest, rel=1e-2)


@pytest.mark.parametrize("side", [8, 30])
def test_a_grid_is_recovered_from_its_links(side):
    land = geography_of(prey_and_predators({"shape": "grid", "size": [side, side]}))
    places = laid_out(side**2, land.sources, land.targets, np.ones(len(land.sources)))
    assert np.corrcoef(pdist(places), pdist(land.positions))[0, 1] > 0.97


def test_patches_in_separate_pieces_or_with_one_neighbour_lie_apart():
    links = {"from": ["hub"] * 6 + ["x"], "to": [*"abcdef", "y"]}
    distances = pdist(chart_of(prey_and_predators({"links": links})).places)
    assert distances.min() > distances.max() / 20


def test_the_callers_axes_and_figure_are_kept():
    figure = Figure(figsize=(9, 3))
    mine, other = figure.subplots(1, 2)
    assert metaeco.plot(metaeco.simulate(ring(8), until=1), mine) is mine
    assert tuple(figure.get_size_inches()) == (9, 3)
    assert all(ax is other or ax.get_position().x1 < other.get_position().x0 for ax in figure.axes)


def test_a_map_can_be_asked_for_or_declined(command):
    assert command("equilibria venturino-sp-si --map --plot a.png")[0] == 0
    assert "several patches" in command("equilibria sil-aggregated --map --plot b.png")[2]
    assert "Add --plot" in command("equilibria venturino-sp-si --map")[2]
    run = metaeco.simulate(ring(8), until=1)
    assert [line.get_label() for line in drawn(run, map=False).axes[0].lines] == ["N", "P"]
    assert drawn(run, phase="N,P").axes[0].get_xlabel() == "total of $N$"
    with pytest.raises(metaeco.ModelError, match='unknown variable "Q"'):
        drawn(run, variable="Q")


@pytest.mark.slow
def test_a_diagram_of_many_patches_draws_totals():
    found = metaeco.bifurcate(as_patches(7), vary={"K": (0.5, 2)}, cycles=False)
    totals, extremes = drawn(found, variable="N").axes
    assert totals.get_ylabel() == "total of $N$"
    assert max(line.get_ydata().max() for line in totals.lines) == pytest.approx(14)
    assert max(line.get_ydata().max() for line in extremes.lines) == pytest.approx(2)


def test_axes_set_names_as_the_equations_do():
    model = ring(2)
    swept = metaeco.sweep(model, vary={"lam": (0.2, 0.3, 3), "N": (1, 2, 2)})
    words = words_in(drawn(swept, variable="P_1_mean"))
    assert {r"$\lambda$", "initial $N$", "mean of $P_{1}$"} <= set(words)
    assert r"\lambda\,P_{1}" in metaeco.convert(model, "latex")


def test_a_sweep_of_many_patches_draws_totals():
    swept = metaeco.sweep(as_patches(8), vary={"K": (1, 2, 3)}, until=1)
    data, lines = swept.to_xarray(), drawn(swept).axes[0].lines
    assert [line.get_label() for line in lines] == ["total of $N$", "total of $P$"]
    assert lines[0].get_ydata() == pytest.approx(8 * data["N_1"].values)
