"""Code for the Taylor coefficients of expressions, by the recurrences of automatic differentiation.

See Jorba and Zou, Experimental Mathematics 14 (2005). Missing coefficients are 0.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from metaeco.numerics.algebra.expression import Expr
from metaeco.numerics.lanes.vectors import Code, Mask, Value

Series = list[Value | None]


class Expansion:
    """The series of every moving node. The caller supplies those of the variables and the time."""

    def __init__(
        self,
        code: Code,
        moving: Iterable[Expr],
        constant: Callable[[Expr], Value],
        sides: dict[Expr, Mask],
    ) -> None:
        """`sides` has, or receives, the side that each kink is on."""
        self.code, self._constant = code, constant
        self.series: dict[Expr, Series] = {node: [] for node in moving}
        self._inverses: dict[Expr, Value] = {}
        self._sides = sides
        self._partners: dict[Expr, Series] = {}
        """The derivative of a sine, cosine or tanh against its argument."""
        self._slopes: dict[tuple[Expr, int], Value | None] = {}

    def at(self, node: Expr, k: int) -> Value | None:
        if node not in self.series:
            return None if k else self._constant(node)
        return self.series[node][k]

    def first(self, node: Expr) -> Value:
        return self.at(node, 0) or self.code.number(0)

    def extend(self, leaves: Mapping[Expr, Value | None]) -> None:
        """Add one order."""
        for node, series in self.series.items():
            k = len(series)
            if not node.args:
                series.append(leaves[node])
            elif node.op in ("add", "sub", "neg", "mul", "choose"):
                series.append(self._polynomial(node, k))
            else:
                series.append(self._later(node, k) if k else self._start(node))

    def _polynomial(self, node: Expr, k: int) -> Value | None:
        a, b = node.args[0], node.args[-1]
        if node.op == "mul":
            if a is b and k:
                half = _dot((self.at(a, j), self.at(a, k - j)) for j in range((k - 1) // 2, -1, -1))
                middle = None if k % 2 else self.at(a, k // 2)
                return _dot([(middle, middle), (half, self.code.number(2))])
            return _dot(self._pair(a, b, j, k - j) for j in [*range(1, k + 1), 0])
        if node.op == "choose":
            if node not in self._sides:
                self._sides[node] = self.first(a) > 0
            return self._sides[node].choose(self.at(node.args[1], k) or 0, self.at(b, k) or 0)
        last = self.at(b, k)
        if node.op == "add":
            return _sum([self.at(a, k), last])
        return _less(None if node.op == "neg" else self.at(a, k), last)

    def _pair(self, a: Expr, b: Expr, i: int, j: int) -> tuple[Value | None, Value | None]:
        if (i and a not in self.series) or (j and b not in self.series):
            return None, None
        return self.at(a, i), self.at(b, j)

    def _start(self, node: Expr) -> Value:
        code, a, b = self.code, self.first(node.args[0]), self.first(node.args[-1])
        if node.op == "div":
            self._inverses[node] = code.number(1) / b
            return a * self._inverses[node]
        value = code.function(node.op, *([a, b] if node.op == "pow" else [a]))
        if node.op in ("log", "pow", "sqrt"):
            self._inverses[node] = code.number(1) / a
        elif node.op == "tanh":
            self._partners[node] = [-(value * value) + 1]
        elif node.op != "exp":
            other = code.function("cos" if node.op == "sin" else "sin", a)
            self._partners[node] = [other if node.op == "sin" else -other]
        return value

    def _slope(self, node: Expr, j: int) -> Value | None:
        """j times coefficient j, which belongs to the derivative."""
        if (node, j) not in self._slopes:
            value = self.at(node, j)
            self._slopes[node, j] = value and value * j
        return self._slopes[node, j]

    def _chain(self, inner: Expr, outer: Series, k: int) -> Value | None:
        """Coefficient k of the function whose derivative is outer * inner'."""
        change = _dot((self._slope(inner, j), outer[k - j]) for j in _newest_last(k))
        return change and change * (1 / k)

    def _later(self, node: Expr, k: int) -> Value | None:
        a, b, own = node.args[0], node.args[-1], self.series[node]
        if node.op == "exp":
            return self._chain(a, own, k)
        if node.op in ("sin", "cos", "tanh"):
            partner = self._partners[node]
            value = self._chain(a, partner, k)
            if node.op == "tanh":
                partner.append(_less(None, _dot(zip([*own, value], [value, *own[::-1]]))))
            else:
                partner.append(_less(None, self._chain(a, own, k)))
            return value
        if node.op == "div":
            known = _dot((self.at(b, j), own[k - j]) for j in _newest_last(k))
            return _dot([(_less(self.at(a, k), known), self._inverses[node])])
        # With y = log(a), a y' = a'. With y = a**b, a y' = b y a'.
        known = _dot((self._slope(node, j), self.at(a, k - j)) for j in range(1, k))
        if node.op == "log":
            drive = self._slope(a, k)
        else:
            exponent = self.first(b) if node.op == "pow" else self.code.number(0.5)
            drive = _dot(
                [(_dot((self._slope(a, j), own[k - j]) for j in range(1, k + 1)), exponent)]
            )
        return _dot([(_less(drive, known), self._inverses[node] * (1 / k))])


def _newest_last(k: int) -> list[int]:
    """1 to k, in an order that lets a sum begin before the latest coefficients are ready."""
    return [*range(2, k), *dict.fromkeys((1, k))]


def _sum(terms: Iterable[Value | None]) -> Value | None:
    present = [term for term in terms if term]
    return reduce(Value.__add__, present) if present else None


def _less(a: Value | None, b: Value | None) -> Value | None:
    return a - b if a and b else -b if b else a


def _dot(pairs: Iterable[tuple[Value | None, Value | None]]) -> Value | None:
    return _sum(a * b for a, b in pairs if a and b)
