"""Recognising growth without bound."""

from collections.abc import Sequence

import numpy as np

from metaeco.analysis.attractors.history import History
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.equilibria.results import Equilibria, states_of
from metaeco.analysis.verdicts.unbounded import (
    BEYOND,
    STEADY,
    beyond_return,
    growing,
    magnitudes,
    manner,
)
from metaeco.dynamics.written_out import WrittenOut
from metaeco.wording import figure, listed

_CHAPTERS = 4


class Escapes:
    def __init__(self, dynamics: WrittenOut, known: Equilibria | None) -> None:
        self.dynamics, self._complete = dynamics, known is not None and known.complete
        self._known: dict[object, Attractor] = {}
        reach = np.vstack([np.abs(states_of(known, dynamics.size)), dynamics.sizes])
        self._usual = np.log(reach.max(axis=0))

    def __call__(self, history: History) -> Attractor | None:
        dynamics, stop = self.dynamics, history.run.stop
        escaped = stop is not None and stop.cause in ("blow-up", "overflow")
        kept, chapters = history.residents, history.chapters[-_CHAPTERS:]
        if not escaped and (dynamics.bound or len(chapters) < _CHAPTERS):
            return None
        sizes = np.array([magnitudes(dynamics, c.lowest, c.highest)[kept] for c in chapters])
        excess = sizes[-1] - self._usual[kept]
        if escaped:
            outwards = (excess > BEYOND) | (np.array(kept) == (stop and stop.variable))
        elif not (outwards := growing(sizes, self._usual[kept])).any():
            return None
        leader = int(np.where(outwards, excess, -np.inf).argmax())
        growth, rate = manner(np.array([c.end for c in chapters]), sizes[:, leader])
        if stop and stop.cause == "blow-up":
            growth, rate = "blow-up", None
        names = tuple(dynamics.names[i] for i in np.compress(outwards, kept))
        absent = history.zero if growth == "blow-up" else history.absent
        known = self._known.get(key := (names, growth, absent))
        if known and (escaped or (rate and known.rate and abs(rate / known.rate - 1) < STEADY)):
            return known
        if not escaped and not beyond_return(excess[leader], bool(rate), self._complete):
            return None
        attractor = Attractor(
            kind="unbounded",
            present=dynamics.present(absent),
            state=dynamics.named(dynamics.values(history.without_absent(history.latest.last))),
            remark=_in_words(dynamics.names[kept[leader]], names, growth, rate or 0),
            diverging=names,
            growth=growth,
            rate=rate,
            _orbit=np.vstack([history.chapters[0].first, *(c.samples for c in history.chapters)]),
        )
        return self._known.setdefault(key, attractor)


def _in_words(leader: str, names: Sequence[str], growth: str, rate: float) -> str:
    how = {
        "linear": f"linearly, by {figure(rate)} per unit time",
        "exponential": f"exponentially, at rate {figure(rate)}",
        "power": f"as time to the power {figure(rate, 3)}",
        "blow-up": "to infinity in a finite time",
        "irregular": "without bound",
    }[growth]
    if others := [name for name in names if name != leader]:
        how += f", and {listed(others)} also without bound"
    return f"{leader} grows {how}"
