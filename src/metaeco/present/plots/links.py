"""The patches and links that matter, and the best cut, on maps."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from metaeco.analysis.corridors.results import Effect, Layouts
from metaeco.present.plots import colours
from metaeco.present.plots.chart import Chart, chart_of
from metaeco.present.plots.look import INK, heading
from metaeco.present.plots.maps import Map, panels_for
from metaeco.present.plots.names import Names
from metaeco.wording import counted, figure

_MARKED_LINKS = 10
# A close view is this many times as wide as the longest link in it.
_SURROUNDINGS = 2
_Arc = tuple[int, int]


def ranking(result: Layouts, ax: Axes) -> None:
    chart, cut = chart_of(result.model), result.best_cut
    place = {name: k for k, name in enumerate(chart.roster.patches)}
    changes = np.zeros(len(place))
    for effect in (e for e in result.ranking if e.kind == "patch"):
        changes[place[effect.name]] = effect.change
    top = _foremost_links(result)
    [[whole, *others]] = panels_for(chart, ax, 1, 1 + bool(top) + bool(cut and cut.arcs))
    quantity = Names(result.model).among(result.quantity)
    if changes.any():
        overview = Map(chart, whole, f"change in {quantity}\nif a patch is isolated")
        overview.changes(changes)
    else:
        overview = Map(chart, whole, f"no patch is known to change\n{quantity}")
        overview.plain()
    if top:
        arcs = [(place[e.patches[0]], place[e.patches[1]]) for e in top]
        effects = np.array([e.change for e in top])
        title = f"change if one of the {len(top)} links\nthat matter most is cut"
        view, scale = _view(chart, others[0], overview, arcs, title), colours.for_changes(effects)
        colours.key_beside(view.ax, scale, effects)
        for arc, colour in reversed(list(zip(arcs, scale.to_rgba(effects)))):
            view.arrow(arc, colour, 1.6)
    if cut and cut.arcs and cut.before is not None and cut.after is not None:
        arcs = [(place[a], place[b]) for a, b in cut.arcs]
        words = f"the best cut{'' if cut.optimal else ' found'}, of {counted(len(arcs), 'link')}"
        title = f"{words}:\nfrom {figure(cut.before)} to {figure(cut.after)}"
        view = _view(chart, others[-1], overview, arcs, title)
        for arc in arcs:
            view.arrow(arc, INK, 1.8)
    rough = bool(result.ranking) and any("first order" in note for note in result.notes)
    caveat = "changes are to first order, so a full cut can differ" if rough else ""
    heading(whole, result.model.name, "; ".join(filter(None, [caveat, chart.caption])))


def _foremost_links(result: Layouts) -> list[Effect]:
    """Of several corridors along one link, the one that matters most."""
    links: dict[tuple[str, ...], Effect] = {}
    for effect in (e for e in result.ranking if e.kind == "corridor" and e.change):
        links.setdefault(effect.patches, effect)
    return list(links.values())[:_MARKED_LINKS]


def _view(chart: Chart, ax: Axes, overview: Map, arcs: Sequence[_Arc], title: str) -> Map:
    """Links in a small part of the map are seen from close by, and framed in the overview."""
    ends = list(dict.fromkeys(k for arc in arcs for k in arc))
    longest = max(np.linalg.norm(chart.places[a] - chart.places[b]) for a, b in arcs)
    low, high = chart.places[ends].min(axis=0), chart.places[ends].max(axis=0)
    width = max(1.25 * (high - low).max(), _SURROUNDINGS * longest)
    close = 0 < width < chart.extent.max() / 2
    view = Map(chart, ax, title, chart.extent.max() / width if close else 1)
    view.faint(ends)
    if close:
        corner = (low + high - width) / 2
        view.close_in(corner, width)
        overview.frame(corner, width)
    return view
