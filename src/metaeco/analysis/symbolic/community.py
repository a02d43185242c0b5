"""The equations that hold when exactly some populations are present, with parameters as symbols."""

import itertools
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
    ZERO,
    Expr,
    branches,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.roots.conservation import Weights, conserved_sums
from metaeco.numerics.roots.faces import Face, candidate_faces
from metaeco.numerics.roots.polynomials import Poly
from metaeco.numerics.roots.problem import Deadline
from metaeco.numerics.roots.rational import Ratio, Ring, fresh_symbol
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
        used = symbols_in(*system_of(model).symbolic_rates)
        values = {name: value for name, value in model.parameters.items() if symbol(name) in used}
        free = tuple(
            symbol(name) for name, value in values.items() if value > 0 and name not in held
        )
        if kept := [
            f"{name} = {value:g}" for name, value in values.items() if symbol(name) not in free
        ]:
            notes.append(f"Held fixed: {', '.join(kept)}.")
        general = General(model, free, tuple(notes))
        if len(general.totals) < len(conserved_sums(system_of(model).rates, general.variables)):
            notes.append(
                "A total is conserved at the file's values, but not with the same weights at all."
            )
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
    ) -> None:
        """`sides` has each kink, its value here, and an expression that is then at least 0."""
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
        self.smooth = not any(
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
        """Whether some of the rates add up to terms of one sign."""
        if any(self.algebra.sign(p) for p in self.equations):
            return True
        rates = [ratio for ratio in self.algebra.ratios(self.rates) if ratio.top]
        sizes = range(2, len(rates) + 1) if len(rates) <= _MOST_SUMMED else [len(rates)]
        parts = (part for size in sizes for part in itertools.combinations(rates, size))
        return any(self.algebra.sign_of(reduce(Ratio.plus, part)) for part in parts)


def communities(general: General, face: Face, extra: Sequence[Expr] = ()) -> Iterator[Community]:
    """`extra` holds further expressions that will be used with the community's algebra."""
    stack: list[list[tuple[Expr, Expr, Expr]]] = [[]]
    while stack:
        community = Community(general, face, sides := stack.pop(), extra)
        kink = next((node for node in walk(community.rates) if node.op in KINKS), None)
        if kink is not None:
            test, positive, otherwise = branches(kink)
            stack += [[*sides, (kink, otherwise, -test)], [*sides, (kink, positive, test)]]
        elif not community.impossible:
            yield community
