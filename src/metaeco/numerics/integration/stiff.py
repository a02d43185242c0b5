"""A system made ready for implicit steps: its sparse Jacobian, and what a step costs."""

from collections.abc import Sequence

from metaeco.numerics.algebra.calculus import gradients
from metaeco.numerics.algebra.expression import ZERO, Expr
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.integration import radau
from metaeco.numerics.integration.radau_tableau import STAGES
from metaeco.numerics.linear.shifted_lu import pattern_of

# Costs, in instructions of compiled rates: the evaluations of an explicit step, and the other work
# for each variable in an explicit step and in an iteration; then a product for all the shifts.
_EVALUATIONS, _EXPLICIT, _ITERATION, _PRODUCT = 12, 500, 200, 20
_USUAL_ITERATIONS = 2.5


class Implicit:
    def __init__(
        self,
        rates: Sequence[Expr],
        variables: Sequence[Expr],
        parameters: Sequence[Expr],
        function: Function,
    ) -> None:
        """`function` gives the rates, and then the tests of their kinks."""
        n, places = len(variables), {x: j for j, x in enumerate(variables)}
        rows = [
            {places[x]: slope for x, slope in row.items() if slope is not ZERO}
            for row in gradients(rates, variables)
        ]
        self._pattern, self._kinks = pattern_of(rows), function.size - n
        entries = [rows[i].get(j, ZERO) for i, j in self._pattern.entries()]
        self._jacobian = Function(entries, variables, parameters)
        explicit = _EVALUATIONS * function.cost + _EXPLICIT * n
        iteration = STAGES * function.cost + _ITERATION * n + _PRODUCT * len(entries)
        factorisation = self._jacobian.cost + _PRODUCT * self._pattern.products()
        # The guess and the estimate of the error cost about as much as one more iteration.
        self._costs = (factorisation + iteration) / explicit, iteration / explicit
        self.usual_cost = self.cost(1, _USUAL_ITERATIONS)

    def room(self) -> radau.Room:
        return radau.room_for(self._jacobian.address, self._pattern, self._kinks)

    def cost(self, attempts: float, iterations: float) -> float:
        """In explicit steps."""
        return attempts * self._costs[0] + iterations * self._costs[1]
