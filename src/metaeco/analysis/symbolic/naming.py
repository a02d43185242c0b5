"""Names for the parts of long formulas."""

from collections.abc import Iterable, Mapping

from metaeco.numerics.algebra.expression import Expr, substitute, symbols_in

Definitions = Mapping[Expr, Expr]
"""Each in terms of those before it."""
# Names are written out unless that makes an expression longer than this.
LONGEST_EXPANSION = 20_000


def expanded(expression: Expr, definitions: Definitions) -> Expr:
    for name, value in reversed(list(definitions.items())):
        [expression] = substitute([expression], {name: value})
    return expression


def needed_by(expressions: Iterable[Expr], definitions: Definitions) -> dict[Expr, Expr]:
    needed = set(symbols_in(*expressions))
    for name, value in reversed(list(definitions.items())):
        if name in needed:
            needed.update(symbols_in(value))
    return {name: value for name, value in definitions.items() if name in needed}
