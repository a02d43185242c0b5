"""Second and third derivatives along given directions, by Taylor arithmetic.

Only a few are ever needed, so this is quicker than deriving and compiling them all.
"""

import operator
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from flint import acb, acb_series, arb

from metaeco.numerics.algebra.balls import ball, precision
from metaeco.numerics.algebra.expression import KINKS, Expr, branches, walk, whole_exponent
from metaeco.numerics.arrays import Complexes, Floats

_TERMS = 4
_BITS = 128
_OPERATIONS: dict[str, Callable[..., acb_series]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": lambda a, b: a / b if a.length() else a,
    "neg": operator.neg,
    "pow": lambda a, b: (b * a.log()).exp(),
    "tanh": lambda a: 1 - 2 / ((2 * a).exp() + 1),
    **{op: getattr(acb_series, op) for op in ("exp", "log", "sqrt", "sin", "cos")},
}


class Jets:
    """The derivatives of functions at one point. Each kink takes the side that the point is on.

    With `units`, each variable and its own function are measured in its unit.
    """

    def __init__(
        self,
        functions: Sequence[Expr],
        variables: Sequence[Expr],
        point: Floats,
        constants: Mapping[Expr, float],
        units: Floats | None = None,
    ) -> None:
        self.units = 1.0 if units is None else units
        self.functions, self.variables, self.point = functions, variables, point.tolist()
        kinks = [branches(node) for node in walk(functions) if node.op in KINKS]
        self.nodes = walk([*(part for kink in kinks for part in kink), *functions])
        with precision(_BITS):
            fixed = {node: ball(node.value) for node in self.nodes if node.value is not None}
            fixed |= {node: arb.pi() for node in self.nodes if node.op == "pi"}
            self.fixed = {n: acb_series([x], _TERMS) for n, x in {**fixed, **constants}.items()}

    def series(self, direction: Complexes) -> Complexes:
        """Row k is the coefficient of t**k in f(point + t*direction). NaN where there is none."""
        values = dict(self.fixed)
        for x, centre, slope in zip(self.variables, self.point, (direction * self.units).tolist()):
            values[x] = acb_series([centre, acb(slope.real, slope.imag)], _TERMS)
        try:
            with precision(_BITS):
                for node in self.nodes:
                    if node not in values:
                        values[node] = _evaluate(node, values)
        except (ValueError, ZeroDivisionError):
            return np.full((_TERMS, len(self.functions)), np.nan, complex)
        rows = [[complex(values[f][k]) for f in self.functions] for k in range(_TERMS)]
        return np.asarray(np.array(rows) / self.units)

    def jacobian(self) -> Floats:
        return np.array(
            [self.series(row)[1].real for row in np.eye(len(self.point), dtype=complex)]
        ).T

    def second(self, a: Complexes, b: Complexes) -> Complexes:
        """f''(a, b), by polarisation."""
        ratio = np.linalg.norm(a) / (np.linalg.norm(b) or 1)
        return np.asarray(
            (self.series(a + ratio * b)[2] - self.series(a - ratio * b)[2]) / (2 * ratio)
        )

    def third(self, a: Complexes, b: Complexes) -> Complexes:
        """f'''(a, a, b), for directions of about equal length."""
        return np.asarray(self.series(a + b)[3] - self.series(a - b)[3] - 2 * self.series(b)[3])


def _evaluate(node: Expr, values: dict[Expr, acb_series]) -> acb_series:
    if node.op in KINKS:
        test, positive, otherwise = branches(node)
        return values[positive if values[test][0].real > 0 else otherwise]
    if exponent := whole_exponent(node, 64):
        result = base = values[node.args[0]]
        for _ in range(abs(exponent) - 1):
            result = result * base
        return result if exponent > 0 else 1 / result
    return _OPERATIONS[node.op](*(values[arg] for arg in node.args))
