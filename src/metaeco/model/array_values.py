"""A formula of the parameters for many patches, or many points of a sweep, at once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from metaeco.numerics.algebra.expression import TIME, Expr, fold
from metaeco.numerics.arrays import Floats

# A sum this small beside its terms is rounding: 1 - 0.9 - 0.1 must leave nobody.
_ROUNDING = 4 * np.finfo(float).eps
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": lambda a, b: np.where(a == 0, 0.0, np.divide(a, b)),
    "neg": np.negative,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "choose": lambda test, a, b: np.where(test > 0, a, np.where(test <= 0, b, np.nan)),
    "pi": lambda: np.pi,
    **{op: getattr(np, op) for op in ("exp", "log", "sqrt", "abs", "sin", "cos", "tanh")},
}


def values_along(formula: Expr, values: Mapping[str, Any], time: Any = None) -> Floats:
    """For parameters that are numbers or arrays. It is not finite where it has no value."""

    def visit(node: Expr, args: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        """The value, and the size of the terms that were summed for it."""
        if node.op in ("number", "symbol"):
            value = np.asarray(values[node.name] if node.name else node.value, float)
        elif node is TIME and time is not None:
            value = np.asarray(time, float)
        else:
            value = np.asarray(_OPERATIONS[node.op](*(x for x, _ in args)))
        if node.op not in ("add", "sub"):
            return value, np.abs(value)
        size = args[0][1] + args[1][1]
        return np.where(np.abs(value) < _ROUNDING * size, 0.0, value), size

    with np.errstate(all="ignore"):
        return fold([formula], visit)[0][0]
