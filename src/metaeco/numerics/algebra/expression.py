"""Expression trees with exact numbers.

Equal subtrees are one object, so comparing is `is` and common subexpressions come for free.
The constructors fold numbers, zeros and ones, and otherwise keep the form the author wrote.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

T = TypeVar("T")

# A power of two numbers with more bits than this is left as it is written.
_LARGEST_FOLDED_POWER = 20_000


class Expr:
    """One node: an operation on `args`, or a leaf with a `value` (number) or `name` (symbol)."""

    __slots__ = ("__weakref__", "args", "name", "op", "size", "value")

    def __init__(self, op: str, args: tuple[Expr, ...], name: str, value: Fraction | None) -> None:
        self.op = op
        self.args = args
        self.name = name
        self.value = value
        self.size: int = 1 + sum([arg.size for arg in args])

    def __add__(self, other: Expr) -> Expr:
        return add(self, other)

    def __sub__(self, other: Expr) -> Expr:
        return subtract(self, other)

    def __mul__(self, other: Expr) -> Expr:
        return multiply(self, other)

    def __truediv__(self, other: Expr) -> Expr:
        return divide(self, other)

    def __pow__(self, other: Expr) -> Expr:
        return power(self, other)

    def __neg__(self) -> Expr:
        return negate(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _node, (self.op, self.args, self.name, self.value)


_nodes: weakref.WeakValueDictionary[object, Expr] = weakref.WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...], name: str = "", value: Fraction | None = None) -> Expr:
    key = (op, args or name) if value is None else (value.numerator, value.denominator)
    node = _nodes.get(key)
    if node is None:
        node = _nodes[key] = Expr(op, args, name, value)
    return node


def number(value: Fraction | int) -> Expr:
    return _node("number", (), value=value if isinstance(value, Fraction) else Fraction(value))


def symbol(name: str) -> Expr:
    return _node("symbol", (), name)


ZERO, ONE, TWO = number(0), number(1), number(2)
TIME = _node("time", ())
PI = _node("pi", ())


def add(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if a.value is not None and b.value is not None:
        return number(a.value + b.value)
    return subtract(a, b.args[0]) if b.op == "neg" else _node("add", (a, b))


def subtract(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return negate(b) if a is ZERO else a
    if a.value is not None and b.value is not None:
        return number(a.value - b.value)
    if a is b:
        return ZERO
    return add(a, b.args[0]) if b.op == "neg" else _node("sub", (a, b))


def negate(a: Expr) -> Expr:
    if a.value is not None:
        return number(-a.value)
    return a.args[0] if a.op == "neg" else _node("neg", (a,))


def multiply(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return ZERO
    if a is ONE or b is ONE:
        return b if a is ONE else a
    if a.value is not None and b.value is not None:
        return number(a.value * b.value)
    if a.op == "neg":
        return negate(multiply(a.args[0], b))
    return negate(multiply(a, b.args[0])) if b.op == "neg" else _node("mul", (a, b))


def divide(a: Expr, b: Expr) -> Expr:
    """The quotient. 0/0 is 0: nothing flows in an empty patch."""
    if a is ZERO or b is ONE:
        return a
    if a.value is not None and b.value:
        return number(a.value / b.value)
    return negate(divide(a.args[0], b)) if a.op == "neg" else _node("div", (a, b))


def power(a: Expr, b: Expr) -> Expr:
    if b is ZERO or a is ONE:
        return ONE
    if b is ONE or (a is ZERO and b.value is not None and b.value > 0):
        return a
    if a.value and b.value is not None and b.value.denominator == 1:
        bits = max(a.value.numerator.bit_length(), a.value.denominator.bit_length())
        if bits * abs(b.value) <= _LARGEST_FOLDED_POWER:
            return number(a.value ** int(b.value))
    return _node("pow", (a, b))


def choose(test: Expr, positive: Expr, otherwise: Expr) -> Expr:
    """`positive` where test > 0, and `otherwise` elsewhere."""
    if test.value is not None:
        return positive if test.value > 0 else otherwise
    return positive if positive is otherwise else _node("choose", (test, positive, otherwise))


_EXACT_VALUES = {
    ("exp", ZERO): ONE,
    ("log", ONE): ZERO,
    ("sqrt", ZERO): ZERO,
    ("sqrt", ONE): ONE,
    ("sin", ZERO): ZERO,
    ("cos", ZERO): ONE,
    ("tanh", ZERO): ZERO,
}
_CONSTRUCTORS: dict[str, Callable[..., Expr]] = {
    "add": add,
    "sub": subtract,
    "mul": multiply,
    "div": divide,
    "pow": power,
    "neg": negate,
    "choose": choose,
}
KINKS = frozenset({"abs", "min", "max", "choose"})


def apply(op: str, *args: Expr) -> Expr:
    """The node for any operation or function, by name."""
    if op in _CONSTRUCTORS:
        return _CONSTRUCTORS[op](*args)
    node = _EXACT_VALUES.get((op, args[0])) or _node(op, args)
    if op in KINKS and all(arg.value is not None for arg in args):
        return choose(*branches(node))
    return node


def branches(kink: Expr) -> tuple[Expr, Expr, Expr]:
    """A kink as (test, its value where test > 0, its value elsewhere)."""
    if kink.op == "abs":
        return kink.args[0], kink.args[0], -kink.args[0]
    if kink.op == "choose":
        return kink.args[0], kink.args[1], kink.args[2]
    a, b = kink.args
    return (a - b, a, b) if kink.op == "max" else (a - b, b, a)


def whole_exponent(node: Expr, largest: int) -> int | None:
    """The exponent, if the node is a power with a whole one of at most this size."""
    value = node.args[1].value if node.op == "pow" else None
    return int(value) if value and value.denominator == 1 and abs(value) <= largest else None


def total(terms: Iterable[Expr]) -> Expr:
    result = ZERO
    for term in terms:
        result = add(result, term)
    return result


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every distinct node, each after its arguments. Iterative, since sums can be long."""
    seen: dict[Expr, None] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack[-1]
        for arg in node.args:
            if arg not in seen:
                stack.append(arg)
                break
        else:
            seen[stack.pop()] = None
    return list(seen)


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Compute `visit(node, results for its arguments)` from the leaves up, once for each node."""
    done: dict[Expr, T] = {}
    for node in walk(roots):
        done[node] = visit(node, [done[arg] for arg in node.args])
    return [done[root] for root in roots]


def rebuild(node: Expr, args: Sequence[Expr]) -> Expr:
    return node if tuple(args) == node.args else apply(node.op, *args)


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    return fold(roots, lambda node, args: replacements.get(node) or rebuild(node, args))


def symbols_in(*roots: Expr) -> list[Expr]:
    return [node for node in walk(roots) if node.op == "symbol"]


def first_kink(expressions: Iterable[Expr]) -> Expr | None:
    """One with no other inside it."""
    return next((node for node in walk(expressions) if node.op in KINKS), None)


def kink_tests(expressions: Iterable[Expr]) -> list[Expr]:
    return [branches(node)[0] for node in walk(expressions) if node.op in KINKS]


def divisors_in(expressions: Iterable[Expr]) -> list[Expr]:
    return [node.args[1] for node in walk(expressions) if node.op == "div"]


def cancelled_product(a: Expr, b: Expr) -> Expr:
    """a*b without the factors that appear both above and below the line: (e/a)*(a*S) is e*S."""
    above: list[Expr] = []
    below: list[Expr] = []
    negative = False
    stack = [(b, above, below), (a, above, below)]
    while stack:
        node, same, other = stack.pop()
        if node.op in ("mul", "div"):
            right = (same, other) if node.op == "mul" else (other, same)
            stack += [(node.args[1], *right), (node.args[0], same, other)]
        elif node.op == "neg":
            negative = not negative
            stack.append((node.args[0], same, other))
        elif node in other:
            other.remove(node)
        else:
            same.append(node)
    top = bottom = ONE
    for factor in above:
        top *= factor
    for factor in below:
        bottom *= factor
    return -(top / bottom) if negative else top / bottom
