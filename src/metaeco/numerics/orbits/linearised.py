"""A trajectory together with the small disturbances that it carries."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metaeco.numerics.algebra.calculus import gradients
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import ONE, ZERO, Expr, apply, kink_tests, symbol, total
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.coordinates import Coordinates, Ode
from metaeco.numerics.integration.run import PATIENCE, TOLERANCE, Run
from metaeco.numerics.linear.perron import abscissa

# The size against which an entry of a matrix of order 1 counts as small.
_ENTRY_SIZE = 1e5
_MOST_STEPS = 2_000_000
# A matrix with more rows than the first is carried so many columns at a time.
_SMALL, _COLUMNS = 8, 4
# Left and right vectors that overlap less than this are too blurred to foretell a change.
_APART = 1e-6


class Lost(Exception):
    """A trajectory stopped before the time that was asked for."""


def end_of(
    chart: Coordinates,
    state: Floats,
    span: float,
    parameters: ArrayLike = (),
    tolerance: float = TOLERANCE,
) -> Floats:
    """Of the trajectory alone."""
    run = Run(
        chart.ode,
        chart.to_levels(state),
        parameters=parameters,
        tolerance=tolerance,
        longest_step=span / 8,
        most_steps=_MOST_STEPS,
    )
    run.advance(span)
    if run.stop:
        raise Lost
    return chart.from_levels(run.levels)


class _Carried:
    """The system of a chart, with more variables that do not act on it."""

    _sparse = False
    """Whether its Jacobian is. Then implicit steps are cheap, and its runs share one patience."""

    def __init__(
        self,
        chart: Coordinates,
        rates: list[Expr],
        names: list[Expr],
        sizes: ArrayLike,
        more: Sequence[Expr] = (),
        tests: Sequence[Expr] = (),
        jumps: Sequence[Mapping[Expr, Expr]] = (),
    ) -> None:
        """`more` are further parameters, and `tests` those of kinks that the chart lacks.

        `jumps` has what each of the chart's events does to the new variables.
        """
        events = [
            replace(event, changes={**event.changes, **own})
            for event, own in zip(chart.events, jumps, strict=True)
        ]
        self.chart, self._patience = chart, PATIENCE
        self._ode = Ode(
            [*chart.rates, *rates],
            [*chart.variables, *names],
            range(len(chart.active) + len(names)),
            np.r_[chart.ode.sizes[chart.active], sizes],
            [*chart.ode.parameters, *more],
            np.flatnonzero(chart.logged).tolist(),
            chart.ode.longest_step,
            tests=[*chart.tests, *tests],
            events=events,
        )

    def _carry(
        self, state: Floats, start: float, span: float, parameters: ArrayLike, tolerance: float
    ) -> Floats:
        run = Run(
            self._ode,
            state,
            time=start,
            parameters=parameters,
            tolerance=tolerance,
            longest_step=span / 8,
            most_steps=_MOST_STEPS,
            patience=self._patience,
        )
        run.advance(start + span)
        if self._sparse:
            self._patience = run.patience
        if run.stop:
            raise Lost
        return run.levels


def _matrix_of_symbols(rows: int, columns: int) -> list[list[Expr]]:
    return [[symbol(f"#{i},{j}") for j in range(columns)] for i in range(rows)]


def _product(a: Sequence[Mapping[int, Expr]], b: Sequence[Sequence[Expr]]) -> list[Expr]:
    """Row by row. Each row of `a` has its entries that are not 0."""
    columns = range(len(b[0]) if b else 0)
    return [total(row[k] * b[k][j] for k in sorted(row)) for row in a for j in columns]


def _slopes(functions: Sequence[Expr], variables: Sequence[Expr]) -> list[dict[int, Expr]]:
    places = {x: k for k, x in enumerate(variables)}
    return [{places[x]: y for x, y in row.items()} for row in gradients(functions, variables)]


def _slopes_of_jump(event: Event, variables: Sequence[Expr]) -> list[dict[int, Expr]]:
    return _slopes([event.changes.get(x, x) for x in variables], variables)


def _with_gains_cut(slopes: list[dict[int, Expr]], divisor: Expr) -> list[dict[int, Expr]]:
    """What a column has above a sum of 1 is divided, and taken from its gains in proportion."""
    cut = [dict(row) for row in slopes]
    for j in range(len(slopes)):
        column = {i: row[j] for i, row in enumerate(slopes) if j in row}
        gains = {i: apply("max", x - ONE if i == j else x, ZERO) for i, x in column.items()}
        excess = apply("max", total(column.values()) - ONE, ZERO)
        if excess is not ZERO and (whole := total(gains.values())) is not ZERO:
            for i, gain in gains.items():
                own = gain * excess / whole
                cut[i][j] = column[i] - own + own / divisor
    return cut


def columns_at_once(size: int) -> int:
    """Of a square matrix. Code for all of a large one would take long to compile, and to run."""
    return size if size <= _SMALL else _COLUMNS


def _in_batches(matrix: Floats, columns: int) -> Iterator[Floats]:
    """The last is filled up with the first columns again."""
    for first in range(0, matrix.shape[1], max(columns, 1)):
        yield matrix.take(range(first, first + columns), axis=1, mode="wrap")


class Passage(NamedTuple):
    end: Floats
    disturbances: Floats
    """What has become of each, in the flow's units."""
    mean: Floats
    """Of the variables themselves, and not of their logarithms."""


class Variational(_Carried):
    _sparse = True

    def __init__(self, chart: Coordinates, columns: int) -> None:
        """It carries so many disturbances at a time."""
        n, self.columns = len(chart.active), columns
        matrix, integrals = _matrix_of_symbols(n, columns), [symbol(f"#sum{i}") for i in range(n)]
        entries, slopes = [*itertools.chain(*matrix)], _slopes(chart.rates, chart.variables)
        jumps = [
            dict(zip(entries, _product(_slopes_of_jump(event, chart.variables), matrix)))
            for event in chart.events
        ]
        self.units = np.where(chart.logged, 1, chart.ode.sizes[chart.active])
        super().__init__(
            chart,
            _product(slopes, matrix) + chart.in_coordinates(chart.variables),
            [*entries, *integrals],
            _ENTRY_SIZE * np.r_[self.units.repeat(columns), chart.ode.sizes[chart.active]],
            jumps=jumps,
        )

    def conserved(self, totals: Floats, state: Floats) -> tuple[Floats, Floats]:
        """The weighted totals, and their gradients in the flow's units."""
        logged = self.chart.logged
        values = np.where(logged, np.exp(np.where(logged, state, 0)), state)
        return totals @ values, totals * np.where(logged, values, self.units)

    def passage(
        self,
        state: Floats,
        disturbances: Floats,
        span: float,
        start: float = 0.0,
        parameters: ArrayLike = (),
        tolerance: float = TOLERANCE,
    ) -> Passage:
        """The disturbances are columns, in the flow's units."""
        n, units, ends = len(state), self.units[:, None], []
        for batch in _in_batches(disturbances * units, self.columns):
            full = np.concatenate([state, batch.ravel(), np.zeros(n)])
            ends.append(self._carry(full, start, span, parameters, tolerance))
        carried = np.hstack([end[n:-n].reshape(n, -1) for end in ends])
        return Passage(
            ends[0][:n], carried[:, : disturbances.shape[1]] / units, ends[0][-n:] / span
        )


@functools.lru_cache(maxsize=64)
def variational(chart: Coordinates, columns: int | None = None) -> Variational:
    """By default, one that suits a whole matrix of disturbances."""
    size = len(chart.active)
    return (
        variational(chart, columns_at_once(size))
        if columns is None
        else Variational(chart, columns)
    )


class Floquet(NamedTuple):
    """The leading solution over a cycle, with its vectors at the cycle's start."""

    exponent: float
    right: Floats
    left: Floats


class Passenger(_Carried):
    """A positive linear system v' = A v that rides on a trajectory, such as a rare invader.

    It is scaled to sum 1 as it goes, so that it may grow or shrink by any factor.
    """

    def __init__(
        self,
        chart: Coordinates,
        group: Sequence[int],
        matrix: Sequence[Expr],
        divisor: Expr | None = None,
    ) -> None:
        """`matrix` is the A of these absent variables, by rows.

        It may hold the `divisor`, a last parameter, which also cuts what an event adds to them.
        """
        more = [divisor] if divisor else []
        self.size = m = round(len(matrix) ** 0.5)
        self.columns = columns_at_once(m)
        held = [k for k, entry in enumerate(matrix) if entry is not ZERO]
        rows: list[dict[int, Expr]] = [{} for _ in range(m)]
        for k, entry in zip(held, chart.in_coordinates([matrix[k] for k in held])):
            rows[k // m][k % m] = entry
        solutions = _matrix_of_symbols(m, self.columns)
        entries, change = list(itertools.chain(*solutions)), _product(rows, solutions)
        growth = total(change) / total(entries)
        rates = [rate - growth * entry for rate, entry in zip(change, entries)]
        names = [*entries, *(symbol(f"#sum{i}") for i in range(m + 1))]
        rates += [*map(total, solutions), growth]
        tests = chart.in_coordinates(kink_tests(matrix[k] for k in held))
        members, jumps = [chart.ode.variables[i] for i in group], []
        for event in chart.ode.events:
            slopes = _slopes_of_jump(event, members)
            slopes = _with_gains_cut(slopes, divisor) if divisor else slopes
            rows = [dict(zip(row, chart.in_coordinates([*row.values()]))) for row in slopes]
            moved = _product(rows, solutions)
            factor = total(moved) / total(entries)
            own = {entry: value / factor for entry, value in zip(entries, moved)}
            jumps.append(own | {names[-1]: names[-1] + apply("log", factor)})
        super().__init__(chart, rates, names, np.full(len(names), 1e4), more, tests, jumps)

    def _lap(
        self, state: Floats, batch: Floats, span: float, parameters: ArrayLike
    ) -> tuple[Floats, Floats, float]:
        """The batch is multiplied by exp(the last) into the first. Between are its mean shares."""
        m, whole = self.size, batch.sum()
        full = np.concatenate([state, batch.ravel() / whole, np.zeros(m + 1)])
        end = self._carry(full, 0.0, span, parameters, TOLERANCE)[len(state) :]
        return end[: -m - 1].reshape(m, -1) * whole, end[-m - 1 : -1] / span, end[-1]

    def _alone(self, vector: Floats) -> Floats:
        return np.outer(vector, np.arange(self.columns) == 0)

    def leading(self, state: Floats, period: float, parameters: ArrayLike = ()) -> Floquet:
        batches = _in_batches(np.eye(self.size), self.columns)
        laps = [self._lap(state, batch, period, parameters) for batch in batches]
        most = max(gain for _, _, gain in laps)
        matrix = np.hstack([end * np.exp(gain - most) for end, _, gain in laps])[:, : self.size]
        multiplier, right = abscissa(matrix)
        return Floquet(float((most + np.log(multiplier)) / period), right, abscissa(matrix.T)[1])

    def nearby(self, known: Floquet, state: Floats, period: float, parameters: ArrayLike) -> float:
        """The exponent after a small change, to first order in that change, from a single lap."""
        overlap = known.left @ known.right
        if self.size == self.columns or overlap < _APART:
            return self.leading(state, period, parameters).exponent
        end, _, gain = self._lap(state, self._alone(known.right), period, parameters)
        return float((gain + np.log(known.left @ end[:, 0] / overlap)) / period)

    def over(self, state: Floats, span: float) -> float:
        """The mean growth rate over a long stretch of motion that does not repeat."""
        if self.size == self.columns:
            return self.leading(state, span).exponent
        return float(self._lap(state, self._alone(np.ones(self.size)), span, ())[2] / span)

    def shares(self, known: Floquet, state: Floats, period: float, parameters: ArrayLike) -> Floats:
        """Each component's share of the leading solution, averaged over the cycle."""
        return self._lap(state, self._alone(known.right), period, parameters)[1]
