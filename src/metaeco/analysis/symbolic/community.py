"""The equations that hold when exactly some populations are present, with parameters as symbols."""

import itertools
import random
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce

from metaeco.analysis.symbolic.algebra import Algebra, Balance
from metaeco.analysis.totals import with_fixed_totals
from metaeco.errors import ModelError
from metaeco.model.model import Model, parameter_names, system_of
from metaeco.numerics.calculus import jacobian
from metaeco.numerics.expression import (
    KINKS,
    ONE,
    ZERO,
    Expr,
    branches,
    number,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.roots.conservation import Weights, conserved_sums
from metaeco.numerics.roots.faces import Face, candidate_faces
from metaeco.numerics.roots.polynomials import Poly
from metaeco.numerics.roots.problem import Deadline
from metaeco.numerics.roots.rational import Ratio, Ring, fresh_symbol, is_rational
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.signs import NON_NEGATIVE, POSITIVE, possible_signs, without_idle_kinks

MOST_VARIABLES = 12
# With more rates than this, only the sum of them all is tried.
_MOST_SUMMED = 6


@dataclass(frozen=True)
class General:
    """A model in which the `free` parameters are any positive numbers."""

    model: Model
    free: tuple[Expr, ...]
    notes: tuple[str, ...]

    @staticmethod
    def of(model: Model, fixed: Collection[str]) -> "General":
        """A parameter stays fixed if it is named, or is not positive."""
        system_of(model).require_autonomous("a symbolic analysis")
        if system_of(model).signed or len(model.variables) > MOST_VARIABLES:
            raise ModelError(
                f"a symbolic analysis takes at most {MOST_VARIABLES} variables, and no signed ones."
            )
        held = {
            full
            for name in ([fixed] if isinstance(fixed, str) else fixed)
            for full in parameter_names(model, name)
        }
        model, notes = with_fixed_totals(model)
        values = model.parameters
        free = tuple(
            symbol(name) for name, value in values.items() if value > 0 and name not in held
        )
        if kept := [
            f"{name} = {value:g}" for name, value in values.items() if symbol(name) not in free
        ]:
            notes.append(f"Held fixed: {', '.join(kept)}.")
        general = General(model, free, tuple(notes))
        draw = random.Random(0)
        anywhere = substitute(general.rates, {p: number(draw.randrange(2, 10**6)) for p in free})
        if len(general.totals) < len(conserved_sums(anywhere, general.variables)):
            raise ModelError(
                "a total is conserved with weights that depend on parameters, such as yields.\n"
                "Hold those parameters fixed (--set, or fixed= in Python)."
            )
        if len(general.totals) < len(conserved_sums(system_of(model).rates, general.variables)):
            notes.append("A total that is conserved at the file's values is not so in general.")
        notes += ["Conserved totals keep their initial values."] * bool(general.totals)
        return replace(general, notes=tuple(notes))

    @property
    def variables(self) -> tuple[Expr, ...]:
        return system_of(self.model).variables

    @cached_property
    def numbers(self) -> dict[Expr, Expr]:
        return {
            p: value for p, value in system_of(self.model).numbers.items() if p not in self.free
        }

    @cached_property
    def rates(self) -> list[Expr]:
        return substitute(system_of(self.model).symbolic_rates, self.numbers)

    @cached_property
    def totals(self) -> list[tuple[Weights, Fraction]]:
        start = [system_of(self.model).start.get(x.name, Fraction(1)) for x in self.variables]
        sums = conserved_sums(self.rates, self.variables, self.free)
        return [(w, sum((a * x for a, x in zip(w, start)), Fraction(0))) for w in sums]

    def faces(self) -> list[Face]:
        symbols = [*self.variables, *self.free]
        ring = Ring(symbols, self.rates)
        signs = [NON_NEGATIVE] * len(self.variables) + [POSITIVE] * len(self.free)
        signs += possible_signs(ring.opaque, dict(zip(symbols, signs)))
        tops = [ratio.top for ratio in ring.ratios(self.rates)]
        found = candidate_faces(tops, signs, len(self.variables), Deadline(60))
        return sorted(found, key=lambda face: (sum(face), [-sign for sign in face]))

    def __reduce__(self) -> tuple[object, ...]:
        return General, (self.model, self.free, self.notes)


class Community:
    """One face, in one regime of the kinks that act on it."""

    def __init__(
        self,
        general: General,
        face: Face,
        sides: Sequence[tuple[Expr, Expr, Expr]],
        extra: Sequence[Expr],
        borders: Sequence[Expr] = (),
    ) -> None:
        """`sides` has each kink, its value here, and an expression that is then above 0.

        `borders` has the tests of the kinks on which it lies, which are 0.
        """
        self.borders = borders
        self.general, self.face = general, face
        self.variables = [x for x, sign in zip(general.variables, face) if sign]
        self.zeros = {x: ZERO for x, sign in zip(general.variables, face) if not sign}
        self.sides = sides
        self.limits = [limit for _, _, limit in sides]
        self.rates = self.restricted(general.rates)
        system = Equations(general.rates, general.variables, [], general.totals)
        residuals = self.restricted(system.residuals)
        self.residuals = [
            residuals[i] for i in system.independent([r is not ZERO for r in residuals])
        ]
        self.residuals += borders
        signs = dict.fromkeys(general.variables, NON_NEGATIVE) | dict.fromkeys(
            general.free, POSITIVE
        )
        kinks = [
            node for node in walk(without_idle_kinks(general.rates, signs)) if node.op in KINKS
        ]
        tests = self.restricted([branches(kink)[0] for kink in kinks])
        on_kink = borders or not all(
            r.top for r in Algebra(self.variables, general.free, tests).ratios(tests)
        )
        self.radicands = [
            node.args[0]
            for node in walk(self.rates)
            if node.op in ("sqrt", "log") or (node.op == "pow" and not is_rational(node))
        ]
        self.denominators = [
            node.args[1]
            for node in walk(self.rates)
            if node.op == "div" and set(self.variables) & set(symbols_in(node.args[1]))
        ]
        self.smooth = not on_kink and not any(
            node.op in ("div", "sqrt", "pow", "log")
            and self.restricted([node.args[node.op == "div"]])[0] is ZERO
            and not (node.op == "pow" and (node.args[1].value or 0) >= 1)
            for node in walk(general.rates)
        )
        n = len(face)
        self.slopes = (
            self.restricted(jacobian(general.rates, general.variables))
            if self.smooth
            else [ZERO] * n**2
        )
        own = [i for i in range(n) if face[i]]
        for k, slope in enumerate(jacobian([self.rates[i] for i in own], self.variables)):
            self.slopes[own[k // len(own)] * n + own[k % len(own)]] = slope
        self.slack = [fresh_symbol(k) for k in range(len(sides))]
        everything = [
            *self.residuals,
            *self.rates,
            *self.slopes,
            *self.limits,
            *self.restricted(extra),
        ]
        self.algebra = Algebra(self.variables, [*general.free, *self.slack], everything)

    def restricted(self, expressions: Sequence[Expr]) -> list[Expr]:
        signs = dict.fromkeys([*self.variables, *self.general.free], POSITIVE)
        result = without_idle_kinks(substitute(expressions, self.zeros), signs)
        for kink, value, _ in self.sides:
            result = substitute(result, {kink: value})
        return result

    @cached_property
    def equations(self) -> list[Poly]:
        """The numerators, each divided by the positive symbols that all its terms share."""
        algebra, result = self.algebra, []
        for ratio in algebra.ratios(self.residuals):
            if ratio.top:
                loose = dict.fromkeys(range(algebra.size, len(algebra.generators)), 1)
                result.append(ratio.top / ratio.top.term_content().subs(loose))
        return result

    @cached_property
    def balance(self) -> Balance:
        """Within the regime, and not on its borders."""
        inside = self.algebra.ratios(
            [limit - slack for limit, slack in zip(self.limits, self.slack)]
        )
        return Balance(self.algebra, [*self.equations, *(ratio.top for ratio in inside)])

    @property
    def impossible(self) -> bool:
        """Whether some of the rates add up to terms of one sign, or two limits clash."""
        if any(self.algebra.sign(p) for p in self.equations):
            return True
        inside = self.algebra.ratios([a + b for a, b in itertools.combinations(self.limits, 2)])
        if any(not ratio.top for ratio in inside):
            return True
        rates = [ratio for ratio in self.algebra.ratios(self.rates) if ratio.top]
        sizes = range(2, len(rates) + 1) if len(rates) <= _MOST_SUMMED else [len(rates)]
        parts = (part for size in sizes for part in itertools.combinations(rates, size))
        return any(self.algebra.sign_of(reduce(Ratio.plus, part)) for part in parts)


def communities(general: General, face: Face, extra: Sequence[Expr] = ()) -> Iterator[Community]:
    """Each kink gives three: one for each side, and one for the states exactly on it.

    `extra` holds further expressions that will be used with the community's algebra.
    """
    stack: list[tuple[list[tuple[Expr, Expr, Expr]], list[Expr]]] = [([], [])]
    while stack:
        sides, borders = stack.pop()
        community = Community(general, face, sides, extra, borders)
        kink = next((node for node in walk(community.rates) if node.op in KINKS), None)
        if kink is not None:
            test, positive, otherwise = branches(kink)
            stack += [
                ([*sides, (kink, otherwise, ONE)], [*borders, test]),
                ([*sides, (kink, otherwise, -test)], borders),
                ([*sides, (kink, positive, test)], borders),
            ]
        elif not community.impossible:
            yield community
