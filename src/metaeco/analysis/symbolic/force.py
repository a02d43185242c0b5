"""An endemic state from its force of infection, given which the equations are linear."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import reduce

from metaeco.analysis.symbolic.closed_forms import Form, require, unsolved
from metaeco.analysis.symbolic.community import Community
from metaeco.analysis.symbolic.naming import expanded
from metaeco.numerics.algebra.expression import Expr, number, substitute, symbols_in, total, walk
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import Poly, by_monomial, coefficients_in, involves
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.algebra.terms import as_expression, expand

# In nodes. A longer coefficient gets a name.
_LONG = 22


@dataclass
class Forced:
    force: Expr
    meaning: Expr
    """The force, in the variables."""
    coefficients: list[Expr] = field(default_factory=list)
    """Of the polynomial in the force that is 0, from the constant term up."""
    formulas: dict[Expr, Expr] = field(default_factory=dict)
    """In the force, and in the variables before them."""
    definitions: dict[Expr, Expr] = field(default_factory=dict)
    """Of names, in the parameters."""

    @property
    def polynomial(self) -> Expr:
        terms = (x * self.force ** number(k) for k, x in enumerate(self.coefficients))
        return total(reversed(list(terms)))

    def form(self, community: Community) -> Form:
        """In the parameters if the polynomial is linear, and otherwise left implicit."""
        if len(self.coefficients) > 2:
            return unsolved(community)
        algebra, form = community.algebra, Form(exact=False)
        values = {self.force: -self.coefficients[0] / self.coefficients[1]}
        for x, formula in self.formulas.items():
            [values[x]] = substitute([formula], values)
            ratio = algebra.ratio(expanded(values[x], self.definitions))
            require(algebra, form, ratio)
            form.rational.append((algebra.generators.index(x), ratio))
            plain = self.force not in symbols_in(formula)
            form.formulas[x] = (
                expanded(formula, self.definitions) if plain else algebra.written(ratio)
            )
        return form


def by_force(community: Community, infected: Collection[Expr]) -> Forced | None:
    """None unless every term that is not linear is a variable times one and the same force."""
    algebra = community.algebra
    if algebra.ring.opaque or community.sides:
        return None
    nonlinear = algebra.ratios([_nonlinear(x, community.variables) for x in community.residuals])
    places = [i for i, x in enumerate(community.variables) if x in infected]
    force = _common_force(algebra, [x for x in nonlinear if x.top], places)
    if force is None:
        return None
    linear = [a.minus(b) for a, b in zip(algebra.ratios(community.residuals), nonlinear)]
    exposed = [x.over(force) for x in nonlinear]
    if not all(_is_linear(algebra, x) for x in (*linear, *exposed, *map(algebra.whole, force))):
        return None
    found = Forced(community.general.fresh("lam"), algebra.written(force))
    # The last row says that the force is what it means.
    rows = [*zip(linear, exposed), (algebra.whole(-force.top), algebra.whole(force.bottom))]
    return _Elimination(community, found, rows).run()


def _nonlinear(residual: Expr, variables: Sequence[Expr]) -> Expr:
    def counts(product: frozenset[tuple[Expr, int]]) -> bool:
        state = [(x, power) for x, power in product if not set(walk([x])).isdisjoint(variables)]
        return bool(state) and not (len(state) == 1 and state[0] in [(x, 1) for x in variables])

    [terms] = expand([residual])
    return total(number(c) * as_expression(x) for x, c in terms.items() if counts(x))


def _common_force(algebra: Algebra, terms: list[Ratio], infected: list[int]) -> Ratio | None:
    """The shared factors that hold the infected, or no variable at all."""
    if not terms:
        return None
    top, bottom = (reduce(lambda a, b: a.gcd(b), side) for side in zip(*terms))
    factors = [f for f, _ in top.factor()[1]]
    vanishing = [f for f in factors if not f.subs(dict.fromkeys(infected, 0))]
    constant = [f for f in factors if not any(f.degrees()[: algebra.variables])]
    if len(vanishing) != 1:
        return None
    force = Ratio(reduce(lambda a, b: a * b, constant, vanishing[0]), bottom)
    sign = algebra.sign_of(force)
    return force.scaled(sign) if sign else None


def _is_linear(algebra: Algebra, ratio: Ratio) -> bool:
    variables = range(algebra.variables)
    steady = not any(involves(ratio.bottom, i) for i in variables)
    return steady and all(sum(powers) <= 1 for powers in by_monomial(ratio.top, variables))


class _Elimination:
    """First of the variables whose equations lack the force, and then of the others."""

    def __init__(
        self, community: Community, found: Forced, rows: list[tuple[Ratio, Ratio]]
    ) -> None:
        self.community, self.found, self.algebra = community, found, community.algebra
        self.variables = community.variables
        self.owners: list[int | None] = [
            self.variables.index(community.general.variables[i])
            for i in community.independent_rates
        ]
        self.owners += [None] * (len(rows) - len(self.owners))
        written = [
            self._written(plain, owner) + found.force * self._written(forced, None)
            for (plain, forced), owner in zip(rows, self.owners)
        ]
        self._restart(written)
        self.solved: dict[Expr, Expr] = {}

    def _restart(self, rows: Sequence[Expr]) -> None:
        found = self.found
        names = found.definitions | {found.force: found.meaning}
        self.algebra = self.community.general.with_names(self.variables, rows, names)
        self.rows, self.force = self.algebra.ratios(rows), self.algebra.size - 1

    def _written(self, row: Ratio, owner: int | None) -> Expr:
        """With a name for the exit rate, and for each long coefficient."""
        algebra, terms = self.algebra, []
        for powers, part in by_monomial(row.top, range(len(self.variables))).items():
            ratio = algebra.whole(part).over(algebra.whole(row.bottom))
            exits = owner is not None and powers[owner] and len(part) > 1
            if exits and owner is not None and algebra.sign_of(ratio) == -1:
                stem = f"k_{self.variables[owner].name}"
                value = -self._named(stem, algebra.written(ratio.scaled(-1)))
            else:
                value = self._abridged(ratio, "a")
            terms.append(value * self.variables[powers.index(1)] if any(powers) else value)
        return total(terms)

    def _abridged(self, ratio: Ratio, letter: str) -> Expr:
        """A name stands for a positive number, so a long one of unknown sign stays as it is."""
        sign = self.algebra.sign_of(ratio)
        value = self.algebra.written(ratio.scaled(sign or 1))
        if sign and value.size > _LONG:
            count = sum(x.name.startswith(letter) for x in self.found.definitions)
            value = self._named(f"{letter}{count + 1}", value)
        return -value if sign == -1 else value

    def _named(self, stem: str, value: Expr) -> Expr:
        definitions, name = self.found.definitions, self.community.general.fresh(stem)
        name = next((x for x, known in definitions.items() if known is value), name)
        definitions[name] = value
        return name

    def run(self) -> Forced | None:
        self._remove(forced=False)
        self._restart([self._by_force(row) for row in self.rows])
        self._remove(forced=True)
        if len(self.rows) != 1 or len(self.solved) < len(self.variables) or not self.rows[0].top:
            return None
        algebra, found = self.algebra, self.found
        factors = [f for f, _ in self.rows[0].top.factor()[1] if involves(f, self.force)]
        polynomial: Poly = reduce(
            lambda a, b: a * b, (f for f in factors if not algebra.sign(f)), algebra.one.top
        )
        coefficients = coefficients_in(polynomial, self.force)
        sign = algebra.sign(coefficients[-1]) or 1
        found.coefficients = [algebra.factored(sign * p) for p in coefficients]
        found.formulas = dict(reversed(self.solved.items()))
        return found if len(coefficients) > 1 else None

    def _by_force(self, row: Ratio) -> Expr:
        parts = (
            Ratio(p, row.bottom).times(self.algebra.one)
            for p in coefficients_in(row.top, self.force)
        )
        return total(
            self.found.force ** number(k) * self._written(part, None)
            for k, part in enumerate(parts)
        )

    def _remove(self, forced: bool) -> None:
        """Each variable by its own equation or by a total, and first those that few others need."""
        algebra = self.algebra
        while options := [
            (owner is None, sum(involves(other.top, x) for other in self.rows), k, x)
            for k, (row, owner) in enumerate(zip(self.rows[:-1], self.owners))
            if forced or (owner is not None and not involves(row.top, self.force))
            for x in (range(len(self.variables)) if owner is None else [owner])
            if involves(row.top, x)
        ]:
            *_, k, x = min(options)
            tail, lead = coefficients_in(self.rows.pop(k).top, x)
            del self.owners[k]
            value = algebra.whole(-tail).over(algebra.whole(lead))
            self.solved[self.variables[x]] = algebra.written(value)
            self.rows = [algebra.substituted(row, x, value) for row in self.rows]
