"""Recognising a heteroclinic cycle: ever longer and deeper visits to saddles."""

import itertools

import numpy as np

from metaeco.analysis.attractors.history import Chapter, History
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.equilibria.results import Equilibria, states_of
from metaeco.analysis.verdicts.at_rest import SAME_STATE
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats

# A growing trough is taken for a heteroclinic cycle at this depth in e-folds, since a true cycle
# can be thousands deep. A second trajectory is counted with the first at the lesser depth.
_HETEROCLINIC_DEPTH = 3e4
_FAMILIAR_DEPTH = 300
_DEEPENING = 1.2
_STEADY_TOP = 0.1
_RARE = 25


class Heteroclinics:
    def __init__(self, dynamics: WrittenOut, known: Equilibria | None) -> None:
        self.dynamics, self.points = dynamics, states_of(known, dynamics.size)
        self._known: dict[Absent, Attractor] = {}

    def __call__(self, history: History) -> Attractor | None:
        """Some population keeps coming back, from troughs that deepen in proportion to the time."""
        troughs = {
            i: _troughs(history.chapters, int(i), history.best[i])
            for i in np.flatnonzero(
                self.dynamics.ode.logarithmic & (history.latest.lowest < -_RARE)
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
            if (tops[-1] - tops[-len(chapters)] > _STEADY_TOP * self.dynamics.units).any():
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
            self.dynamics.system.community(self.dynamics.present(frozenset(np.flatnonzero(s == 0))))
            for s in saddles
        ]
        self._known[absent] = Attractor(
            kind="heteroclinic",
            present=self.dynamics.present(absent),
            state=self.dynamics.named(self.dynamics.values(history.latest.last)),
            remark="ever longer stays, with ever deeper troughs"
            + (f", at ({') then ('.join(route)})" if route else ""),
            saddles=tuple(map(self.dynamics.named, saddles)),
            _orbit=np.vstack([chapter.samples for chapter in history.chapters]),
        )
        return self._known[absent]

    def _saddles(self, orbit: Floats) -> list[Floats]:
        """The listed equilibria at which the orbit stays, in order, over its last round."""
        points, values = self.points, self.dynamics.values(orbit)
        near = np.isclose(values[:, None], points, rtol=SAME_STATE, atol=0).all(axis=2)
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
