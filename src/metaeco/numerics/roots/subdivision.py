"""All positive solutions of a square polynomial system, by interval arithmetic.

This reaches systems whose resultants are too large, provided that their roots are simple.
"""

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
from flint import arb, fmpq

from metaeco.numerics.algebra.balls import BallFunction, precision
from metaeco.numerics.algebra.polynomials import OutOfReach, Poly, definite, distinct
from metaeco.numerics.algebra.rational import Ratio, fresh_symbol, to_expression
from metaeco.numerics.arrays import Floats
from metaeco.numerics.roots import boxes
from metaeco.numerics.roots.box_bounds import Terms
from metaeco.numerics.roots.krawczyk import Krawczyk
from metaeco.numerics.roots.problem import Problem, Solution
from metaeco.numerics.roots.root import MOST_UNKNOWNS
from metaeco.waiting.clock import check_time, now, time_left
from metaeco.waiting.progress import doing

# A box costs about its unknowns times its terms. This much takes a few hundredths of a second.
_WORK_BETWEEN_CHECKS = 2_000_000
# The search is given up once it has had this share of its time, if the charts that it has finished
# show that it needs this many times the rest.
_TRIAL, _HOPELESS = 0.05, 1.5
_MOST_NARROW_BOXES = 5_000
_DEEPEST_STACK = 4_000
_INFLATION = 1e-9
_LARGEST_COMBINATION = 400


class TooLong(OutOfReach):
    """The search is unlikely to finish in its time."""


def subdivide(problem: Problem, ceilings: Mapping[int, Fraction], found: list[Solution]) -> None:
    """Put the solutions in `found`. After an exception, those there are true but may not be all.

    `ceilings` holds upper bounds that are known for unknowns, which spare the search infinity.
    """
    size = len(problem.unknowns)
    if len(problem.equations) < size or size > MOST_UNKNOWNS:
        raise OutOfReach(
            "the system is too large" if size > MOST_UNKNOWNS else "roots are not simple"
        )
    bounded = all(x in ceilings for x in problem.unknowns)
    combinations = [] if bounded else _combinations(problem)
    if any(map(definite, combinations)):
        return
    terms, scales = _scaled_terms(problem, combinations)
    pending, narrow = _stack(size, _DEEPEST_STACK), _stack(size, _MOST_NARROW_BOXES)
    floors = [
        float(min(Fraction(2) ** scale / (ceilings[x] or 1), Fraction(1))) / 2
        if x in ceilings
        else 0
        for x, scale in zip(problem.unknowns, scales)
    ]
    try:
        status = _search(terms, floors, pending, narrow)
    finally:
        certain = _certify(problem, _clusters(narrow, scales), found)
    if status != boxes.FINISHED or not certain:
        raise OutOfReach("a root is not simple, or lies at a threshold")


def _search(terms: Terms, floors: list[float], pending: boxes.Stack, narrow: boxes.Stack) -> int:
    """Chart by chart, in a random order, so that the first ones tell what the whole will cost."""
    charts = list(itertools.product((-1, 1), repeat=len(floors)))
    random.Random(0).shuffle(charts)
    batch = max(_WORK_BETWEEN_CHECKS // terms.exponents.size, 1)
    began, trial = now(), _TRIAL * time_left()
    with doing("Proving the list complete", len(charts)) as task:
        for signs in charts:
            pending.charts[0], pending.size[0] = np.diag(signs), 1
            pending.low[0], pending.high[0] = np.where(np.less(signs, 0), floors, 0), 1
            while (status := boxes.prune(terms, pending, narrow, batch)) != boxes.STUCK:
                check_time()
                spent = now() - began
                needed = spent * (len(charts) / (task.done + 1) - 1)
                if spent > trial and needed > _HOPELESS * time_left():
                    raise TooLong("a proof would take longer than the time limit")
                if status == boxes.FINISHED:
                    break
            else:
                return boxes.STUCK
            task.done += 1
    return boxes.FINISHED


def _stack(size: int, capacity: int) -> boxes.Stack:
    shape = (capacity, size)
    charts = np.zeros((*shape, size), np.int64)
    return boxes.Stack(np.zeros(shape), np.ones(shape), charts, np.zeros(1, np.int64))


def _combinations(problem: Problem) -> list[Poly]:
    """Sums of the equations in which shared nonlinear terms cancel, as in a total population.

    Where such a term outweighs the rest, two equations say the same and only their sum says more.
    """
    ratios = [Ratio(*pair) for pair in zip(problem.equations, problem.denominators)]
    sums = []
    for start, current in enumerate(ratios):
        unused = [ratio for k, ratio in enumerate(ratios) if k != start]
        while options := [(s, k) for k, r in enumerate(unused) if (s := _cancelling(current, r))]:
            current, k = min(options, key=lambda option: len(option[0].top))
            del unused[k]
            sums.append(current.top / current.top.leading_coefficient())
    return distinct(sums)


def _cancelling(a: Ratio, b: Ratio) -> Ratio | None:
    common = a.bottom.gcd(b.bottom)
    first, second = (a.top * (b.bottom / common)).to_dict(), (b.top * (a.bottom / common)).to_dict()
    linear = (a.bottom * b.bottom / common).total_degree() + 1
    shared = [monomial for monomial in first if monomial in second]
    weights = Counter(-first[m] / second[m] for m in shared if sum(m) > linear or common != 1)
    if not weights or len(first) + len(second) > _LARGEST_COMBINATION:
        return None
    sums = [a.plus(b.scaled(weight)) for weight in weights if weight > 0]
    return min((s for s in sums if s.top), key=lambda s: len(s.top), default=None)


def _scaled_terms(problem: Problem, combinations: list[Poly]) -> tuple[Terms, list[int]]:
    """The terms in doubles, and the powers of 2 that, as units, best even out the coefficients."""
    polynomials, unknowns = [*problem.equations, *combinations], problem.unknowns
    exponents = [np.array(p.monoms(), np.int64)[:, unknowns] for p in polynomials]
    sizes = [
        np.array([math.log2(abs(int(c.p))) - math.log2(int(c.q)) for c in p.coeffs()])
        for p in polynomials
    ]
    centred = np.vstack([e - e.mean(axis=0) for e in exponents])
    scales = np.rint(np.linalg.lstsq(centred, -np.concatenate(sizes))[0]).astype(np.int64)
    coefficients = []
    for p, powers, size in zip(polynomials, exponents, sizes):
        shifts = powers @ scales
        shifts -= int((size + shifts).max())
        scaled = (c * fmpq(2) ** int(shift) for c, shift in zip(p.coeffs(), shifts))
        coefficients += [int(c.p) / int(c.q) for c in scaled]
    if min(map(abs, coefficients)) < 1e-200:
        raise OutOfReach("the coefficients span too many orders of magnitude")
    operations = max(map(len, polynomials)) + 3 * boxes.LARGEST_EXPONENT * len(unknowns)
    first = np.cumsum([0, *map(len, polynomials)], dtype=np.int64)
    rounding = operations * 2.0**-52
    values, powers = np.array(coefficients), np.ascontiguousarray(np.vstack(exponents))
    return Terms(
        first, len(problem.equations), values, np.log(abs(values)), powers, rounding
    ), scales.tolist()


def _clusters(narrow: boxes.Stack, scales: list[int]) -> Iterator[list[arb]]:
    """Disjoint boxes, in the original unknowns, that cover the narrow boxes with room to spare."""
    merged: list[tuple[Floats, Floats]] = []
    for b in range(narrow.size[0]):
        ends = narrow.charts[b] * np.log([narrow.low[b], narrow.high[b]])[:, None, :]
        low = ends.min(axis=0).sum(axis=1) - _INFLATION
        high = ends.max(axis=0).sum(axis=1) + _INFLATION
        while touching := [
            k
            for k, (a, z) in enumerate(merged)
            if all(a <= high + _INFLATION) and all(low <= z + _INFLATION)
        ]:
            other_low, other_high = merged.pop(touching[0])
            low, high = np.minimum(low, other_low), np.maximum(high, other_high)
        merged.append((low, high))
    for low, high in merged:
        with precision():
            box = [
                arb(a).exp().union(arb(z).exp()) * arb(2) ** s for a, z, s in zip(low, high, scales)
            ]
        yield box


def _certify(problem: Problem, clusters: Iterator[list[arb]], found: list[Solution]) -> bool:
    """Add the root of each cluster that meets the conditions; False if one stays in doubt."""
    generators = [fresh_symbol(i) for i in range(problem.equations[0].context().nvars())]
    unknowns = [generators[i] for i in problem.unknowns]
    equations = [to_expression(p, generators) for p in problem.equations]
    if len(equations) > len(unknowns):
        return next(clusters, None) is None
    krawczyk = Krawczyk(equations, unknowns)
    denominators = BallFunction([to_expression(p, generators) for p in problem.denominators])
    tests = BallFunction([to_expression(p, generators) for p, _ in problem.conditions])
    certain = True
    for box in clusters:
        root = krawczyk.root_in(box)
        if root is None:
            certain = False
            continue
        point = dict(zip(unknowns, root))
        signs = [
            value if above else -value
            for value, (_, above) in zip(tests(point), problem.conditions)
        ]
        signs += map(abs, denominators(point))
        if all(sign > 0 for sign in signs):
            found.append(Solution(dict(zip(problem.unknowns, root))))
        elif not any(sign < 0 for sign in signs):
            certain = False
    return certain
