"""Recognising growth without bound, and ever deeper visits to saddles."""

import itertools
import math

import numpy as np

from metaeco.analysis.fate.attractor import Attractor
from metaeco.analysis.fate.history import Chapter, History
from metaeco.analysis.fate.setting import Setting
from metaeco.numerics.arrays import Floats
from metaeco.wording import figure, listed

# How far beyond every equilibrium a variable must grow: steadily and with a complete list of
# equilibria, steadily without one, or in any manner.
_BEYOND = math.log(1e3)
_FAR_BEYOND = math.log(1e9)
_HOPELESS = math.log(1e30)
_STEADY = 0.02
# A growing trough is taken for a heteroclinic cycle at this depth in e-folds, since a true cycle
# can be thousands deep. A second trajectory is counted with the first at the lesser depth.
_HETEROCLINIC_DEPTH = 3e4
_FAMILIAR_DEPTH = 300
_DEEPENING = 1.2
_STEADY_TOP = 0.1
_RARE = 25


class Escapes:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._known: dict[object, Attractor] = {}
        reach = np.vstack([np.abs(setting.points), setting.dynamics.sizes]).max(axis=0)
        complete = setting.equilibria is not None and setting.equilibria.complete
        self._usual = np.log(reach)
        self._margin = _BEYOND if complete else _FAR_BEYOND

    def _magnitudes(self, chapter: Chapter) -> Floats:
        with np.errstate(divide="ignore"):
            largest = np.log(np.maximum(np.abs(chapter.lowest), np.abs(chapter.highest)))
        return np.where(self.setting.dynamics.logarithmic, chapter.highest, largest)

    def unbounded(self, history: History) -> Attractor | None:
        stop = history.run.stop
        escaped = stop is not None and stop.cause in ("blow-up", "overflow")
        if not escaped and self.setting.bound:
            return None
        kept, chapters = history.residents, history.chapters[-4:]
        sizes = np.array([self._magnitudes(chapter)[kept] for chapter in chapters])
        excess = sizes[-1] - self._usual[kept]
        if not escaped and (len(chapters) < 4 or not excess.max(initial=0) > 0):
            return None
        with np.errstate(invalid="ignore"):
            rises = np.diff(sizes, axis=0)
        growing = (rises > 0.02).all(axis=0) & (excess > 0)
        if escaped:
            growing = (excess > _BEYOND) | (np.array(kept) == (stop and stop.variable))
        elif not growing.any() or (rises[-1][~growing] > 0.1).any():
            return None  # whatever else is on the rise may yet stop the growth
        leader = int(np.where(growing, excess, -np.inf).argmax())
        growth, rate = self._manner(chapters, sizes[:, leader])
        if stop and stop.cause == "blow-up":
            growth, rate = "blow-up", None
        names = tuple(self.setting.names[i] for i in np.compress(growing, kept))
        absent = history.zero if growth == "blow-up" else history.absent
        key = (names, growth, absent)
        known = self._known.get(key)
        if known and (escaped or (rate and known.rate and abs(rate / known.rate - 1) < _STEADY)):
            return known
        if not escaped and excess[leader] < (self._margin if rate else _HOPELESS):
            return None
        manner = {
            "linear": f"linearly, by {figure(rate or 0)} per unit time",
            "exponential": f"exponentially, at rate {figure(rate or 0)}",
            "power": f"as time to the power {figure(rate or 0, 3)}",
            "blow-up": "to infinity in a finite time",
            "irregular": "without bound",
        }[growth]
        others = [name for name in names if name != self.setting.names[kept[leader]]]
        also = f", and {listed(others)} also without bound" * bool(others)
        attractor = Attractor(
            "unbounded",
            self.setting.present(absent),
            self.setting.named(
                self.setting.dynamics.values(history.without_absent(history.latest.last))
            ),
            f"{self.setting.names[kept[leader]]} grows {manner}" + also,
            diverging=names,
            growth=growth,
            rate=rate,
            _orbit=np.vstack([history.chapters[0].first, *(c.samples for c in history.chapters)]),
        )
        return self._known.setdefault(key, attractor)

    def _manner(self, chapters: list[Chapter], sizes: Floats) -> tuple[str, float | None]:
        times = np.array([chapter.end for chapter in chapters])
        if len(times) < 3 or not (np.diff(times) > 0).all():
            return "irregular", None
        with np.errstate(all="ignore"):
            slopes = {
                "linear": np.diff(np.exp(sizes)) / np.diff(times),
                "exponential": np.diff(sizes) / np.diff(times),
                "power": np.diff(sizes) / np.diff(np.log(times)),
            }
            for growth, slope in slopes.items():
                if abs(slope[-1] / slope[-2] - 1) < _STEADY / 2:
                    return growth, float(slope[-1])
        return "irregular", None

    def heteroclinic(self, history: History) -> Attractor | None:
        """Some population keeps coming back, from troughs that deepen in proportion to the time."""
        troughs = {
            i: _troughs(history.chapters, int(i), history.best[i])
            for i in np.flatnonzero(
                self.setting.dynamics.logarithmic & (history.latest.lowest < -_RARE)
            )
            if i not in history.zero
        }
        deepening = [
            depths
            for depths in troughs.values()
            if len(depths) >= 4
            and all(b > _DEEPENING * a > 0 for (a, _), (b, _) in itertools.pairwise(depths[-4:]))
        ]
        if not deepening or max(depths[-1][0] for depths in deepening) < _FAMILIAR_DEPTH:
            return None
        chapters = history.chapters[min(depths[-3][1] for depths in deepening) :]
        tops = np.maximum.accumulate([chapter.highest for chapter in history.chapters])
        with np.errstate(invalid="ignore"):
            if (tops[-1] - tops[-len(chapters)] > _STEADY_TOP * self.setting.units).any():
                return None  # the peaks grow as well
        orbit = np.vstack([chapter.samples for chapter in chapters])
        absent = frozenset(np.flatnonzero(~(orbit.max(axis=0) > history.best - _RARE)).tolist())
        if (
            absent in self._known
            or max(depths[-1][0] for depths in deepening) < _HETEROCLINIC_DEPTH
        ):
            return self._known.get(absent)
        saddles = self._saddles(np.where(orbit > history.best - _RARE, orbit, -np.inf))
        route = [
            self.setting.system.community(self.setting.present(frozenset(np.flatnonzero(s == 0))))
            for s in saddles
        ]
        self._known[absent] = Attractor(
            "heteroclinic",
            self.setting.present(absent),
            self.setting.named(self.setting.dynamics.values(history.latest.last)),
            "ever longer stays, with ever deeper troughs"
            + (f", at ({') then ('.join(route)})" if route else ""),
            saddles=tuple(map(self.setting.named, saddles)),
            _orbit=np.vstack([chapter.samples for chapter in history.chapters]),
        )
        return self._known[absent]

    def _saddles(self, orbit: Floats) -> list[Floats]:
        """The listed equilibria at which the orbit stays, in order, over its last round."""
        points, values = self.setting.points, self.setting.dynamics.values(orbit)
        near = np.isclose(values[:, None], points, rtol=1e-4, atol=0).all(axis=2)
        visits: list[int] = []
        for k, _ in itertools.groupby(np.nonzero(near)[1][::-1].tolist()):
            if k in visits:
                break
            visits.append(k)
        return [points[k] for k in reversed(visits)]


def _troughs(chapters: list[Chapter], i: int, best: float) -> list[tuple[float, int]]:
    """The depth of each trough from which variable i came back, and the chapter of its return."""
    troughs, depth = [], 0.0
    for k, chapter in enumerate(chapters):
        if depth > _RARE and chapter.highest[i] > best - _RARE / 3:
            rising = chapter.first[i] <= chapter.lowest[i] or chapter.last[i] > chapter.lowest[i]
            troughs.append((max(depth, best - chapter.lowest[i] if rising else 0), k))
            depth = 0.0 if chapter.last[i] > best - _RARE else best - chapter.last[i]
        else:
            depth = max(depth, best - chapter.lowest[i])
    return troughs
