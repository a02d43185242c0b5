"""Every equilibrium at each point: carried in compiled code, checked by the complete solver."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from metaeco.analysis.equilibria.equilibria import equilibria
from metaeco.analysis.options import seconds_for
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
# Roots are carried for at most this many variables, since a face is held as the bits of a number.
# With more, each point is solved afresh.
_MOST_CARRIED = 62
# For up to so many variables: the points in a block, and the most roots at each.
_BLOCKS = {12: (8192, 64), _MOST_CARRIED: (512, 128), math.inf: (2, 512)}
_MOST_FACES = 256
# Checks in the whole sweep, and in each block.
_CHECKS = 16
_FEWEST_CHECKS = 2
_AGREE = 1e-6
_NONE = -2


class EquilibriaMeasure(Measure):
    needs = "copies"

    def __init__(self, family: Family, size: int) -> None:
        super().__init__()
        family.system.require_no_events("a sweep of equilibria", "Use the measure fate or final")
        if not family.autonomous:
            raise ModelError("a list of equilibria needs rates that do not depend on the time t.")
        self.family, self.ode = family, family.ode()
        self._size = size
        n = len(family.system.names)
        self.block, self._most_roots = next(x for most, x in _BLOCKS.items() if n <= most)
        self.seconds = min(TIME_LIMIT * family.dynamics.weight, seconds_for(family.model, None))
        """For the list at one point."""
        self._function = None
        if n <= _MOST_CARRIED:
            self._function = linearisation(family.settling, self.ode.variables, family.inputs)

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        order = _path(rows)
        rows, count, n = rows[order], len(rows), len(self.ode.sizes)
        roots = Roots(
            np.ascontiguousarray(self.family.input_values(rows, self.family.starts(rows))),
            np.zeros(count, np.int64),
            np.full((count, self._most_roots, n), np.nan),
            np.full((count, self._most_roots), _NONE),
            np.zeros(count, np.int64),
        )
        block = _Block(self, rows, roots)
        block.solve(max(_FEWEST_CHECKS, math.ceil(_CHECKS * count / self._size)))
        most, back = max(int(roots.found.max()), 1), np.argsort(order)
        states, stable, copies = block.lists(back, most)
        columns: Columns = {
            "states": states,
            "stable": stable,
            "copies": copies,
            "standing": block.standing[back],
            "continua": block.continua[back],
        }
        return columns, {int(order[k]): cause for k, cause in block.causes.items()}

    def room(self) -> Local | None:
        """None where roots are not carried."""
        if self._function is None:
            return None
        return local(self._function, self.ode.logarithmic, self.ode.sizes, self.family.time_scale)

    def notes(self) -> Iterator[str]:
        if len(self.family.totals):
            yield "The conserved totals are those of the initial values."
            yield from self.family.system.assumed_start

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        system, states, stable = self.family.system, columns["states"], columns["stable"]
        n, listed = len(system.names), ~np.isnan(states[..., 0])
        copies = np.where(listed, columns["copies"], np.nan)
        merged = bool((copies > 1).any())

        def words(key: Any) -> str:
            if key[0]:
                return "failed"
            rows = key[2:].reshape(states.shape[1], -1)
            parts = []
            for mark, title in ((1, "stable"), (2, "undecided")):
                who = Counter[str]()
                for row in rows[rows[:, 0] == mark]:
                    name = system.community(itertools.compress(system.names, row[1 : n + 1]))
                    who[name] += int(row[n + 1 :].copy().view(float)[0]) if merged else 1
                names = [f"{name} (at {k} levels)" if k > 1 else name for name, k in who.items()]
                if names:
                    parts.append(f"{title}: {'; '.join(names)}")
            text = ". ".join(parts) or "none stable"
            return f"{text}. with a continuum" if key[1] else text

        marks = (stable == STABLE) + 2 * (stable == MARGINAL).astype(np.uint8)
        present = ((states != 0) | ~self.ode.logarithmic) & (marks != 0)[..., None]
        counts = [np.where(marks, copies, 0)[..., None].view(np.uint8)] if merged else []
        keys = np.dstack([marks, present, *counts]).reshape(len(states), -1)
        keys = np.column_stack([columns["standing"] == FAILED, columns["continua"] > 0, keys])
        own = {
            "regime": coded(keys, words, "who is present at each stable equilibrium"),
            "equilibria": Quantity(_counted(copies, listed), "number of equilibria"),
            "stable_equilibria": Quantity(
                _counted(copies, stable == STABLE), "number of stable equilibria"
            ),
            "continua": Quantity(
                columns["continua"], "how many of them stand for a line or surface"
            ),
            "stable": Quantity(stable, "1 if stable, 0 if unstable, -1 if undecided"),
            "standing": Quantity(columns["standing"], "how the list was found", STANDINGS),
        }
        if merged:
            own["copies"] = Quantity(copies, "how many relabellings of the patches it stands for")
        return beside(own, each_variable(system.names, states, "{}", "{} at equilibrium"))


class _Block:
    """Points in the order of a path through them."""

    def __init__(self, measure: EquilibriaMeasure, rows: Floats, roots: Roots) -> None:
        self.measure, self.rows, self.roots = measure, rows, roots
        self.standing = np.full(len(rows), CARRIED, np.int8)
        self.continua = np.zeros(len(rows), np.int8)
        self.copies = np.ones(roots.stable.shape)
        self.causes: dict[int, str] = {}
        self._room, self._faces = measure.room(), np.zeros(_MOST_FACES, np.int64)

    def solve(self, checks: int) -> None:
        if self._room is None:
            self.roots.settled[:], checks = -1, 0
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
        if self._room is None:
            return
        last = len(self.rows) - 1
        carry(self._room, self.roots, 0, last, self._faces, guessing)
        carry(self._room, self.roots, last, 0, self._faces, False)

    def _complete(self, k: int) -> bool:
        """Solve one point afresh. False if the carried list was trusted there, and wrong."""
        roots, carried = self.roots, self.roots.settled[k] == 0
        before = self._list(k)
        roots.settled[k], roots.found[k], roots.states[k], roots.stable[k] = 1, 0, np.nan, _NONE
        try:
            with self.measure.alone():
                model = self.measure.family.at(self.rows[k])
                found = equilibria(
                    model.using(initial=model.initial), time_limit=self.measure.seconds
                )
            if len(found) > (most := roots.stable.shape[1]):
                raise ModelError(f"there are more than {most} equilibria")
        except ModelError as error:
            self.standing[k], self.causes[k] = FAILED, str(error)
            return True
        roots.found[k], self.continua[k] = len(found), sum(bool(e.dimension) for e in found)
        for j, each in enumerate(found):
            roots.states[k, j], self.copies[k, j] = list(each.state.values()), each.copies
            roots.stable[k, j] = {True: STABLE, False: UNSTABLE, None: MARGINAL}[each.stable]
        agreed = carried and self._agree(before, self._list(k))
        if not found.complete:
            self.standing[k] = SEARCHED
        else:
            self.standing[k] = SOLVED if not carried else CHECKED if agreed else CORRECTED
        return bool(agreed or not carried)

    def lists(self, points: Any, most: int) -> tuple[Floats, ...]:
        """The states, the verdicts and the copies at these points."""
        states, stable, kept = self.roots.states, self.roots.stable, (points, slice(most))
        return _sorted(states[kept], stable[kept], self.copies[kept])

    def _list(self, k: int) -> tuple[Floats, ...]:
        return tuple(part[0] for part in self.lists([k], self.roots.found[k]))

    def _agree(self, carried: tuple[Floats, ...], solved: tuple[Floats, ...]) -> bool:
        """The carried list has every relabelling, where the other may have one of each."""
        ode, (states, verdicts, _) = self.measure.ode, carried
        slack = _AGREE * ode.sizes * ~ode.logarithmic
        return len(states) == solved[2].sum() and all(
            (np.isclose(states, state, _AGREE, slack).all(axis=1) & (verdicts == verdict)).any()
            for state, verdict in zip(solved[0], solved[1])
        )


def _counted(copies: Floats, chosen: Any) -> Any:
    counts = np.where(chosen, copies, 0).sum(axis=1)
    return counts.astype(np.int16) if counts.max() <= np.iinfo(np.int16).max else counts


def _path(rows: Floats) -> Integers:
    """From each point to its nearest neighbour, by the ranks of the values."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in rows.T]
    order = np.arange(len(rows))
    nearest_first(np.column_stack(ranks).astype(float), order)
    return order


def _sorted(states: Floats, stable: Any, copies: Floats) -> tuple[Any, ...]:
    """Each point's roots from the emptiest to the fullest, as `equilibria` lists them."""
    layers = np.moveaxis(states, 2, 0)
    # Rounded, so that equal levels do not sort by their rounding errors.
    with np.errstate(over="ignore"):
        levels = layers.astype(np.float32)
    order = np.lexsort([*levels[::-1], *(layers == 0)[::-1], (layers != 0).sum(0), stable == _NONE])
    verdicts = np.where(stable == _NONE, np.nan, stable).astype(np.float32)
    return (
        np.take_along_axis(states, order[..., None], 1),
        np.take_along_axis(verdicts, order, 1),
        np.take_along_axis(copies, order, 1),
    )
