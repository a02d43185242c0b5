"""One map of the patches, and what is drawn on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Rectangle

from metaeco.numerics.arrays import Floats, Integers
from metaeco.present.plots import colours
from metaeco.present.plots.chart import Chart
from metaeco.present.plots.look import INK, MARKS, literal, panels, width_of
from metaeco.wording import figure

# The diameter of a patch: in points, as a share of the distance to the next, and of the map.
_SMALLEST, _LARGEST, _FILLED, _LEAST_SHARE = 1.8, 15.0, 0.72, 0.008
# Patches may overlap, as on a long ring, up to this share of the spacing that a grid would give.
_CROWDED = 0.4
# A patch that is singled out is at least this wide.
_RING = 6.0
# All patches are named if each has a square of this many points. Otherwise the largest few are.
_ROOM_FOR_A_NAME, _MOST_NAMED, _TOP_NAMED = 32, 60, 3
_LONGEST_NAME, _LETTERS = 16, 6.5
# More dots and lines than this are stored as a picture, which keeps a PDF small and quick.
_MOST_DOTS, _MOST_LINES = 200, 3000
# Of a panel's width, the map takes about this share, beside its key.
_MAP_SHARE = 0.72
# A map's short side is at least this share of its long one.
_FLATTEST = 0.4

# In inches: a map on its own, one of two, and one of more. A few patches take a size smaller.
_SIZES, _FEW = ((7.0, 5.4), (4.6, 4.0), (3.5, 2.8)), 12


def panels_for(chart: Chart, ax: Axes, rows: int, columns: int) -> list[list[Axes]]:
    crowding = rows * columns + int(len(chart.places) <= _FEW)
    return panels(ax, rows, columns, _SIZES[min(crowding, len(_SIZES)) - 1])


class Map:
    """Patches that lie in a row rise with their values, as a profile."""

    def __init__(self, chart: Chart, ax: Axes, title: str, zoom: float = 1) -> None:
        self.chart, self.ax, self.places = chart, ax, chart.places
        self._points = _MAP_SHARE * width_of(ax) * zoom
        least = max(_LEAST_SHARE, _CROWDED / len(self.places) ** 0.5) / zoom
        share = max(_FILLED * chart.spacing, least)
        self.diameter = float(np.clip(share * self._points, _SMALLEST, _LARGEST))
        self._roomy = len(self.places) <= min((self._points / _ROOM_FOR_A_NAME) ** 2, _MOST_NAMED)
        ax.set_title(title, fontsize="small", loc="left")
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)

    def plain(self) -> None:
        self._patches(np.arange(len(self.places)), color=MARKS[0])
        self.name(np.arange(len(self.places) if self._roomy else 0))

    def faint(self, marked: Sequence[int]) -> None:
        """As a background, but for these patches, which a ring makes easy to find."""
        self._patches(np.arange(len(self.places)), color=colours.EMPTY)
        self._ring(marked, "white")
        self.name(marked)

    def _ring(self, patches: Sequence[int] | Integers, colour: Any) -> None:
        (x, y), size = self.places[patches].T, max(self.diameter, _RING) ** 2
        self.ax.scatter(x, y, size, colour, edgecolors=INK, linewidths=0.7, zorder=3)

    def close_in(self, corner: Floats, width: float) -> None:
        self.ax.set(xlim=(corner[0], corner[0] + width), ylim=(corner[1], corner[1] + width))
        self.ax.spines[:].set(visible=True, color="0.5")

    def frame(self, corner: Floats, width: float) -> None:
        if self.chart.in_a_row:
            self.ax.axvspan(corner[0], corner[0] + width, color="0.92", zorder=0)
        else:
            self.ax.add_patch(
                Rectangle(
                    tuple(corner),
                    width,
                    width,
                    fill=False,
                    zorder=5,
                    clip_on=False,
                    in_layout=False,
                )
            )

    def sizes(self, values: Floats, log: bool | None = None, shares: bool = False) -> None:
        """NaN where the population does not live. Empty patches are grey."""
        scale = colours.for_sizes(values, log)
        if colours.uniform(values):
            level = f"{figure(100 * np.nanmax(values))}%" if shares else figure(np.nanmax(values))
            where = "patch that has it" if np.isnan(values).any() else "patch"
            self.ax.set_xlabel(f"{level} in each {where}", fontsize="small")
        else:
            colours.key_beside(self.ax, scale, values, shares)
            if self.chart.in_a_row:
                self._as_profile(values, scale)
        self._coloured(np.where(values == 0, np.nan, values), scale)

    def changes(self, values: Floats) -> None:
        scale = colours.for_changes(values)
        colours.key_beside(self.ax, scale, values)
        if self.chart.in_a_row:
            self._as_profile(values, None)
        self._coloured(values, scale)

    def _as_profile(self, values: Floats, scale: Any) -> None:
        heights = np.nan_to_num(values) if scale is None else scale.norm(values).filled(0)
        self.places = np.column_stack([self.places[:, 0], heights])
        self.diameter = max(self.diameter, 2 * _SMALLEST)
        self.ax.set_xlabel("along the row of patches", fontsize="small")

    def _coloured(self, values: Floats, scale: ScalarMappable) -> None:
        """The largest lie on top, and are the first to be named."""
        order = np.argsort(np.nan_to_num(np.abs(values)), kind="stable")
        self._patches(order, c=scale.to_rgba(np.ma.masked_invalid(values[order])))
        if self._roomy:
            self.name(order[::-1])
        elif colours.skewed(np.abs(values[np.isfinite(values)])):
            top = order[-_TOP_NAMED:]
            self._ring(top, scale.to_rgba(values[top]))
            self.name(top[::-1])

    def _patches(self, order: Integers, **look: Any) -> None:
        # One line with gaps is drawn many times faster than a line for each link.
        ends = self.places[self.chart.links]
        x, y = np.hstack([ends, np.full((len(ends), 1, 2), np.nan)]).reshape(-1, 2).T
        width, many = min(self.diameter / 10, 0.8), len(ends) > _MOST_LINES
        line: dict[str, Any] = (
            {"color": "0.6", "lw": 0.7} if self.chart.in_a_row else {"color": "0.8", "lw": width}
        )
        self.ax.plot(x, y, **line, rasterized=many, zorder=1)
        self.ax.scatter(
            self.places[order, 0],
            self.places[order, 1],
            s=self.diameter**2,
            edgecolors=INK,
            linewidths=0.4 if self.diameter > 2 * _SMALLEST else 0,
            rasterized=len(order) > _MOST_DOTS,
            zorder=2,
            **look,
        )
        low, high = self.places.min(axis=0), self.places.max(axis=0)
        spans = np.maximum(high - low, 0 if self.chart.in_a_row else _FLATTEST * (high - low).max())
        longest = max(map(_half_width, self.chart.roster.patches)) if self._roomy else 0
        rim = (
            np.maximum(self.diameter / 2 + 1.5 * _LETTERS, [longest, 0])
            / self._points
            * self._scale
        )
        (left, bottom), (right, top) = (low + high) / 2 + np.outer([-1, 1], spans / 2 + rim)
        self.ax.set(xlim=(left, right), ylim=(bottom, top))
        self.ax.set_aspect("auto" if self.chart.in_a_row else "equal", "box", "NW")

    @property
    def _scale(self) -> Floats:
        """Across and up, the length that fills the map."""
        spans = np.ptp(self.places, axis=0)
        spans = spans if self.chart.in_a_row else np.full(2, spans.max())
        return np.where(spans > 0, spans, 1.0)

    def name(self, patches: Sequence[int] | Integers) -> None:
        """In this order, leaving out a name that would overprint an earlier one."""
        points = self.places / self._scale * self._points
        taken: list[tuple[Floats, float]] = []
        for k in patches:
            name = shortened(self.chart.roster.patches[k])
            half = _half_width(name)
            gaps = ((np.abs(points[k] - place), half + other) for place, other in taken)
            if any(gap[0] < across and gap[1] < _LETTERS for gap, across in gaps):
                continue
            taken.append((points[k], half))
            self.ax.annotate(
                literal(name),
                tuple(self.places[k]),
                (0, max(self.diameter, _RING) / 2 + 1),
                textcoords="offset points",
                ha="center",
                va="bottom",
                fontsize=_LETTERS,
                color=INK,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3},
                zorder=6,
            ).set_in_layout(False)

    def arrow(self, ends: Sequence[int], colour: Any, width: float) -> None:
        """It bends to its right, so that the two directions of a link lie apart."""
        look = {
            "arrowstyle": "-|>",
            "connectionstyle": "arc3,rad=0.25",
            "color": colour,
            "linewidth": width,
            "mutation_scale": 6 + 2 * width,
            "shrinkA": self.diameter / 2,
            "shrinkB": self.diameter / 2,
        }
        tail, head = (tuple(self.places[k]) for k in ends)
        self.ax.annotate("", head, tail, arrowprops=look, zorder=4).set_in_layout(False)


def _half_width(name: str) -> float:
    """In points, with a letter two thirds as wide as it is high."""
    return _LETTERS * len(shortened(name)) / 3


def shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
