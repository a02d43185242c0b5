"""DOP853 for very many variables, with the interface of SciPy's solvers.

SciPy's own makes several passes and new arrays for each stage, which cost as much as the rates.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import kernel
from metaeco.numerics.integration.dop853_tableau import DENSE, ERROR_3, ERROR_5, NODES, WEIGHTS

_END = 12
# So many values are combined at a time, which then stay in the fastest cache.
_CHUNK = 1024


class WideDop853:
    def __init__(
        self,
        rates: Callable[[float, Floats, Floats], Any],
        start: Floats,
        until: float,
        rtol: float,
        atol: Floats,
        time: float = 0.0,
    ) -> None:
        """`rates(time, state, out)` fills in its last argument."""
        self.rates, self.until, self.rtol, self.atol = rates, until, rtol, atol
        self.t, self.y, self.status, self.step_size = time, start.copy(), "running", 0.0
        self.longest_step = np.inf
        self._stages = np.empty((len(NODES), len(start)))
        self._before, self._point, self._other, self._zero = np.zeros((4, len(start)))
        rates(time, self.y, self._stages[_END])
        pace = np.abs(self._stages[_END]).max() / (np.abs(start).max() or 1)
        self._next = min(until / 100, 0.05 / pace) if pace > 0 else until / 100

    def _stage(self, s: int, t: float, h: float, origin: Floats) -> None:
        _combine(origin, h, WEIGHTS[s, :s], self._stages, self._point)
        self.rates(t + NODES[s] * h, self._point, self._stages[s])

    def step(self) -> None:
        self._stages[0], most = self._stages[_END], 10.0
        while (
            h := min(self._next, self.longest_step, self.until - self.t)
        ) > 0 and self._next > 1e-15 * self.t:
            for s in range(1, _END + 1):
                self._stage(s, self.t, h, self.y)
            _combine(self._zero, h, ERROR_5[:_END], self._stages, self._before)
            _combine(self._zero, h, ERROR_3[:_END], self._stages, self._other)
            error = _error(self._before, self._other, self.y, self._point, self.rtol, self.atol)
            self._next = h * min(max(0.9 * (error + 1e-30) ** -0.125, 0.2), most)
            if error <= 1:
                self._before, self.y, self._point = self.y, self._point, self._before
                self.t, self.step_size = self.until if h == self.until - self.t else self.t + h, h
                self.status = "finished" if self.t == self.until else "running"
                return
            most = 1.0
        self.status = "failed"

    def dense_output(self) -> Callable[[Floats], Floats]:
        """Over the last step: a column for each time."""
        h, stages = self.step_size, self._stages
        for s in range(_END + 1, len(NODES)):
            self._stage(s, self.t - h, h, self._before)
        terms = np.empty((8, len(self.y)))
        terms[0], terms[1] = self._before, self.y - self._before
        terms[2], terms[3] = h * stages[0] - terms[1], 2 * terms[1] - h * (stages[0] + stages[_END])
        for row, weights in zip(terms[4:], DENSE):
            _combine(self._zero, h, weights, stages, row)

        def values(times: Floats) -> Floats:
            out = np.empty((len(times), len(self.y)))
            for row, share in zip(out, 1 + (times - self.t) / h):
                _combine(
                    self._zero, 1.0, np.cumprod([1, *[share, 1 - share] * 3, share]), terms, row
                )
            return out.T

        return values


@kernel
def _combine(origin: Floats, h: float, weights: Floats, stages: Floats, out: Floats) -> None:
    for first in range(0, len(out), _CHUNK):
        part, base = out[first : first + _CHUNK], origin[first : first + _CHUNK]
        for i in range(len(part)):
            part[i] = base[i]
        for k in range(len(weights)):
            if weights[k] != 0:
                weight, stage = h * weights[k], stages[k, first : first + _CHUNK]
                for i in range(len(part)):
                    part[i] += weight * stage[i]


@kernel
def _error(
    fifth: Floats, third: Floats, before: Floats, after: Floats, rtol: float, atol: Floats
) -> float:
    a = b = 0.0
    for i in range(len(fifth)):
        weight = 1 / (atol[i] + rtol * max(abs(before[i]), abs(after[i])))
        a, b = a + (weight * fifth[i]) ** 2, b + (weight * third[i]) ** 2
    error = a / np.sqrt((a + 0.01 * b) * len(fifth)) if a != 0 else 0.0
    return error if error < np.inf else np.inf
