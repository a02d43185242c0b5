"""Initial values that are formulas of the parameters."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction

from metaeco.errors import ModelError, quoted
from metaeco.model.description import exact, is_not_finite
from metaeco.model.parser import in_range
from metaeco.model.scope import Scope
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import TIME, Expr, number, substitute, symbols_in, walk
from metaeco.numerics.algebra.notation import write


def read_formula(text: str, scope: Scope, patch: str, parameters: Collection[str]) -> Expr:
    """As seen from a patch, in the full names of `parameters` alone."""
    if is_not_finite(text) and not scope.declares(text.strip().lstrip("+-")):
        return number(exact(text))
    return of_parameters(scope.read(text, patch), text, parameters)


def of_parameters(formula: Expr, text: str, parameters: Collection[str]) -> Expr:
    """The formula, once it is known to hold nothing else."""
    for node in walk([formula]):
        if node is TIME or (node.op == "symbol" and node.name not in parameters):
            raise ModelError(
                f"{quoted(text)} depends on {write(node)}, which is not a parameter.\n"
                'Give what is shared a name under [parameters], as in S = "N - I0" and I = "I0".'
            )
    return formula


def value_at(formula: Expr, values: Mapping[str, Fraction]) -> Fraction:
    """Exact where the formula is rational, and otherwise the nearest double."""
    used = {leaf: values[leaf.name] for leaf in symbols_in(formula)}
    [filled] = substitute([formula], {leaf: number(x) for leaf, x in used.items()})
    if filled.value is not None:
        return in_range(filled.value)
    value = float(BallFunction([filled])({})[0])
    if not math.isfinite(value):
        where = ", ".join(f"{leaf.name} = {float(x):g}" for leaf, x in used.items())
        place = f" at {where}" if where else ""
        raise ModelError(f"{quoted(write(formula))} has no value{place}.\nCorrect that.")
    return exact(value)
