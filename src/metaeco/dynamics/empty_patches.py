"""Slopes at a state with empty patches, where a rate such as S*I/(S + I) is 0/0.

Such a rate has no derivative there, but it has slopes once a trace of each population is put in
the patch. They depend only on the traces' proportions, so several proportions are tried.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from metaeco.numerics.arrays import Floats, Integers

# A trace, as a share of the largest population; and how far one kind outweighs the others.
_TRACE, _DOMINANT = 1e-30, 1e12
_MIXTURES = 6
# Slopes that differ by less than this share of the largest are the same.
_SAME = 1e-9


class Range(NamedTuple):
    """The least and the greatest value of each slope, over the proportions of the traces."""

    least: Any
    greatest: Any

    @property
    def sharp(self) -> bool:
        if not self.least.shape[0]:
            return True
        return bool(abs(self.greatest - self.least).max() <= _SAME * abs(self.least).max())


class Rare(NamedTuple):
    """A rare group's own slopes."""

    members: Any
    """Whether each variable takes part. Those in patches that the group never reaches may not."""
    slopes: Any
    """Among the members, while the empty patches hold nobody else."""
    among_offspring: Range | None
    """The same, among those that the group gives rise to there."""


class EmptyPatches:
    """Sets of variables are arrays of truth values."""

    def __init__(
        self,
        rates: Callable[[Floats], Floats],
        slopes: Callable[[Floats], Any],
        state: Floats,
        layout: tuple[Integers, Integers],
        empty: Any,
    ) -> None:
        """`layout` has each variable's patch and kind, and `empty` the patches that have a 0/0."""
        self.rates, self.slopes, self.state = rates, slopes, state
        self.patches, self.kinds = layout
        self.missing = empty[self.patches] & (state == 0)
        self._scale = float(state.max()) or 1.0

    def reached(self, sources: Any) -> Any:
        """These variables, and those now at 0 that they give rise to, at first or at last."""
        sizes = self._scale * np.random.default_rng(0).uniform(0.1, 1, len(sources))
        while True:
            state = np.where(sources & (self.state == 0), sizes, self.state)
            fed = ~sources & (self.state == 0) & (self.rates(state) != 0)
            if not fed.any():
                return sources
            # Outside the empty patches, a kind is taken to spread everywhere at once.
            spreading = np.isin(self.kinds, self.kinds[fed & ~self.missing]) & ~self.missing
            sources = sources | fed | spreading

    def _traces(self, seeded: Any) -> list[Floats]:
        draw, kinds = np.random.default_rng(0), np.unique(self.kinds[seeded])
        shares = [np.where(self.kinds == kind, 1, 1 / _DOMINANT) for kind in kinds]
        shares += [10 ** draw.uniform(-2, 0, len(seeded)) for _ in range(_MIXTURES)]
        return [self.state + _TRACE * self._scale * each * seeded for each in shares]

    def range_of(self, seeded: Any, among: Any, rows: Any = None) -> Range | None:
        """None if the traces make a rate jump, or a slope unbounded.

        The matrix `rows`, if there is one, first combines the rates of those `among`.
        """
        places, usual, found = np.flatnonzero(among), self.rates(self.state), []
        for state in self._traces(seeded & self.missing):
            slopes = sparse.csr_array(self.slopes(state))[places][:, places]
            slopes = slopes if rows is None else rows @ slopes
            steepest = np.abs(slopes.data).max(initial=0)
            jump = np.abs(self.rates(state) - usual).max()
            if not jump <= _SAME * steepest * self._scale or not steepest < _TRACE**-0.5:
                return None
            found.append(slopes)
        return Range(
            least=functools.reduce(lambda a, b: a.minimum(b), found),
            greatest=functools.reduce(lambda a, b: a.maximum(b), found),
        )

    def rare(self, group: Any) -> Rare | None:
        """None unless the group's rates are linear in it, while it is alone in those patches."""
        outside = group & ~self.missing
        company = self.reached(outside if outside.any() else group)
        for members in (group, group & company):
            if (alone := self.range_of(members, members)) and alone.sharp:
                return Rare(members, alone.least, self.range_of(company, members & company))
        return None

    def unreached(self) -> Any:
        """The variables of the wholly empty patches to which nobody comes from outside."""
        return self._in_whole_patches(~self.reached(~self._in_whole_patches(self.missing)))

    def _in_whole_patches(self, chosen: Any) -> Any:
        return ~np.isin(self.patches, self.patches[~chosen])

    def of_totals(self, chosen: Any) -> Any | None:
        """A matrix that bounds the growth of these patches' totals, whoever makes them up."""
        patches = np.unique(self.patches[chosen], return_inverse=True)[1]
        adding = sparse.csr_array((np.ones(len(patches)), (patches, np.arange(len(patches)))))
        if (found := self.range_of(chosen, chosen, adding)) is None:
            return None
        kinds, bounds = self.kinds[chosen], []
        for kind in np.unique(kinds):
            # A patch that lacks this kind must not gain a slope of 0 from it.
            columns = np.unique(patches, return_index=True)[1]
            columns[patches[kinds == kind]] = np.flatnonzero(kinds == kind)
            bounds.append(found.greatest[:, columns])
        return functools.reduce(lambda a, b: a.maximum(b), bounds)
