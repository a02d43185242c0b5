"""Attractors that differ only by a relabelling of identical patches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.attractors.rest import CONTINUUM
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.verdicts.at_rest import SAME_STATE
from metaeco.analysis.verdicts.cycle import NEUTRAL, same_cycle
from metaeco.dynamics.relabelling import Relabellings
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats

# As shares of the swing: how far the means of one attractor may differ between two runs.
_BLUR = {"cycle": 1e-4, "torus": 0.02, "chaos": 0.06}
_SAME_PERIOD = 1e-5


class _Pattern(NamedTuple):
    """What `Relabellings` compares."""

    rows: Floats
    gap: float
    timed: bool = False


class Copies:
    def __init__(self, dynamics: WrittenOut, relabellings: Relabellings) -> None:
        self.dynamics, self.relabellings = dynamics, relabellings

    def merged(self, found: Sequence[Attractor]) -> list[Attractor]:
        """One of each, with the shares of all its copies. The most often reached comes first."""
        kept: list[Attractor] = []
        for attractor in found:
            k = next((k for k, other in enumerate(kept) if self.same(attractor, other)), None)
            if k is None:
                kept.append(replace(attractor, copies=self.count(attractor)))
            else:
                kept[k] = replace(kept[k], share=kept[k].share + attractor.share)
        return sorted(kept, key=lambda attractor: -attractor.share)

    def count(self, attractor: Attractor) -> int:
        return (
            1 if attractor.kind == "undecided" else self.relabellings.copies(*self._of(attractor))
        )

    def same(self, one: Attractor, other: Attractor) -> bool:
        if (one.kind, one.growth, len(one.present)) != (
            other.kind,
            other.growth,
            len(other.present),
        ):
            return False
        if _one_of_many(one) != _one_of_many(other):
            return False
        if one.kind == "undecided" and one.remark != other.remark:
            return False
        a, b = self._of(one), self._of(other)
        if a.timed and not math.isclose(one.period or 0, other.period or 0, rel_tol=_SAME_PERIOD):
            return False
        if a.timed and a.rows.shape != b.rows.shape:
            return False
        order = self.relabellings.matching(a.rows, b.rows, a.gap, a.timed)
        if order is None or not a.timed:
            return order is not None
        return same_cycle(np.vstack([a.rows, a.rows[:1]]), 1, b.rows[:, order], 1)

    def _of(self, attractor: Attractor) -> _Pattern:
        dynamics, kind = self.dynamics, attractor.kind
        present = np.isin(dynamics.names, attractor.present)
        if _one_of_many(attractor) or kind not in ("equilibrium", *_BLUR):
            return _Pattern(
                np.array([present, np.isin(dynamics.names, attractor.diverging)], float), 0
            )
        levels = attractor._orbit / dynamics.units
        if kind == "equilibrium":
            return _Pattern(levels, SAME_STATE)
        levels = np.where(np.isfinite(levels), levels, 0)
        swing = np.ptp(levels, axis=0).max()
        if kind == "cycle":
            return _Pattern((levels[:-1] + present) / swing, _BLUR[kind], timed=True)
        moments = [present, levels.mean(axis=0) / swing, levels.std(axis=0) / swing]
        return _Pattern(np.array(moments), _BLUR[kind] / 3)


def _one_of_many(attractor: Attractor) -> bool:
    """Of a continuum or a neutral family, only who is present tells one from another."""
    largest = max(map(abs, attractor.multipliers), default=0)
    return attractor.remark.startswith(CONTINUUM) or abs(largest - 1) < NEUTRAL
