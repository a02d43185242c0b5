"""A trajectory together with the small disturbances that it carries."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import Expr, symbol, total
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.coordinates import Coordinates, Ode
from metaeco.numerics.integration.run import TOLERANCE, Run
from metaeco.numerics.linear.perron import abscissa

# The size against which an entry of a matrix of order 1 counts as small.
_ENTRY_SIZE = 1e5
_MOST_STEPS = 2_000_000


class Lost(Exception):
    """A trajectory stopped before the time that was asked for."""


class _Carried:
    """The system of a chart, with more variables that do not act on it."""

    def __init__(
        self,
        chart: Coordinates,
        rates: list[Expr],
        names: list[Expr],
        sizes: ArrayLike,
        more: Sequence[Expr] = (),
    ) -> None:
        self.chart = chart
        self._ode = Ode(
            [*chart.rates, *rates],
            [*chart.variables, *names],
            range(len(chart.active) + len(names)),
            np.r_[chart.ode.sizes[chart.active], sizes],
            [*chart.ode.parameters, *more],
            np.flatnonzero(chart.logged).tolist(),
            chart.ode.longest_step,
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
        )
        run.advance(start + span)
        if run.stop:
            raise Lost
        return run.levels


def _matrix_of_symbols(size: int) -> list[Expr]:
    return [symbol(f"#{i},{j}") for i in range(size) for j in range(size)]


def _product(a: Sequence[Expr], b: Sequence[Expr], n: int) -> list[Expr]:
    return [
        total(a[i * n + k] * b[k * n + j] for k in range(n)) for i in range(n) for j in range(n)
    ]


class Passage(NamedTuple):
    end: Floats
    sensitivity: Floats
    """The derivative of the end against the start."""
    mean: Floats
    """Of the variables themselves, and not of their logarithms."""


class Variational(_Carried):
    def __init__(self, chart: Coordinates) -> None:
        n = len(chart.active)
        matrix, integrals = _matrix_of_symbols(n), [symbol(f"#sum{i}") for i in range(n)]
        rates = _product(jacobian(chart.rates, chart.variables), matrix, n)
        self.units = np.where(chart.logged, 1, chart.ode.sizes[chart.active])
        sizes = np.r_[np.outer(self.units, 1 / self.units).ravel(), chart.ode.sizes[chart.active]]
        super().__init__(
            chart,
            rates + chart.in_coordinates(chart.variables),
            matrix + integrals,
            _ENTRY_SIZE * sizes,
        )

    def passage(
        self,
        state: Floats,
        span: float,
        start: float = 0.0,
        parameters: ArrayLike = (),
        tolerance: float = TOLERANCE,
    ) -> Passage:
        n = len(state)
        full = np.concatenate([state, np.eye(n).ravel(), np.zeros(n)])
        end = self._carry(full, start, span, parameters, tolerance)
        return Passage(end[:n], end[n:-n].reshape(n, n), end[-n:] / span)


@functools.lru_cache(maxsize=64)
def variational(chart: Coordinates) -> Variational:
    return Variational(chart)


class Passenger(_Carried):
    """A positive linear system v' = A v that rides on a trajectory, such as a rare invader.

    It is scaled to sum 1 as it goes, so that it may grow or shrink by any factor.
    """

    def __init__(
        self, chart: Coordinates, matrix: Sequence[Expr], more: Sequence[Expr] = ()
    ) -> None:
        """`matrix` is A, row by row, in the chart's variables and `more` parameters."""
        self.size = m = round(len(matrix) ** 0.5)
        entries = _matrix_of_symbols(m)
        change = _product(chart.in_coordinates(matrix), entries, m)
        growth = total(change) / total(entries)
        rates = [rate - growth * entry for rate, entry in zip(change, entries)]
        shares = [total(entries[i * m : (i + 1) * m]) for i in range(m)]
        names = [*entries, *(symbol(f"#sum{i}") for i in range(m + 1))]
        super().__init__(chart, [*rates, *shares, growth], names, np.full(len(names), 1e4), more)

    def _lap(self, state: Floats, matrix: Floats, period: float, parameters: ArrayLike) -> Floats:
        full = np.concatenate([state, matrix.ravel() / matrix.sum(), np.zeros(self.size + 1)])
        return self._carry(full, 0.0, period, parameters, TOLERANCE)[len(state) :]

    def exponent(
        self, state: Floats, period: float, parameters: ArrayLike = ()
    ) -> tuple[float, Floats]:
        """The leading Floquet exponent over a cycle, and its eigenvector at the cycle's start."""
        m = self.size
        end = self._lap(state, np.eye(m), period, parameters)
        multiplier, vector = abscissa(m * end[: m * m].reshape(m, m))
        return float((end[-1] + np.log(multiplier)) / period), vector

    def shares(self, state: Floats, period: float, parameters: ArrayLike = ()) -> Floats:
        """Each component's share of the leading solution, averaged over the cycle."""
        vector = self.exponent(state, period, parameters)[1]
        return self._lap(state, np.diag(vector), period, parameters)[self.size**2 : -1] / period
