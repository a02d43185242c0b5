"""Taylor steps for many trajectories at once, each with its own length, compiled for one model.

The series are in units of the lane's last step, so that their terms stay in range at any pace.
The code steps on until some lane needs its driver.
"""

import math
from collections.abc import Sequence
from functools import reduce

from metaeco.numerics.algebra.expression import TIME, Expr, number, walk
from metaeco.numerics.compiling.codegen import Function, Native
from metaeco.numerics.integration.coordinates import Coordinates
from metaeco.numerics.integration.records import SHORTEST_STEP
from metaeco.numerics.lanes import rows
from metaeco.numerics.lanes.products import economised, moving_nodes
from metaeco.numerics.lanes.series import Expansion, Series
from metaeco.numerics.lanes.vectors import Code, Mask, Value

_MOST_GROWTH = 4.0
_SAFETY = 0.9
# Shares of a variable's typical size: the scale of error for a signed one, and for one at 0.
_SIGNED_SCALE = 1e-4
_EMPTY_SCALE = 1e-20
# A falling population below this share of its size is better followed as a logarithm.
SUNK = 1e-30
# A step is taken again if its final slope misses the rates by this many tolerances.
_DEFECT = 1e3
_RETREAT = 1 / 16
_SMOOTH = frozenset({"symbol", "time", "add", "sub", "neg", "mul", "div", "choose"})
_GENTLE_DEGREE = 6
# Steps end where a pulse exp(-f(t)) is this many e-folds down, so that none is stepped over.
_PULSE_DEPTHS = (36, 16, 4)
# Instructions of a step. Optimising more than the first takes seconds, and saves a third of the
# time. More than the second would fill a thread's stack.
_MOST_OPTIMISED, _MOST_INSTRUCTIONS = 25_000, 300_000
_LINEAR = frozenset({"symbol", "time", "add", "sub", "neg", "choose"})


class TooLarge(Exception):
    """The system has too many terms for its series to be written out."""


class Stepper:
    def __init__(
        self, chart: Coordinates, tolerance: float, longest_step: float, width: int
    ) -> None:
        self.chart, self.tolerance, self.longest_step = chart, tolerance, longest_step
        # One above the optimum of Jorba and Zou, for the fixed cost of a step.
        self.order = math.ceil(2 - math.log(tolerance) / 2)
        self.sizes = chart.ode.sizes[chart.active]
        self.rates = economised(chart.rates, set(chart.variables))
        nodes = walk(self.rates)
        tests = [node.args[0] for node in nodes if node.op == "choose"]
        for node in (node for node in nodes if node.op == "exp"):
            inside = set(walk(node.args))
            if TIME in inside and inside.isdisjoint(chart.variables):
                tests += [node.args[0] + number(depth) for depth in _PULSE_DEPTHS]
        self.moving = moving_nodes([*chart.variables, *self.rates, *tests], set(chart.variables))
        self.tests = list(dict.fromkeys(test for test in tests if test in self.moving))
        self.cost = self._instructions()
        if self.cost > _MOST_INSTRUCTIONS:
            raise TooLarge
        self._constants: dict[Expr, int] = {}
        self._code = Code(width)
        self._sides: dict[Expr, Mask] = {}
        self.native = Native(self._step(), optimised=self.cost <= _MOST_OPTIMISED)
        self.constants = Function(list(self._constants), (), chart.ode.parameters)
        """It gives the rows of the array `parameters`, from a point's parameters."""

    def _instructions(self) -> int:
        """Roughly. Each order of a product of two series is a sum over the orders before it."""
        products = sum(
            node.op not in _LINEAR and (node.op != "mul" or set(node.args) <= self.moving.keys())
            for node in self.moving
        )
        return self.order * (2 * len(self.moving) + self.order * products)

    def _constant(self, node: Expr) -> Value:
        return self._code.load("parameters", self._constants.setdefault(node, len(self._constants)))

    def _expand(
        self, state: Sequence[Value], time: Value, span: Value, order: int
    ) -> tuple[list[Series], Expansion]:
        expansion = Expansion(self._code, self.moving, self._constant, self._sides)
        own: list[Series] = [[x] for x in state]
        for k in range(order):
            leaves = {x: series[k] for x, series in zip(self.chart.variables, own)}
            expansion.extend(leaves | {TIME: (time, span, None)[min(k, 2)]})
            factor = span * (1 / (k + 1))
            for series, rate in zip(own, self.rates):
                slope = expansion.at(rate, k)
                series.append(slope and slope * factor)
        return own, expansion

    def _scales(self, state: Sequence[Value]) -> list[Value | float]:
        """What each coordinate's error is measured against."""
        return [
            (abs(x) * 1e-5 + 1)
            if logged
            else x.is_zero().choose(_EMPTY_SCALE * size, x)
            if population
            else abs(x) + _SIGNED_SCALE * size
            for x, size, logged, population in zip(
                state, self.sizes, self.chart.logged, self.chart.waiting
            )
        ]

    def _share(self, series: Sequence[Series], weights: Sequence[Value]) -> Value:
        """The step at which the last two terms of each series are at the tolerance."""
        share = self._code.number(_MOST_GROWTH)
        worst: dict[int, Value] = {}
        for terms, weight in zip(series, weights):
            for k in (len(terms) - 2, len(terms) - 1):
                if term := terms[k]:
                    size = abs(term) * weight
                    worst[k] = size.at_least(worst[k]) if k in worst else size
        for k, size in worst.items():
            allowed = size.rough_power(-1 / k) * (_SAFETY * self.tolerance ** (1 / k))
            share = allowed.at_most(share)
        return share

    def _step(self) -> str:
        code = self._code
        time, span, until = (code.load("state", row) for row in (rows.TIME, rows.STEP, rows.UNTIL))
        state = [code.load("state", rows.STATE + i) for i in range(len(self.rates))]
        own, expansion = self._expand(state, time, span, self.order)
        tests = [expansion.series[test] for test in self.tests]
        scales = self._scales(state)
        reaches = [self._at([x and abs(x) for x in test[:4]], code.number(1)) for test in tests]
        weights = [code.number(1) / scale for scale in [*scales, *(x + 1e-300 for x in reaches)]]
        step = self._share(own + tests, weights) * span
        if math.isfinite(self.longest_step):
            step = step.at_most(self.longest_step)
        arriving = until - time <= step
        share = arriving.choose(until - time, step) / span
        end, after = arriving.choose(until, time + step), [self._at(x, share) for x in own]
        if self._steep():
            taken = self._consistent(own, after, end, span, share, weights)
            after = [taken.choose(new, old) for new, old in zip(after, state)]
            step, end = taken.choose(step, share * span * _RETREAT), taken.choose(end, time)
            share, arriving = taken.choose(share, 0), arriving & taken
        countdown = code.load("state", rows.COUNTDOWN) - 1
        due = arriving | (countdown <= 0) | self._trouble(state, after, time, step)
        status = due.choose(rows.DUE, rows.QUIET)
        for first, *rest in tests:
            reach = self._at([None, *(x and abs(x) for x in rest)], share)
            status = (abs(first or code.number(0)) < reach).choose(rows.NEAR_KINK, status)
        status = status * code.load("state", rows.ACTIVE)
        for i, series in enumerate(own + [[*test, None] for test in tests]):
            for k, term in enumerate(series):
                code.store("out", i * (self.order + 1) + k, term or code.number(0))
        news = {rows.TIME: end, rows.STEP: step, rows.COUNTDOWN: countdown, rows.STATUS: status}
        news |= {rows.BEFORE: time, rows.SPAN: span, rows.SHARE: share}
        for row, value in (news | dict(enumerate(after, rows.STATE))).items():
            code.store("state", row, value)
        return code.repeated_until(status > 0)

    def _at(self, series: Series, share: Value) -> Value:
        value = None
        for term in reversed(series):
            value = (value * share + term if term else value * share) if value else term
        return value or self._code.number(0)

    def _trouble(self, state: list[Value], after: list[Value], time: Value, step: Value) -> Mask:
        trouble = ~(step > abs(time) * SHORTEST_STEP)
        trouble |= ~(abs(reduce(Value.__add__, after)) < math.inf)
        for old, new, size, population in zip(state, after, self.sizes, self.chart.waiting):
            if population:
                trouble |= new < old.at_most(SUNK * size)
        return trouble

    def _steep(self) -> bool:
        """Whether a term can be too small to show in the series, and yet matter within a step."""
        degrees: dict[Expr, int] = {}
        for node in self.moving:
            inner = [degrees.get(arg, 0) for arg in node.args] or [1]
            degrees[node] = sum(inner) if node.op == "mul" else max(inner)
        return any(node.op not in _SMOOTH or k > _GENTLE_DEGREE for node, k in degrees.items())

    def _consistent(
        self,
        own: list[Series],
        after: list[Value],
        end: Value,
        span: Value,
        share: Value,
        weights: list[Value],
    ) -> Mask:
        """Whether the series end with the slopes that the rates have there."""
        code = self._code
        ahead, _ = self._expand(after, end, span, 1)
        defect = code.number(0)
        for series, (_, slope), weight in zip(own, ahead, weights):
            expected = self._at([x and x * k for k, x in enumerate(series)][1:], share)
            defect = defect + abs(expected - (slope or 0)) * weight
        return defect * share <= _DEFECT * self.tolerance
