"""Recognising growth without bound."""

from collections.abc import Sequence
from typing import NamedTuple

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
    may_turn,
    same_escape,
)
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.wording import figure, listed

_CHAPTERS = 4
# A level that moves by less than this many tolerances of the solver does not move.
_NOISE = 100


class _Known(NamedTuple):
    zero: Absent
    absent: Absent
    headings: frozenset[int]
    """Each variable that diverges, as its position plus 1, with the sign of its direction."""
    attractor: Attractor


class Escapes:
    def __init__(self, dynamics: WrittenOut, known: Equilibria | None) -> None:
        self.dynamics, self._complete = dynamics, known is not None and known.complete
        self._known: list[_Known] = []
        reach = np.vstack([np.abs(states_of(known, dynamics.size)), dynamics.sizes])
        self._usual = np.log(reach.max(axis=0))

    def __call__(self, history: History) -> Attractor | None:
        dynamics, stop = self.dynamics, history.run.stop
        escaped = stop is not None and stop.cause in ("blow-up", "overflow")
        kept, chapters = np.array(history.residents, int), history.chapters[-_CHAPTERS:]
        if not escaped and (dynamics.bound or len(chapters) < _CHAPTERS):
            return None
        sizes = np.array([magnitudes(dynamics, c.lowest, c.highest)[kept] for c in chapters])
        excess = sizes[-1] - self._usual[kept]
        if escaped:
            outwards = (excess > BEYOND) | (kept == (stop and stop.variable))
        else:
            outwards = growing(sizes, self._usual[kept])
            others = np.compress(~outwards, kept)
            ends = np.array([chapter.last[others] for chapter in chapters])
            noise = _NOISE * history.tolerance * dynamics.units[others]
            if not outwards.any() or may_turn(ends, noise):
                return None
        leader = int(np.where(outwards, excess, -np.inf).argmax())
        growth, rate = manner(np.array([c.end for c in chapters]), sizes[:, leader])
        if stop and stop.cause == "blow-up":
            growth, rate = "blow-up", None
        names = tuple(dynamics.names[i] for i in np.compress(outwards, kept))
        absent = history.zero if growth == "blow-up" else history.absent
        falling = dynamics.signed & (history.latest.last < 0)
        headings = frozenset(-i - 1 if falling[i] else i + 1 for i in np.compress(outwards, kept))
        sure = escaped or beyond_return(excess[leader], bool(rate), self._complete)
        for known in self._known:
            same = same_escape(known.headings, headings) and same_escape(known.absent, absent)
            pace = known.attractor.rate
            familiar = (
                known.headings == headings and rate and pace and abs(rate / pace - 1) < STEADY
            )
            if same and known.zero == history.zero and (sure or familiar):
                return known.attractor
        if not sure:
            return None
        attractor = Attractor(
            kind="unbounded",
            present=dynamics.present(absent),
            state=dynamics.named(dynamics.values(history.without_absent(history.latest.last))),
            remark=_in_words(
                dynamics.names[kept[leader]], falling[kept[leader]], names, growth, rate or 0
            ),
            diverging=names,
            growth=growth,
            rate=rate,
            _orbit=np.vstack([history.chapters[0].first, *(c.samples for c in history.chapters)]),
        )
        self._known.append(_Known(history.zero, absent, headings, attractor))
        return attractor


def _in_words(leader: str, falls: bool, names: Sequence[str], growth: str, rate: float) -> str:
    how = {
        "linear": f"linearly, by {figure(rate)} per unit time",
        "exponential": f"exponentially, at rate {figure(rate)}",
        "power": f"as time to the power {figure(rate, 3)}",
        "blow-up": f"to {'minus ' if falls else ''}infinity in a finite time",
        "irregular": "without bound",
    }[growth]
    if others := [name for name in names if name != leader]:
        how += f", and {listed(others)} also without bound"
    return f"{leader} {'falls' if falls else 'grows'} {how}"
