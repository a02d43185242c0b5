"""Every equilibrium at each point: carried in compiled code, checked by the complete solver."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from metaeco.analysis.equilibria.equilibria import equilibria
from metaeco.analysis.result import beside
from metaeco.analysis.sweep.measures.fate import TIME_LIMIT
from metaeco.analysis.sweep.measures.measure import Columns, Measure, Quantity, coded, each_variable
from metaeco.dynamics.family import Family
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.lanes.carrying import Roots, carry, nearest_first
from metaeco.numerics.lanes.local import Local, linearisation, local
from metaeco.numerics.linear.in_kernels import MARGINAL, STABLE, UNSTABLE

STANDINGS = ("carried", "checked", "corrected", "solved", "searched", "failed")
CARRIED, CHECKED, CORRECTED, SOLVED, SEARCHED, FAILED = range(6)
_MOST_VARIABLES = 62
_MOST_ROOTS = 64
_MOST_FACES = 256
# Checks in the whole sweep, and in each block.
_CHECKS = 16
_FEWEST_CHECKS = 2
_AGREE = 1e-6
_NONE = -2


class EquilibriaMeasure(Measure):
    block = 8192

    def __init__(self, family: Family, size: int) -> None:
        super().__init__()
        if not family.autonomous:
            raise ModelError("a list of equilibria needs rates that do not depend on the time t.")
        if len(family.system.names) > _MOST_VARIABLES:
            raise ModelError(f"equilibria are swept for at most {_MOST_VARIABLES} variables.")
        self.family, self.ode = family, family.ode()
        self._size = size
        self._function = linearisation(family.settling, self.ode.variables, family.inputs)

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        order = _path(rows)
        rows, count, n = rows[order], len(rows), len(self.ode.sizes)
        roots = Roots(
            np.ascontiguousarray(self.family.input_values(rows, self.family.starts(rows))),
            np.zeros(count, np.int64),
            np.full((count, _MOST_ROOTS, n), np.nan),
            np.full((count, _MOST_ROOTS), _NONE),
            np.zeros(count, np.int64),
        )
        block = _Block(self, rows, roots)
        block.solve(max(_FEWEST_CHECKS, math.ceil(_CHECKS * count / self._size)))
        most, back = max(roots.found.max(), 1), np.argsort(order)
        states, stable = _sorted(roots.states[back, :most], roots.stable[back, :most])
        columns = {
            "states": states,
            "stable": stable,
            "standing": block.standing[back],
            "continua": block.continua[back],
        }
        return columns, {int(order[k]): cause for k, cause in block.causes.items()}

    def room(self) -> Local:
        return local(self._function, self.ode.logarithmic, self.ode.sizes, self.family.time_scale)

    def notes(self) -> Iterator[str]:
        if len(self.family.totals):
            yield "The conserved totals are those of the initial values."
            yield from self.family.system.assumed_start

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        system, states, stable = self.family.system, columns["states"], columns["stable"]
        n, listed = len(system.names), ~np.isnan(states[..., 0])

        def words(key: Any) -> str:
            if key[0]:
                return "failed"
            rows = key[2:].reshape(-1, n + 1)
            parts = []
            for mark, title in ((1, "stable"), (2, "undecided")):
                who = Counter(
                    system.community(itertools.compress(system.names, row[1:]))
                    for row in rows
                    if row[0] == mark
                )
                names = [f"{name} (at {k} levels)" if k > 1 else name for name, k in who.items()]
                if names:
                    parts.append(f"{title}: {'; '.join(names)}")
            text = ". ".join(parts) or "none stable"
            return f"{text}. with a continuum" if key[1] else text

        marks = (stable == STABLE) + 2 * (stable == MARGINAL).astype(np.uint8)
        present = ((states != 0) | ~self.ode.logarithmic) & (marks != 0)[..., None]
        keys = np.dstack([marks, present]).reshape(len(states), -1)
        keys = np.column_stack([columns["standing"] == FAILED, columns["continua"] > 0, keys])
        own = {
            "regime": coded(keys, words, "who is present at each stable equilibrium"),
            "equilibria": Quantity(listed.sum(axis=1, dtype=np.int16), "number of equilibria"),
            "stable_equilibria": Quantity(
                (stable == STABLE).sum(axis=1, dtype=np.int16), "number of stable equilibria"
            ),
            "continua": Quantity(
                columns["continua"], "how many of them stand for a line or surface"
            ),
            "stable": Quantity(stable, "1 if stable, 0 if unstable, -1 if undecided"),
            "standing": Quantity(columns["standing"], "how the list was found", STANDINGS),
        }
        return beside(own, each_variable(system.names, states, "{}", "{} at equilibrium"))


class _Block:
    """Points in the order of a path through them."""

    def __init__(self, measure: EquilibriaMeasure, rows: Floats, roots: Roots) -> None:
        self.measure, self.rows, self.roots = measure, rows, roots
        self.standing = np.full(len(rows), CARRIED, np.int8)
        self.continua = np.zeros(len(rows), np.int8)
        self.causes: dict[int, str] = {}
        self._room, self._faces = measure.room(), np.zeros(_MOST_FACES, np.int64)

    def solve(self, checks: int) -> None:
        self._carry(True)
        edges = np.linspace(0, len(self.rows), checks + 1).astype(int).tolist()
        stretches = list(itertools.pairwise(edges))
        while stretches:
            low, high = stretches.pop()
            if low < high and not self._complete(middle := (low + high) // 2):
                # What a check had to add may be missing on either side of it.
                self._carry(False)
                stretches += [(low, middle), (middle + 1, high)]
        for k in np.flatnonzero(self.roots.settled < 0).tolist():
            self._complete(k)

    def _carry(self, guessing: bool) -> None:
        last = len(self.rows) - 1
        carry(self._room, self.roots, 0, last, self._faces, guessing)
        carry(self._room, self.roots, last, 0, self._faces, False)

    def _complete(self, k: int) -> bool:
        """Solve one point afresh. False if the carried list was trusted there, and wrong."""
        roots, carried = self.roots, self.roots.settled[k] == 0
        before = _sorted(roots.states[k : k + 1], roots.stable[k : k + 1])
        roots.settled[k], roots.found[k], roots.states[k], roots.stable[k] = 1, 0, np.nan, _NONE
        try:
            with self.measure.alone():
                model = self.measure.family.at(self.rows[k])
                found = equilibria(model.using(initial=model.initial), time_limit=TIME_LIMIT)
            if len(found) > _MOST_ROOTS:
                raise ModelError(f"there are more than {_MOST_ROOTS} equilibria")
        except ModelError as error:
            self.standing[k], self.causes[k] = FAILED, str(error)
            return True
        roots.found[k], self.continua[k] = len(found), sum(bool(e.dimension) for e in found)
        for j, each in enumerate(found):
            roots.states[k, j] = list(each.state.values())
            roots.stable[k, j] = {True: STABLE, False: UNSTABLE, None: MARGINAL}[each.stable]
        after = _sorted(roots.states[k : k + 1], roots.stable[k : k + 1])
        slack = _AGREE * self._room.sizes * ~self._room.population
        same = np.allclose(before[0], after[0], _AGREE, slack, equal_nan=True)
        agreed = same and np.array_equal(before[1], after[1], equal_nan=True)
        if not found.complete:
            self.standing[k] = SEARCHED
        else:
            self.standing[k] = SOLVED if not carried else CHECKED if agreed else CORRECTED
        return bool(agreed or not carried)


def _path(rows: Floats) -> Integers:
    """From each point to its nearest neighbour, by the ranks of the values."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in rows.T]
    order = np.arange(len(rows))
    nearest_first(np.column_stack(ranks).astype(float), order)
    return order


def _sorted(states: Floats, stable: Integers) -> tuple[Floats, Any]:
    """Each point's roots from the emptiest to the fullest, as `equilibria` lists them."""
    layers = np.moveaxis(states, 2, 0)
    # Rounded, so that equal levels do not sort by their rounding errors.
    with np.errstate(over="ignore"):
        levels = layers.astype(np.float32)
    order = np.lexsort([*levels[::-1], *(layers == 0)[::-1], (layers != 0).sum(0), stable == _NONE])
    verdicts = np.where(stable == _NONE, np.nan, stable).astype(np.float32)
    return np.take_along_axis(states, order[..., None], 1), np.take_along_axis(verdicts, order, 1)
