"""The parts of a Lyapunov function and of its rate of change, and how they are written."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.subsystem import Subsystem
from metaeco.numerics.algebra.expression import ONE, TWO, ZERO, Expr, apply, number, symbol, total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import coefficients_in, involves
from metaeco.numerics.algebra.rational import Ratio


class Kind(Enum):
    """The first four are terms of V. The others are taken from V', and are never negative."""

    VOLTERRA = auto()
    RECIPROCAL = auto()
    LINEAR = auto()
    QUADRATIC = auto()
    MEAN = auto()
    PRODUCT = auto()
    SQUARE = auto()


OF_THE_FUNCTION = (Kind.VOLTERRA, Kind.RECIPROCAL, Kind.LINEAR, Kind.QUADRATIC)


class Part(NamedTuple):
    kind: Kind
    argument: Ratio
    value: Ratio
    """The rate of change of a term of V, or the part itself. That of a mean lacks its logarithm."""

    def slope(self, variable: int) -> Ratio:
        slope = self.value.derivative(variable)
        return slope.times(self.value.over(self.argument)) if self.kind is Kind.MEAN else slope


def written_proof(system: Subsystem, weighted: Sequence[tuple[Part, Ratio]]) -> list[Step]:
    return _Writer(system, [(part, weight) for part, weight in weighted if weight.top]).steps()


class _Writer:
    def __init__(self, system: Subsystem, weighted: Sequence[tuple[Part, Ratio]]) -> None:
        self.system, self.setting, self.weighted = system, system.setting, weighted
        self.algebra = self.setting.algebra
        self.means: dict[str, str] = {}
        self.peaks: dict[str, str] = {}

    def steps(self) -> list[Step]:
        setting, function, losses = self.setting, ZERO, ZERO
        for part, weight in self.weighted:
            term = self.algebra.written(weight) * self._term(part)
            if part.kind in OF_THE_FUNCTION:
                function += term
            else:
                losses -= term
        change = total([*map(self._of_one_variable, self.system.members), *_summands(losses)])
        text = (
            "This function is least at the equilibrium, and bounds each trajectory. With the "
            "equilibrium's equations put in, no term of its rate of change is positive"
        )
        if self.means:
            text += ", since z - 1 - log(z) >= 0"
        if self.peaks:
            text += ". Each phi is 0 at the equilibrium, and its slope shows that it peaks there"
        name = setting.name("V", "U", "Z")
        formulas = {name: write(function), f"{name}'": write(change), **self.means, **self.peaks}
        ending = (
            f"The only trajectory on which {name}' stays 0 is the equilibrium, so by LaSalle's "
            f"principle it attracts {setting.names(self.system.members)}."
        )
        return [self.system.step("lyapunov", f"{text}.", formulas), Step("lasalle", ending)]

    def _term(self, part: Part) -> Expr:
        x, usual = map(self.algebra.written, (part.argument, self.setting.at_rest(part.argument)))
        match part.kind:
            case Kind.VOLTERRA:
                return x - usual - usual * apply("log", x / usual)
            case Kind.RECIPROCAL:
                return usual / x - ONE + apply("log", x / usual)
            case Kind.QUADRATIC:
                return (x - usual) ** TWO / TWO
            case Kind.SQUARE:
                gap = part.argument.minus(self.setting.at_rest(part.argument))
                return (x - usual) ** TWO / self.algebra.written(gap.times(gap).over(part.value))
            case Kind.MEAN:
                return self._mean(x)
        return x

    def _mean(self, z: Expr) -> Expr:
        name = self.setting.name(f"z{len(self.means) + 1}")
        self.means[name] = write(z)
        return symbol(name) - ONE - apply("log", symbol(name))

    def _of_one_variable(self, i: int) -> Expr:
        setting, algebra = self.setting, self.algebra
        rational = algebra.total(
            weight.times(setting.at_rest(part.value, but=i)) for part, weight in self.weighted
        )
        slope = algebra.total(
            weight.times(setting.at_rest(part.slope(i), but=i)) for part, weight in self.weighted
        )
        if slope == rational.derivative(i):
            return algebra.written(rational)
        if (means := self._as_means(i, rational, slope)) is not None:
            return means
        logarithms = total(
            algebra.written(weight)
            * apply("log", algebra.written(setting.at_rest(part.argument, but=i)))
            for part, weight in self.weighted
            if part.kind is Kind.MEAN
        )
        x = setting.variables[i].name
        name = setting.name(f"phi_{x}")
        self.peaks[name] = write(algebra.written(rational) - logarithms)
        self.peaks[f"d{name}/d{x}"] = setting.text(slope)
        return symbol(name)

    def _as_means(self, i: int, rational: Ratio, slope: Ratio) -> Expr | None:
        """Where it is a sum of powers of the variable, and a multiple of its logarithm."""
        setting, algebra, own = self.setting, self.algebra, self.setting.own(i)
        *lower, divisor = coefficients_in(rational.bottom, i)
        if any(lower) or any(
            involves(p, i) for p in slope.minus(rational.derivative(i)).times(own) if p
        ):
            return None
        star, terms = algebra.written(setting.at_rest(own)), []
        for k, top in enumerate(coefficients_in(rational.top, i), -len(lower)):
            weight = algebra.whole(-top).over(algebra.whole(divisor))
            if k and top:
                if setting.facts.sign_of(weight, weak=True) not in (0, 1):
                    return None
                x = setting.variables[i]
                weight = weight.times(algebra.ratio(star ** number(k)))
                terms.append((weight, (x / star if k > 0 else star / x) ** number(abs(k))))
        return total(-(algebra.written(weight) * self._mean(z)) for weight, z in terms)


def _summands(expression: Expr) -> list[Expr]:
    """So that a sum is not set in brackets after another."""
    if expression.op in ("add", "sub"):
        first, second = expression.args
        return [*_summands(first), second if expression.op == "add" else -second]
    return [expression]
