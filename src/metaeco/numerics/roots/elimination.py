"""All positive solutions of a polynomial system, by exact elimination.

Going down, equations are factored, each factor starts a branch, and one unknown at a time is
removed by resultants. That can add solutions but never loses one. Going up, the unknowns are
recovered in exact algebraic numbers, which discards the additions.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from metaeco.numerics.algebra.polynomials import (
    OutOfReach,
    Poly,
    coefficients_in,
    definite,
    height,
    involves,
    vanishing_factors,
)
from metaeco.numerics.roots.cells import factors_of, samples, turning_points
from metaeco.numerics.roots.number_field import Conjugates
from metaeco.numerics.roots.problem import Problem, Solution
from metaeco.waiting.clock import check_time

# An inverse of this many bits in a number field takes as long as one unit of `_cost`.
_BITS_PER_EFFORT = 10
# So does isolating the roots of a polynomial whose bits times its degree squared come to this.
_ISOLATION_PER_EFFORT = 20


class _Step(NamedTuple):
    """The removal of `variable`, which is a root of `pivot` and of all the `others`."""

    variable: int
    pivot: Poly
    others: list[Poly]


@dataclass(frozen=True)
class _Branch:
    equations: list[list[Poly]]
    """Each as its irreducible factors, one of which must vanish."""
    nonzero: list[Poly]
    """Irreducible polynomials whose zeros are excluded, or belong to another branch."""
    steps: tuple[_Step, ...] = ()

    def requiring(self, polynomials: list[Poly]) -> "_Branch":
        factored = [vanishing_factors(p) for p in polynomials if p]
        return replace(self, equations=self.equations + factored)

    def excluding(self, factors: list[Poly]) -> "_Branch":
        return replace(self, nonzero=self.nonzero + factors)


def eliminate(problem: Problem, effort: float) -> list[Solution]:
    """The solutions, or OutOfReach if one resultant would cost more than `effort`.

    The library cannot be interrupted inside a resultant, so its cost is estimated beforehand.
    """
    start = _Branch([], factors_of(problem.denominators)).requiring(problem.equations)
    return list(_Elimination(problem, effort).solve(start))


@dataclass(frozen=True)
class _Elimination:
    problem: Problem
    effort: float

    def solve(self, branch: _Branch) -> Iterator[Solution]:
        check_time()
        open_factors = [[f for f in each if f not in branch.nonzero] for each in branch.equations]
        if not all(open_factors):
            return
        settled: list[Poly] = []
        choices = []
        for factors in sorted(open_factors, key=len):
            if any(f in settled for f in factors):
                continue
            if len(factors) == 1:
                settled += factors
            else:
                choices.append(factors)
        if choices:
            rest = [[f] for f in settled] + choices[1:]
            for k, factor in enumerate(choices[0]):
                yield from self.solve(
                    replace(branch.excluding(choices[0][:k]), equations=[*rest, [factor]])
                )
        elif settled:
            yield from self.remove_one(branch, settled)
        else:
            yield from self.recover(branch)

    def remove_one(self, branch: _Branch, equations: list[Poly]) -> Iterator[Solution]:
        step = _cheapest(equations)
        x, pivot = step.variable, step.pivot
        coefficients = coefficients_in(pivot, x)
        lead = coefficients[-1]
        untouched = [[p] for p in equations if not involves(p, x)]
        lead_factors = vanishing_factors(lead)
        if lead_factors:
            lower = pivot - lead * pivot.context().gen(x) ** (len(coefficients) - 1)
            rest = replace(branch, equations=untouched + [[p] for p in step.others])
            yield from self.solve(rest.requiring([lead, lower]))
        if len(coefficients) == 2:
            lead_factors += vanishing_factors(coefficients[0])
        reduced = _Branch(untouched, branch.nonzero + lead_factors, (*branch.steps, step))
        yield from self.solve(reduced.requiring(self.resultants(step)))

    def resultants(self, step: _Step) -> list[Poly]:
        x, pivot, others = step
        results = [self.resultant(pivot, other, x) for other in others]
        if len(others) > 1 and pivot.degrees()[x] > 1:
            common = reduce(Poly.gcd, results)
            if not definite(common):
                # The others may meet the pivot at different roots; their sum tells these apart.
                mixture = sum((k + 2) ** 3 * other for k, other in enumerate(others))
                results.append(self.resultant(pivot, mixture, x))
        return results

    def resultant(self, f: Poly, g: Poly, variable: int) -> Poly:
        check_time()
        if not g or not involves(g, variable):
            return g
        if _cost(f, g, variable) > self.effort:
            raise OutOfReach("the polynomials grow too large")
        return f.resultant(g, variable)

    def recover(self, branch: _Branch) -> Iterator[Solution]:
        removed = {step.variable for step in branch.steps}
        free = [x for x in self.problem.unknowns if x not in removed]
        if free:
            yield from self.continuum(branch, free)
        else:
            yield from self.lift(branch, Conjugates.rational({}), len(branch.steps))

    def lift(self, branch: _Branch, points: Conjugates, level: int) -> Iterator[Solution]:
        check_time()
        points.require_affordable(_ISOLATION_PER_EFFORT * self.effort)
        if not points.positive:
            return
        if level == 0:
            yield from self.admissible(branch, points)
            return
        x, pivot, others = branch.steps[level - 1]
        values = [[points.value(c) for c in coefficients_in(pivot, x)]]
        if values[0][-1].is_zero():
            return
        if len(values[0]) > 2:
            values += [[points.value(c) for c in coefficients_in(p, x)] for p in others]
        for extended in points.extended(x, values, _BITS_PER_EFFORT * self.effort):
            yield from self.lift(branch, extended, level - 1)

    def admissible(self, branch: _Branch, points: Conjugates) -> Iterator[Solution]:
        if any(points.value(p).is_zero() for p in branch.nonzero):
            return
        tests = [(points.value(p), above) for p, above in self.problem.conditions]
        for root in points.positive:
            if all((points.enclose(test, root) > 0) == above for test, above in tests):
                yield Solution({i: points.enclose(x, root) for i, x in points.coordinates.items()})

    def continuum(self, branch: _Branch, free: list[int]) -> Iterator[Solution]:
        """Unknowns are left over: test each region of them in which nothing changes sign."""
        walls = factors_of([*branch.nonzero, *(p for p, _ in self.problem.conditions)])
        for x, pivot, others in branch.steps:
            nonlinear = pivot.degrees()[x] > 1
            shadows = [self.resultant(pivot, wall, x) for wall in walls]
            if any(not p and wall in branch.nonzero for p, wall in zip(shadows, walls)):
                if not nonlinear:
                    return
                raise OutOfReach("elimination left a curve that it cannot resolve")
            shadows += turning_points(pivot, x)
            if nonlinear and (len(others) > 1 or not all(shadows)):
                raise OutOfReach("elimination left a curve that it cannot resolve")
            walls = factors_of(shadows)
        varying = set(free)
        relations = []
        for x, pivot, _ in reversed(branch.steps):
            if any(involves(pivot, other) for other in varying):
                varying.add(x)
                relations.append(pivot)
        sheets: list[Solution] = []
        for sample in samples(walls, free):
            for found in self.lift(branch, Conjugates.rational(sample), len(branch.steps)):
                if not any(_same_sheet(found, sheet) for sheet in sheets):
                    sheets.append(
                        Solution(found.point, len(free), frozenset(varying), tuple(relations))
                    )
        if sheets:
            # Their relations hold on the walls as well, so the sheets account for those points.
            yield from sheets
            return
        for k, wall in enumerate(walls):
            yield from self.solve(replace(branch.excluding(walls[:k]), equations=[[wall]]))


def _same_sheet(found: Solution, sheet: Solution) -> bool:
    return all(x.overlaps(sheet.point[i]) for i, x in found.point.items() if i not in sheet.varying)


def _cheapest(equations: list[Poly]) -> _Step:
    """The removal that promises the least growth, and a linear one if there is any."""
    degrees = [[int(d) for d in p.degrees()] for p in equations]
    sizes = [math.log(len(p)) for p in equations]
    candidates = []
    for x in range(len(degrees[0])):
        holders = [k for k in range(len(equations)) if degrees[k][x]]
        for k in holders:
            d = degrees[k][x]
            growth = sum(
                math.exp(min(sizes[k] * degrees[j][x] + sizes[j] * d, 600))
                for j in holders
                if j != k
            )
            alone = d == sum(degrees[k]) == 1
            candidates.append((d > 1, not alone, growth, -x, k))
    *_, opposite, k = min(candidates)
    x = -opposite
    return _Step(x, equations[k], [p for j, p in enumerate(equations) if j != k and degrees[j][x]])


def _cost(f: Poly, g: Poly, variable: int) -> float:
    """Terms times coefficient words of the resultant, times the length of the computation."""
    m, n = int(f.degrees()[variable]), int(g.degrees()[variable])
    spans = [int(a * n + b * m) for a, b in zip(f.degrees(), g.degrees())]
    spans = [span for i, span in enumerate(spans) if span and i != variable]
    degree = int(f.total_degree() * n + g.total_degree() * m - m * n)
    terms = min(
        math.comb(degree + len(spans), len(spans)),
        math.prod(span + 1 for span in spans),
        len(f) ** n * len(g) ** m,
    )
    words = 1 + (n * height(f) + m * height(g)) // 64
    return float(min(terms * words * m * n, 10**100))
