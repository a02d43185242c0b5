"""An expression multiplied out, with its gains and losses kept apart.

Unlike `terms.expand`, this does not collect: 2*x - 0.5*x stays a gain and a loss.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from metaeco.numerics.algebra.expression import ONE, Expr, fold, number, whole_exponent
from metaeco.numerics.algebra.terms import CONSTANT, Product, as_expression, expand

# A product that would have more monomials than this is collected first, or else left whole.
_MOST_MONOMIALS = 2_000
_LARGEST_POWER = 6


class Monomial(NamedTuple):
    coefficient: Fraction
    parts: Product
    written: Expr
    """Its size, without the sign, with the factors in the author's order."""

    @property
    def expression(self) -> Expr:
        return number(self.coefficient) * as_expression(self.parts)

    @property
    def signed(self) -> Expr:
        return self.written if self.coefficient > 0 else -self.written


def times(a: Product, b: Product, exponent: int = 1) -> Product:
    """a * b**exponent."""
    powers = defaultdict(int, a)
    for part, power in b:
        powers[part] += exponent * power
    return frozenset(item for item in powers.items() if item[1])


def divides(a: Product, b: Product) -> bool:
    """Whether b has every factor of a, on the same side of the line."""
    powers = dict(b)
    return all(powers.get(part, 0) / power >= 1 for part, power in a)


def summands(expression: Expr) -> list[Expr]:
    """The terms of the outermost sum, each with its sign."""
    found, stack = [], [(expression, 1)]
    while stack:
        node, sign = stack.pop()
        signs = {"add": (sign, sign), "sub": (sign, -sign), "neg": (-sign,)}.get(node.op)
        if signs:
            stack += reversed(list(zip(node.args, signs)))
        else:
            found.append(node if sign > 0 else -node)
    return found


@lru_cache(maxsize=4096)
def monomials(expression: Expr) -> tuple[Monomial, ...]:
    """They add up to the expression. What was only put over a common denominator is taken off."""
    found: list[Monomial] = []
    for term in summands(expression):
        found += _cancelled(fold([term], _multiplied_out)[0])
    return tuple(found)


def occurrences(term: Sequence[Monomial], among: Sequence[Monomial]) -> set[int]:
    """The positions of the monomials that make up a positive multiple of the term.

    A multiple by a mere number counts only if the term itself is not there.
    """
    first = next((each for each in term if each.coefficient > 0), None)
    if first is None:
        return set()
    exact = any(each[:2] == first[:2] for each in among)
    found: set[int] = set()
    for lead in among:
        if lead.coefficient < 0 or not divides(first.parts, lead.parts):
            continue
        factor, scale = times(lead.parts, first.parts, -1), lead.coefficient / first.coefficient
        if exact and not factor and scale != 1:
            continue
        wanted = {(each.coefficient * scale, times(each.parts, factor)) for each in term}
        places = {k for k, each in enumerate(among) if each[:2] in wanted}
        if wanted == {among[k][:2] for k in places}:
            found |= places
    return found


def _plain(coefficient: Fraction, parts: Product) -> Monomial:
    return Monomial(coefficient, parts, number(abs(coefficient)) * as_expression(parts))


def _collected(node: Expr) -> list[Monomial]:
    return [_plain(value, parts) for parts, value in expand([node])[0].items()]


def _product(left: list[Monomial], right: list[Monomial]) -> list[Monomial]:
    return [
        Monomial(a.coefficient * b.coefficient, times(a.parts, b.parts), a.written * b.written)
        for a in left
        for b in right
    ]


def _negated(terms: list[Monomial]) -> list[Monomial]:
    return [each._replace(coefficient=-each.coefficient) for each in terms]


def _multiplied_out(node: Expr, args: list[list[Monomial]]) -> list[Monomial]:
    if node.value is not None:
        return [_plain(node.value, CONSTANT)] if node.value else []
    if node.op == "add":
        return args[0] + args[1]
    if node.op == "sub":
        return args[0] + _negated(args[1])
    if node.op == "neg":
        return _negated(args[0])
    if node.op == "mul" and len(args[0]) * len(args[1]) <= _MOST_MONOMIALS:
        return _product(*args)
    if node.op == "div":
        return _quotient(args[0], node.args[1])
    exponent = whole_exponent(node, _LARGEST_POWER)
    if node.op == "mul" or exponent:
        return _collected(node)
    return [Monomial(Fraction(1), frozenset({(node, 1)}), node)]


def _quotient(terms: list[Monomial], divisor: Expr) -> list[Monomial]:
    """Each factor of the divisor stays a part of its own."""
    coefficient, parts, stack = Fraction(1), CONSTANT, [divisor]
    while stack:
        node = stack.pop()
        exponent = whole_exponent(node, _LARGEST_POWER) or 0
        if node.op == "mul":
            stack += node.args
        elif exponent > 0:
            stack += [node.args[0]] * exponent
        else:
            [(product, value)] = expand([ONE / node])[0].items()
            coefficient, parts = coefficient * value, times(parts, product)
    below = divisor if coefficient > 0 else -divisor
    return [
        Monomial(each.coefficient * coefficient, times(each.parts, parts), each.written / below)
        for each in terms
    ]


def _cancelled(terms: list[Monomial]) -> list[Monomial]:
    """With k*E*S/(S + E) + k*E*E/(S + E) as k*E."""
    while True:
        whole = next(_whole_multiples(terms), None)
        if whole is None:
            return terms
        quotient, shares = whole
        for k, share in shares.items():
            terms[k] = _plain(terms[k].coefficient - share, terms[k].parts)
        terms = [each for each in terms if each.coefficient] + [quotient]


def _whole_multiples(terms: list[Monomial]) -> Iterator[tuple[Monomial, dict[int, Fraction]]]:
    """Each quotient that leaves no remainder, and what it takes from each monomial."""
    places = defaultdict(list)
    for k, each in enumerate(terms):
        places[each.parts].append(k)
    for lead in terms:
        for part, power in lead.parts:
            if power > 0 or part.op not in ("add", "sub"):
                continue
            divisor = _sum_of(part)
            factor = times(lead.parts, divisor[0].parts, -1)
            sign = 1 if lead.coefficient * divisor[0].coefficient > 0 else -1
            sizes: dict[int, Fraction] = {}
            for each in divisor:
                ratios = {
                    k: sign * terms[k].coefficient / each.coefficient
                    for k in places.get(times(factor, each.parts), ())
                }
                if not ratios or max(ratios.values()) <= 0:
                    break
                sizes[max(ratios, key=ratios.__getitem__)] = each.coefficient
            else:
                scale = sign * min(abs(terms[k].coefficient / size) for k, size in sizes.items())
                quotient = _plain(scale, times(factor, frozenset({(part, 1)})))
                yield quotient, {k: scale * size for k, size in sizes.items()}


@lru_cache(maxsize=1024)
def _sum_of(part: Expr) -> list[Monomial]:
    return _collected(part)
