"""Many trajectories of one system: in plain values, and in logarithms once a population is rare."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.algebra.expression import ZERO, Expr, substitute
from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.arrays import Floats, Integers, aligned
from metaeco.numerics.compiling.codegen import Function, register_width
from metaeco.numerics.integration.coordinates import Coordinates, Ode
from metaeco.numerics.lanes import rows, steps
from metaeco.numerics.lanes.driver import Points, Task, drive
from metaeco.numerics.lanes.local import linearisation, local
from metaeco.numerics.lanes.stiff import Finisher
from metaeco.numerics.lanes.taylor import SUNK, Stepper, TooLarge

# With more variables, the step in logarithms is so costly to compile that it waits for a need.
_FEW = 12


class Ends(NamedTuple):
    """A row for each trajectory."""

    outcome: Integers
    time: Floats
    levels: Floats
    """Where it left its lane."""
    summary: Floats
    """The lowest, mean and highest values of an equilibrium or a cycle."""
    period: Floats

    def part(self, chosen: Integers) -> "Ends":
        return Ends._make(column[chosen] for column in self)

    def replace(self, chosen: Integers, others: "Ends") -> None:
        for column, other in zip(self, others):
            column[chosen] = other


class _Request(NamedTuple):
    parameters: Floats
    until: Floats
    most_steps: int
    aim: int


def _unstarted(time: Floats, n: int) -> Ends:
    count = len(time)
    empty = np.full((count, n), -np.inf), np.zeros((count, 3, n)), np.full(count, np.nan)
    return Ends(np.full(count, rows.RESTING), time, *empty)


class Ensemble:
    def __init__(
        self,
        ode: Ode,
        settling: Sequence[Expr],
        time_scale: float,
        tolerance: float,
        *,
        season: float = 0.0,
        autonomous: bool = True,
        degenerate: bool = False,
        width: int | None = None,
    ) -> None:
        """`settling` has rates with the same trajectories, in which conserved totals attract."""
        self.ode, self.settling, self.tolerance = ode, settling, tolerance
        self.halt = np.zeros(1, bool)
        self._time_scale, self._width = time_scale, width or register_width()
        self._manner = (autonomous, float(season), degenerate)
        self._absent = cache(ode.staying_zero)
        self._compiled = cache(self._compile)
        self._linearised = cache(self._linearise)

    def run(
        self, parameters: Floats, starts: Floats, until: float, most_steps: int, aim: int
    ) -> Ends:
        """From values at time 0."""
        ends = _unstarted(np.zeros(len(starts)), starts.shape[1])
        request = _Request(parameters, np.full(len(starts), until), most_steps, aim)
        for absent, chosen in self._faces((starts == 0) & self.ode.logarithmic):
            self._from_values(absent, chosen, starts, ends, request)
        return ends

    def resume(
        self,
        parameters: Floats,
        levels: Floats,
        time: Floats,
        until: Floats,
        most_steps: int,
        aim: int,
    ) -> Ends:
        """From levels, each at its own time."""
        ends = _unstarted(time.copy(), levels.shape[1])
        request = _Request(parameters, until, most_steps, aim)
        for absent, chosen in self._faces(levels == -np.inf):
            plain = np.zeros(len(chosen), bool)
            if len(self.ode.variables) > _FEW or self.ode.events:
                values, logarithmic = self.ode.values(levels), self.ode.logarithmic
                rare = logarithmic & np.isfinite(levels) & (values < SUNK * self.ode.sizes)
                plain = ~rare[chosen].any(axis=1)
            if plain.any():
                self._from_values(absent, chosen[plain], values, ends, request)
            if not plain.all():
                self._follow(absent, True, chosen[~plain], levels, ends, request)
        return ends

    def _from_values(
        self,
        absent: frozenset[int],
        chosen: Integers,
        values: Floats,
        ends: Ends,
        request: _Request,
    ) -> None:
        self._follow(absent, False, chosen, values, ends, request)
        if len(rare := chosen[ends.outcome[chosen] == rows.SUNK]):
            self._follow(absent, True, rare, ends.levels, ends, request)

    def leap(
        self, parameters: Floats, levels: Floats, time: Floats, until: Floats, most_steps: int
    ) -> tuple[Floats, Floats]:
        """By the stiff solver: the levels, and the time that each has reached."""
        levels, time = levels.copy(), time.copy()
        for _, chosen in list(self._faces(levels == -np.inf)):
            with EXCLUSIVE:
                chart = self.ode.coordinates(levels[chosen[0]])
                finish = Finisher(chart, self.tolerance, most_steps, self.halt)
            levels[chosen], time[chosen] = finish(
                parameters[chosen], levels[chosen], time[chosen], until[chosen]
            )
        return levels, time

    def takes(self, start: Floats) -> bool:
        """Whether the step from these values is small enough to compile."""
        absent = self.absent(
            frozenset(np.flatnonzero((start == 0) & self.ode.logarithmic).tolist())
        )
        with EXCLUSIVE:
            return len(absent) == len(start) or self._compiled(absent, False) is not None

    def absent(self, zero: frozenset[int]) -> frozenset[int]:
        with EXCLUSIVE:
            return self._absent(zero)

    def _faces(self, empty: Any) -> Iterator[tuple[frozenset[int], Integers]]:
        """The rows in groups, by who is 0 and stays so. Where that is everyone, nothing moves."""
        for pattern in empty[:1] if (empty == empty[:1]).all() else np.unique(empty, axis=0):
            absent = self.absent(frozenset(np.flatnonzero(pattern).tolist()))
            if len(absent) < len(pattern):
                yield absent, np.flatnonzero((empty == pattern).all(axis=1))

    def _compile(self, absent: frozenset[int], logged: bool) -> Stepper | None:
        plain = frozenset(() if logged else range(len(self.ode.variables))) - absent
        chart = Coordinates(self.ode, absent, plain)
        try:
            return Stepper(chart, self.tolerance, self.ode.longest_step, self._width)
        except TooLarge:
            return None

    def _linearise(self, absent: frozenset[int]) -> Function:
        variables = self.ode.variables
        rates = substitute(self.settling, {variables[i]: ZERO for i in absent})
        active = [i for i in range(len(variables)) if i not in absent]
        return linearisation(
            [rates[i] for i in active], [variables[i] for i in active], self.ode.parameters
        )

    def _follow(
        self,
        absent: frozenset[int],
        logged: bool,
        chosen: Integers,
        starts: Floats,
        ends: Ends,
        request: _Request,
    ) -> None:
        with EXCLUSIVE:
            stepper = self._compiled(absent, logged) if request.most_steps else None
            if stepper is None:
                ends.outcome[chosen] = rows.SPENT
                ends.levels[chosen] = starts[chosen] if logged else self.ode.levels(starts[chosen])
                return
            function = self._linearised(absent)
        active, count = np.array(stepper.chart.active), len(chosen)
        lanes = _lanes(stepper, self._width)
        points = Points(
            np.ascontiguousarray(request.parameters[chosen]),
            np.ascontiguousarray(starts[np.ix_(chosen, active)]),
            ends.time[chosen],
            request.until[chosen],
            np.full(count, rows.SPENT),
            np.zeros((count, 3, len(active))),
            np.full(count, np.nan),
        )
        task = Task(
            stepper.native.address,
            stepper.constants.address,
            request.aim,
            self.tolerance,
            float(self._time_scale),
            self.ode.longest_step,
            SUNK,
            request.most_steps,
            *self._manner,
            self.halt,
        )
        at = local(function, lanes.population, lanes.sizes, self._time_scale)
        drive(task, lanes, at, points, np.empty(stepper.constants.size))
        with np.errstate(all="ignore"):
            levels = np.where(stepper.chart.waiting, np.log(points.state), points.state)
        ends.levels[np.ix_(chosen, active)] = levels
        ends.summary[np.ix_(chosen, np.arange(3), active)] = points.summary
        ends.outcome[chosen], ends.time[chosen] = points.outcome, points.time
        ends.period[chosen] = points.period


def _lanes(stepper: Stepper, width: int) -> steps.Lanes:
    chart, n = stepper.chart, len(stepper.sizes)
    return steps.Lanes(
        aligned(rows.STATE + n, width),
        aligned(stepper.constants.size, width),
        aligned(n + len(stepper.tests), stepper.order + 1, width),
        np.zeros(width, steps.NOTES),
        np.zeros((width, steps.FADING + 1, n)),
        np.zeros((width, steps.RING, n + 1)),
        np.zeros(n),
        chart.logged,
        chart.ode.logarithmic[chart.active],
        stepper.sizes,
    )
