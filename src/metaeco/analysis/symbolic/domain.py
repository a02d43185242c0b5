"""Where the free parameters lie: as [ranges] declares, and as the populations' signs require."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from metaeco.errors import ModelError, quoted
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import ZERO, Expr, substitute, symbols_in, walk
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import Poly, by_monomial, involves
from metaeco.numerics.algebra.ranges import Range


def declared(system: System, free: Sequence[Expr]) -> list[Range]:
    """A parameter is positive in any case, so a lower end below 0 counts as 0."""
    for name, (low, high) in system.ranges.items():
        value = system.values[name]
        if (low is not None and value < low) or (high is not None and value > high):
            raise ModelError(
                f"{quoted(name)} is {float(value):g}, which is outside its range.\n"
                "Change the value, or [ranges]."
            )
    ends = {x: system.ranges[x.name] for x in free if x.name in system.ranges}
    found = (
        Range.between(x, max(low or Fraction(0), Fraction(0)), high)
        for x, (low, high) in ends.items()
    )
    return [each for each in found if each.low or any(each.weights)]


def inflows(rates: Sequence[Expr], variables: Sequence[Expr]) -> list[Expr]:
    """Each rate where its own variable is 0."""
    return [substitute([rate], {x: ZERO})[0] for rate, x in zip(rates, variables)]


def implied(
    system: System, rates: Sequence[Expr], free: Sequence[Expr], given: Sequence[Range]
) -> list[Range]:
    """Those of brackets such as 1 - p, without which an inflow could be negative.

    The model's own values lie in them. A wider one replaces the `given` ranges that it implies.
    """
    gains = inflows(rates, system.variables)
    algebra = Algebra(system.variables, free, gains, given)
    brackets: list[Poly] = []
    for gain, ratio in zip(gains, algebra.ratios(gains)):
        parts = (part for p in ratio for part in by_monomial(p, range(algebra.variables)).values())
        doubtful = [part for part in parts if algebra.weak_sign(part) is None]
        if doubtful:
            sums = [node for node in walk([gain]) if node.op in ("add", "sub")]
            written = algebra.ratios([x for x in sums if set(symbols_in(x)) <= set(free)])
            brackets += [f for p in doubtful for f, _ in p.factor()[1]]
            brackets += [r.top for r in written if r.bottom.is_one()]
    found: list[Range] = []
    for each in sorted(_ranges_of(algebra, brackets), key=lambda each: -len(each.members)):
        clashing = [x for x in (*given, *found) if set(x.members) & set(each.members)]
        replaceable = all(x in given and _implies(each, x) for x in clashing)
        if each not in given and replaceable and each.holds(system.values):
            found.append(each)
    return found


def _ranges_of(algebra: Algebra, brackets: Sequence[Poly]) -> Iterator[Range]:
    for p in brackets:
        places = [i for i in range(len(algebra.generators)) if p and involves(p, i)]
        if p.total_degree() != 1 or max(places) >= algebra.size or len(p) == len(places):
            continue
        whole = p.subs(dict.fromkeys(places, 0)).leading_coefficient()
        weights = [-p.derivative(i).leading_coefficient() / whole for i in places]
        if min(weights) > 0:
            members = tuple(algebra.generators[i] for i in places)
            yield Range(members, tuple(Fraction(int(w.p), int(w.q)) for w in weights))


def _implies(narrow: Range, wide: Range) -> bool:
    weights = dict(zip(narrow.members, narrow.weights))
    return not wide.low and all(weights.get(x, 0) >= w for x, w in zip(wide.members, wide.weights))
