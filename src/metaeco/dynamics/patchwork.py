"""Which variable is which population in which patch, also where plain equations do not say."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from metaeco.dynamics.scales import ode_of
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.calculus import gradients
from metaeco.numerics.algebra.expression import TIME, ZERO, substitute
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.linear.graphs import components

NOWHERE = -1
# A population and a patch in one name: N_north, or N1.
_SPELLINGS = (re.compile(r"(.+?)_(.+)"), re.compile(r"(.+)_(.+)"), re.compile(r"(.*\D)(\d+)"))


class Patchwork(NamedTuple):
    patches: tuple[str, ...]
    populations: tuple[str, ...]
    cells: Integers
    """The variable of each patch (a row) and population (a column), or NOWHERE."""

    @property
    def full(self) -> bool:
        """Whether every patch holds every population."""
        return bool((self.cells != NOWHERE).all())

    def members(self, population: int) -> Integers:
        column = self.cells[:, population]
        return np.asarray(column[column != NOWHERE])

    def by_patch(self, values: Floats) -> Floats:
        """The last axis split into patches and populations, with 0 for what a patch lacks."""
        return np.where(self.cells == NOWHERE, 0, values[..., self.cells])

    def by_variable(self, table: np.ndarray) -> np.ndarray:
        """The reverse of `by_patch`. One row stands for all patches."""
        held = self.cells != NOWHERE
        values = np.empty(held.sum(), table.dtype)
        values[self.cells[held]] = np.broadcast_to(table, self.cells.shape)[held]
        return values


def patchwork_of(system: System) -> Patchwork | None:
    """None for a single patch. Equations have patches if their names and their inflows agree."""
    declared = [(system.populations[name], system.patches[name]) for name in system.names]
    if len(set(system.patches.values())) > 1:
        return _tabulated(declared)
    if system.flows or system.signed:
        return None
    for spelling in _SPELLINGS:
        matches = [spelling.fullmatch(name) for name in system.names]
        if all(matches):
            found = _tabulated([(match[1], match[2]) for match in matches if match])
            plausible = found.full and len(found.patches) > 1 and len(system.names) > 2
            if plausible and _exchange(system, found):
                return found
    return None


def _tabulated(pairs: Sequence[tuple[str, str]]) -> Patchwork:
    populations, patches = (tuple(dict.fromkeys(column)) for column in zip(*pairs))
    cells = np.full((len(patches), len(populations)), NOWHERE)
    for i, (population, patch) in enumerate(pairs):
        cells[patches.index(patch), populations.index(population)] = i
    return Patchwork(patches, populations, cells)


def _exchange(system: System, patchwork: Patchwork) -> bool:
    """Whether each patch can fill every other from empty. Numbered competitors cannot."""
    variables, rows = system.variables, np.arange(len(patchwork.patches))[:, None]
    home = dict(zip(variables, patchwork.by_variable(rows).tolist()))
    empty = [substitute([rate], {x: ZERO})[0] for x, rate in zip(variables, system.rates)]
    slopes = [
        (home[x], home[y], slope)
        for x, row in zip(variables, gradients(empty, variables))
        for y, slope in row.items()
    ]
    point = {TIME: arb(0), **dict(zip(variables, map(arb, ode_of(system).sizes.tolist())))}
    values = BallFunction([slope for _, _, slope in slopes])(point)
    feeding = {(i, j) for (i, j, _), value in zip(slopes, values) if value > 0}
    return len(components(len(rows), lambda i, j: (i, j) in feeding)) == 1
