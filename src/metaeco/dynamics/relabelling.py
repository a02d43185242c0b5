"""The ways to relabel identical patches that leave a model as it is."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from metaeco.dynamics.patchwork import NOWHERE, Patchwork
from metaeco.numerics.algebra.expression import Expr
from metaeco.numerics.algebra.fingerprints import PRIME, fingerprints
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.linear.isomorphism import (
    Graph,
    Group,
    blend,
    isomorphism,
    levels_of,
    symmetries,
)

# Random states at which a relabelling must keep the rates.
_TRIES = 3
# Conserved totals that differ by less than this share are equal.
_SAME_TOTAL = 1e-12


class Relabellings:
    """The patches form a graph, coloured by their rates and by how they change one another's.

    What is compared under them is a *pattern*: rows of numbers, with a column for each variable,
    such as the levels of a state. Numbers are equal if no gap wider than `gap` parts them.
    """

    def __init__(
        self,
        patchwork: Patchwork,
        rates: Sequence[Expr],
        variables: Sequence[Expr],
        weights: Floats,
        start: Floats,
    ) -> None:
        """They keep the conserved totals of the start too, for which `weights` has a row each."""
        fixed = np.linalg.pinv(weights) @ (weights @ start)
        self.patchwork, self._rates, self._variables = patchwork, rates, variables
        graph = self._graph()
        [self._totals] = self.colours([fixed[None]], _SAME_TOTAL * np.abs(fixed).max())
        self.graph = graph.painted(self._totals, None)
        self.group = symmetries(self.graph)
        if not all(map(self._keeps_rates, self.group.generators)):
            # The graph shows only pairs of patches, and more of them together broke its symmetry.
            self.graph = graph.painted(np.arange(len(graph.nodes)), None)
            self.group = symmetries(self.graph)

    def _graph(self) -> Graph:
        """From a state that is the same in all patches, and from one odd patch out at a time."""
        cells, count = self.patchwork.cells, len(self.patchwork.patches)
        usual, odd = np.random.default_rng(0).integers(1, PRIME, (2, cells.shape[1]))
        states = [
            self.patchwork.by_variable(np.where(np.arange(count)[:, None] == k, odd, usual))
            for k in range(count + 1)
        ]
        rates = fingerprints(self._rates, dict(zip(self._variables, np.transpose(states))))
        effects = blend(*np.where(cells == NOWHERE, -1, rates.T[:, cells]).transpose(2, 0, 1))
        plain, effects = effects[-1], effects[:-1]
        sources, targets = np.nonzero((effects != plain) & ~np.eye(count, dtype=bool))
        return Graph(blend(plain, effects.diagonal()), sources, targets, effects[sources, targets])

    @cached_property
    def _trial(self) -> tuple[Integers, Integers]:
        states = np.random.default_rng(1).integers(1, PRIME, (len(self._variables), _TRIES))
        return states, fingerprints(self._rates, dict(zip(self._variables, states)))

    def _keeps_rates(self, mapping: Integers) -> bool:
        (states, rates), order = self._trial, self.of_variables(mapping)
        moved = fingerprints(self._rates, dict(zip(self._variables, states[order])))
        return np.array_equal(moved, rates[order])

    def stay_alike(self, kin: Sequence[int]) -> bool:
        """Whether each patch goes on equalling the one that `kin` names for it."""
        cells = self.patchwork.cells
        if not np.array_equal(cells == NOWHERE, cells[list(kin)] == NOWHERE):
            return False
        order = self.of_variables(np.array(kin))
        rates = fingerprints(self._rates, dict(zip(self._variables, self._trial[0][order])))
        return np.array_equal(rates, rates[order]) and np.array_equal(
            self._totals, self._totals[list(kin)]
        )

    def of_variables(self, mapping: Integers) -> Integers:
        """For each variable, the one of its population in the patch to which its own is mapped."""
        return self.patchwork.by_variable(self.patchwork.cells[mapping])

    def colours(self, patterns: Sequence[Floats], gap: float) -> Integers:
        """For each pattern, a colour for each patch."""
        table = self.patchwork.by_patch(np.array(patterns))
        columns = table.transpose(1, 3, 0, 2).reshape(-1, len(patterns), table.shape[2])
        return blend(*(levels_of(column, gap) for column in columns)).view(np.int64)

    def _painted(self, patterns: Sequence[Floats], gap: float, timed: bool) -> list[Graph]:
        if not timed:
            return [self.graph.painted(colours, None) for colours in self.colours(patterns, gap)]
        # Means do not show which way a wave runs, but how one patch's past meets another's does.
        spreads = [np.array([each.mean(axis=0), each.std(axis=0)]) for each in patterns]
        arcs = levels_of(np.array([self._lagged(each) for each in patterns]), gap)
        return [self._all_pairs.painted(*each) for each in zip(self.colours(spreads, gap), arcs)]

    @cached_property
    def _all_pairs(self) -> Graph:
        """The graph with an arc, of no colour, wherever it has none."""
        graph, count = self.graph, len(self.graph.nodes)
        arcs = np.zeros((count, count), np.uint64)
        arcs[graph.sources, graph.targets] = graph.arcs
        return Graph(graph.nodes, *np.divmod(np.arange(count**2), count), arcs.ravel())

    def _lagged(self, lap: Floats) -> Floats:
        swings = self.patchwork.by_patch(lap - lap.mean(axis=0))
        weights = 1 / np.arange(1, swings.shape[2] + 1)
        now = swings @ weights / (np.abs(swings).max() or 1)
        later = np.fft.irfft(_delayed(np.fft.rfft(now, axis=0)), len(now), axis=0)
        return np.asarray((now.T @ later).ravel() / len(lap))

    def keeping(self, pattern: Floats, gap: float, timed: bool = False) -> Group:
        """Those that leave it as it is. `timed` rows are one lap of a cycle, in equal steps."""
        return symmetries(self._painted([pattern], gap, timed)[0])

    def copies(self, pattern: Floats, gap: float, timed: bool = False) -> int:
        """How many different patterns the relabellings make of it."""
        return self.group.order // self.keeping(pattern, gap, timed).order

    def matching(
        self, one: Floats, other: Floats, gap: float, timed: bool = False
    ) -> Integers | None:
        """An order of the variables with one = other[:, order], if relabelling gives one."""
        mapping = isomorphism(*self._painted([one, other], gap, timed))
        return None if mapping is None else self.of_variables(mapping)


def _delayed(harmonics: np.ndarray) -> np.ndarray:
    """By a share of the period that is no simple fraction."""
    return np.asarray(harmonics * np.exp(-0.86j * np.arange(len(harmonics)))[:, None])
