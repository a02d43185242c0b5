"""Equilibria as formulas, by solving linear and quadratic equations one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from metaeco.analysis.symbolic.community import Community
from metaeco.numerics.algebra.balance import Balance
from metaeco.numerics.algebra.expression import (
    ONE,
    TWO,
    Expr,
    apply,
    number,
    substitute,
    symbols_in,
)
from metaeco.numerics.algebra.inequalities import Algebra, Inequality
from metaeco.numerics.algebra.polynomials import Poly, coefficients_in, involves
from metaeco.numerics.algebra.powers import is_symbolic_power
from metaeco.numerics.algebra.rational import Ratio

# A removal that makes more terms than this gives no formula worth reading.
_LONGEST = 250


class _Linear(NamedTuple):
    variable: int
    value: Ratio
    doubts: Sequence[Poly] = ()
    """If all of these can be 0 together, it may miss solutions."""


class _Quadratic(NamedTuple):
    variable: int
    equation: Poly


class _Power(NamedTuple):
    """A generator, which is (scale*variable)**exponent, has this value."""

    variable: int
    generator: int
    scale: Ratio
    value: Ratio


@dataclass(frozen=True)
class _Chain:
    """Steps in the order in which they can be evaluated, after the `implicit` equations."""

    steps: tuple[_Linear | _Quadratic | _Power, ...] = ()
    implicit: tuple[Poly, ...] = ()
    unsolved: tuple[int, ...] = ()
    exact: bool = True
    """Whether it misses no solution at any positive parameters."""
    special: tuple[Poly, ...] = ()
    """Equations among the parameters, without which there is no solution."""


@dataclass
class Form:
    """One equilibrium. Formulas may use the variables before them, and those of `implicit`."""

    formulas: dict[Expr, Expr] = field(default_factory=dict)
    feasible: list[Inequality] = field(default_factory=list)
    implicit: list[Expr] = field(default_factory=list)
    special: list[Expr] = field(default_factory=list)
    free: int = 0
    """The dimension, if the solutions form a continuum."""
    exact: bool = True
    rational: list[tuple[int, Ratio]] = field(default_factory=list)
    tests: list[Poly] = field(default_factory=list)
    """`feasible`, as polynomials that are positive."""
    roots: list[tuple[int, int, Poly]] = field(default_factory=list)
    """For each variable that is a quadratic's only positive root: the number of tests before it,
    the variable and the quadratic."""
    single: bool = True
    """Whether every quadratic is of that kind."""

    def known(self, algebra: Algebra) -> dict[Expr, Ratio]:
        """The variables that are rational functions of the parameters."""
        steps = (
            (algebra.generators[x], ratio) for x, ratio in self.rational if x < algebra.variables
        )
        state = [*range(algebra.variables), *range(algebra.size, len(algebra.generators))]
        return {
            x: ratio for x, ratio in steps if not any(involves(p, i) for p in ratio for i in state)
        }

    def explicit(self) -> dict[Expr, Expr]:
        done: dict[Expr, Expr] = {}
        for x, formula in self.formulas.items():
            done[x] = substitute([formula], done)[0]
        return done


def forms(community: Community) -> list[Form]:
    """Those that lie on a kink only at special values of the parameters are left out."""
    algebra = community.algebra
    chains = list(_solve(algebra, community.equations, list(range(len(community.variables)))))
    found = [form for chain in chains for form in _written(community, chain)]
    return [form for form in found if not (community.borders and form.special)]


def unsolved(community: Community, free: int = 0) -> Form:
    """The model's own equations."""
    feasible = [Inequality(x) for x in community.variables]
    return Form(implicit=list(community.residuals), feasible=feasible, free=free, exact=False)


def _solve(algebra: Algebra, equations: Sequence[Poly], unknowns: list[int]) -> Iterator[_Chain]:
    choices = [[f for f, _ in p.factor()[1] if not algebra.sign(f)] for p in equations if p]
    if not all(choices):
        return

    def held(p: Poly) -> list[int]:
        return [x for x in unknowns if involves(p, x) or x in algebra.buried(p)]

    for k, factors in enumerate(choices):
        rest = [p for j, p in enumerate(filter(None, equations)) if j != k]
        open_factors = [f for f in factors if held(f)]
        if not open_factors:
            for factor in factors:
                yield from (
                    replace(c, special=(factor, *c.special), exact=False)
                    for c in _solve(algebra, rest, unknowns)
                )
            return
        if len(factors) > 1:
            for factor in open_factors:
                yield from (
                    replace(c, exact=c.exact and open_factors == factors)
                    for c in _solve(algebra, [factor, *rest], unknowns)
                )
            return
    equations = [factors[0] for factors in choices]
    options, buried = [], {x for p in equations for x in algebra.buried(p)}
    for k, p in enumerate(equations):
        for x in held(p):
            degree, alone = p.degrees()[x], held(p) == [x]
            if x in buried and (not alone or x in algebra.buried(p)):
                continue
            if degree == 1 or (degree == 2 and alone):
                growth = sum(
                    len(p) ** int(q.degrees()[x]) * len(q)
                    for q in equations
                    if q is not p and involves(q, x)
                )
                doubtful = not algebra.sign(coefficients_in(p, x)[-1])
                options.append((not alone, degree, doubtful, growth, k, x))
        if len(held(p)) == 1 and (power := _power_in(algebra, p, held(p)[0])):
            moved = (
                algebra.substituted(algebra.whole(q), power.generator, power.value)
                for q in equations
            )
            others = [y for y in unknowns if y != power.variable]
            for chain in _solve(algebra, [ratio.top for ratio in moved], others):
                yield replace(chain, steps=(power, *chain.steps))
            return
    for coupled, degree, _, _, k, x in sorted(options):
        pivot, rest = equations[k], equations[:k] + equations[k + 1 :]
        others, coefficients = [y for y in unknowns if y != x], coefficients_in(pivot, x)
        exact = any(map(algebra.sign, coefficients))
        step: _Linear | _Quadratic = _Quadratic(x, pivot)
        if degree == 1:
            step = _Linear(
                x, algebra.whole(-coefficients[0]).times(algebra.whole(coefficients[1]).inverse())
            )
            rest = [algebra.substituted(algebra.whole(p), x, step.value).top for p in rest]
            if not coupled:
                step, exact = step._replace(doubts=coefficients), True
            if coupled and not _worthwhile(rest, equations, others):
                continue
        for chain in _solve(algebra, rest, others):
            steps = (*chain.steps, step) if coupled else (step, *chain.steps)
            yield replace(chain, steps=steps, exact=chain.exact and exact)
        return
    yield _Chain(implicit=tuple(equations), unsolved=tuple(unknowns))


def _power_in(algebra: Algebra, p: Poly, x: int) -> _Power | None:
    """The step that solves p = 0, if p is linear in one power of x and holds x nowhere else."""
    unknown = algebra.generators[x]
    holding = [
        i for i, g in enumerate(algebra.generators) if involves(p, i) and unknown in symbols_in(g)
    ]
    if len(holding) != 1 or p.degrees()[holding[0]] != 1:
        return None
    node = algebra.generators[holding[0]]
    if not is_symbolic_power(node) or unknown in symbols_in(node.args[1]):
        return None
    base, exponent, own = algebra.ratios([*node.args, unknown])
    scale, (tail, lead) = base.over(own), coefficients_in(p, holding[0])
    steady = not any(involves(q, x) or algebra.buried(q) for q in scale)
    if steady and algebra.is_positive(scale) and algebra.sign_of(exponent) and algebra.sign(lead):
        return _Power(x, holding[0], scale, algebra.whole(-tail).over(algebra.whole(lead)))
    return None


def _worthwhile(after: Sequence[Poly], before: Sequence[Poly], unknowns: list[int]) -> bool:
    """A removal is kept if the result stays short, or linear."""
    linear = all(sum(int(m[x]) for x in unknowns) <= 2 for p in after for m in p.monoms())
    return sum(map(len, after)) <= (_LONGEST if linear else max(2 * sum(map(len, before)), 20))


def _written(community: Community, chain: _Chain) -> Iterator[Form]:
    algebra = community.algebra
    first = Form(
        implicit=[
            algebra.by_powers(p, chain.unsolved[0])
            if len(chain.unsolved) == 1
            else algebra.factored(p)
            for p in chain.implicit
        ],
        special=[algebra.factored(p) for p in chain.special],
        free=max(len(chain.unsolved) - len(chain.implicit), 0),
        exact=chain.exact and not chain.unsolved,
    )
    partial, known = [first], set(chain.unsolved)
    for step in chain.steps:
        known.add(step.variable)
        usable = [
            p
            for p in community.equations
            if all(x in known or not involves(p, x) for x in range(algebra.variables))
            and not algebra.buried(p)
        ]
        partial = [new for form in partial for new in _with_step(algebra, form, step, usable)]
    radicands = algebra.ratios(community.radicands)
    limits = [*algebra.ratios(community.limits), *radicands]
    limits += [ratio.times(ratio) for ratio in algebra.ratios(community.denominators)]
    for form in partial:
        form.exact &= all(map(algebra.is_positive, radicands))
        if all(require(algebra, form, limit) for limit in limits):
            form.feasible += [Inequality(algebra.generators[x]) for x in chain.unsolved]
            yield form


def _copied(form: Form) -> Form:
    return replace(
        form,
        formulas=dict(form.formulas),
        feasible=list(form.feasible),
        rational=list(form.rational),
        tests=list(form.tests),
        roots=list(form.roots),
    )


def _known(algebra: Algebra, form: Form, ratio: Ratio) -> Ratio:
    for step in form.rational:
        ratio = algebra.substituted(ratio, *step)
    return ratio


def _sign(algebra: Algebra, form: Form, p: Poly) -> int | None:
    left = Balance(algebra, []).essential(_known(algebra, form, algebra.whole(p)), form.tests)
    return algebra.sign(p) or (algebra.sign(left) if left.is_constant() else None)


def require(algebra: Algebra, form: Form, ratio: Ratio) -> bool:
    """Add the condition ratio > 0, unless it follows from the others; False if it cannot hold."""
    essential = Balance(algebra, []).essential
    full, short = (essential(r, form.tests) for r in (_known(algebra, form, ratio), ratio))
    shown = min(full, short, key=lambda p: (not p.is_constant(), len(p)))
    if shown.is_constant():
        return bool(shown) and shown.leading_coefficient() > 0
    form.tests.append(full)
    form.feasible.append(algebra.inequality(shown))
    return True


def _original(algebra: Algebra, form: Form, x: int, equation: Poly, usable: list[Poly]) -> Poly:
    """The model's own equation, if it says the same: it reads better with the earlier variables."""
    full = _known(algebra, form, algebra.whole(equation)).top
    for p in sorted(usable, key=len):
        if p.degrees()[x] == full.degrees()[x] and _sign(algebra, form, coefficients_in(p, x)[-1]):
            common = _known(algebra, form, algebra.whole(p)).top.gcd(full)
            if common.degrees()[x] == p.degrees()[x] and len(p) <= 2 * len(full):
                return p
    return min(equation, full, key=len)


def _with_step(
    algebra: Algebra, form: Form, step: _Linear | _Quadratic | _Power, usable: list[Poly]
) -> Iterator[Form]:
    if isinstance(step, _Linear):
        yield from _with_linear(algebra, form, step, usable)
    elif isinstance(step, _Quadratic):
        yield from _with_quadratic(algebra, form, step, usable)
    elif require(algebra, form, step.value):
        exponent, size = algebra.generators[step.generator].args[1], step.scale.inverse()
        root = algebra.written(step.value) ** (ONE / exponent)
        form.formulas[algebra.generators[step.variable]] = algebra.written(size) * root
        form.rational.append((step.generator, step.value))
        if root is ONE:
            form.rational.append((step.variable, size))
        yield form


def _with_linear(algebra: Algebra, form: Form, step: _Linear, usable: list[Poly]) -> Iterator[Form]:
    x = algebra.generators[step.variable]
    equation = algebra.ratios([x])[0].top * step.value.bottom - step.value.top
    if not _known(algebra, form, algebra.whole(step.value.bottom)).top:
        return
    tail, lead = coefficients_in(
        _original(algebra, form, step.variable, equation, usable), step.variable
    )
    value = algebra.whole(-tail).times(algebra.whole(lead).inverse())
    sign = _sign(algebra, form, lead)
    form.exact &= not step.doubts or any(_sign(algebra, form, p) for p in step.doubts)
    if require(algebra, form, algebra.whole(-tail * sign) if sign else value):
        form.rational.append((step.variable, _known(algebra, form, value)))
        form.formulas[x] = algebra.written(value)
        yield form


def _with_quadratic(
    algebra: Algebra, form: Form, step: _Quadratic, usable: list[Poly]
) -> Iterator[Form]:
    x = algebra.generators[step.variable]
    equation = _original(algebra, form, step.variable, step.equation, usable)
    c, b, a = coefficients_in(equation, step.variable)
    if _sign(algebra, form, a) == -1:
        a, b, c = -a, -b, -c
    lead, middle, tail = (_sign(algebra, form, p) for p in (a, b, c))
    minus_b = algebra.factored(-b)
    discriminant = (-minus_b if minus_b.op == "neg" else minus_b) ** TWO
    discriminant += number(4) * algebra.factored(-a * c)
    for plus in (True, False):
        new, root = _copied(form), apply("sqrt", discriminant)
        new.formulas[x] = (minus_b + root if plus else minus_b - root) / algebra.factored(2 * a)
        if lead == 1 and (tail == -1 or middle in (0, 1)):
            if plus and require(algebra, new, algebra.whole(-c)):
                full = _known(algebra, form, algebra.whole(equation)).top
                new.roots.append((len(new.tests), step.variable, full))
                yield new
            continue
        new.single = False
        same_sign = lead is not None and lead == tail
        if not same_sign or require(algebra, new, algebra.whole(-b * a)):
            new.feasible += [Inequality(discriminant), *([Inequality(x)] if not same_sign else [])]
            yield new
