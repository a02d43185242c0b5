"""Which monomials are one rate, such as beta*(1 - p)*S, whether or not the bracket was written."""

import itertools
import random
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from flint import arb

from metaeco.dynamics.slopes import Slope, leaves, related, state_of, usual_point, values_at
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import TIME, Expr, number, symbol
from metaeco.numerics.algebra.monomials import Monomial, divides, monomials, times
from metaeco.numerics.algebra.terms import Product, as_expression

Rate = list[Slope]
"""Slopes in one entry of the Jacobian that are one gain or one loss. The first leads."""

# A sum below this share of its terms is 0.
ROUNDING = 1e-9
_SAMPLES = 60
# Of the ways to read a bracket from losses that are given as numbers.
_MOST_READINGS = 16


def size_of(rate: Rate) -> float:
    return sum(slope.value for slope in rate)


def rates_in(system: System, entry: list[Slope], variable: Expr, diagonal: bool) -> list[Rate]:
    """The gains and losses of one entry, which is in the equation of `variable`."""
    alike = defaultdict(list)
    for slope in entry:
        alike[slope.state].append(slope)
    rates = [rate for slopes in alike.values() for rate in _by_fractions(system, slopes, variable)]
    if diagonal:
        rates = _with_net_crowding(system, variable, rates)
    gains = sorted((rate for rate in rates if rate[0].value > 0), key=size_of, reverse=True)
    kept = list(gains)
    for loss in (rate for rate in rates if not rate[0].value > 0):
        if diagonal:
            owners = [gain for gain in gains if _lessens(system, variable, gain, loss)]
        else:
            # Nobody is lost from an empty class, so a loss off the diagonal only lessens a gain.
            owners = sorted(gains, key=lambda gain: _distance(gain[0], loss[0]))
        if owners:
            owners[0] += loss
        else:
            kept.append(loss)
    return kept


def _with_net_crowding(system: System, variable: Expr, rates: list[Rate]) -> list[Rate]:
    """A death rate such as (b - d)*N/K is one loss, though d*N/K is positive."""
    kept = [rate for rate in rates if not _eases_crowding(system, variable, rate[0])]
    for gain in (rate for rate in rates if rate not in kept):
        owners = [
            loss
            for loss in kept
            if loss[0].state == gain[0].state and loss[0].value < 0 and size_of(loss + gain) < 0
        ]
        if owners:
            max(owners, key=lambda loss: len(loss[0].letters & gain[0].letters)).extend(gain)
        else:
            kept.append(gain)
    return kept


def _eases_crowding(system: System, variable: Expr, gain: Slope) -> bool:
    """Whether the class that it depends on gains the same for each head, as no host would."""
    per_head = times(gain.state, frozenset({(variable, 1)}), -1)
    if not gain.value > 0 or not gain.letters:
        return False
    for other in (x for x, power in per_head if power > 0 and x in system.variables):
        own = times(per_head, frozenset({(other, 1)})) | gain.letters
        if any(x.coefficient > 0 and x.parts == own for x in _equation(system, other)):
            return True
    return False


def _distance(gain: Slope, loss: Slope) -> tuple[bool, bool, bool]:
    return (
        not divides(gain.state, loss.state),
        not related(gain.letters, loss.letters),
        gain.state != loss.state,
    )


def seasonal(slope: Slope) -> bool:
    return any(TIME in leaves(part) for part, _ in slope.letters)


def _by_fractions(system: System, slopes: list[Slope], variable: Expr) -> list[Rate]:
    """Of slopes with the same variables: each rate with its multiples, as in k - p*k."""
    rates: list[Rate] = []
    for slope in sorted(slopes, key=lambda s: (seasonal(s), len(s.letters), -abs(s.value))):
        owners = [rate for rate in rates if _is_share_of(system, variable, rate, slope)]
        if not owners and seasonal(slope):  # as b1*cos(t) in b0 + b1*cos(t)
            steady = [rate for rate in rates if not seasonal(rate[0])]
            owners = sorted(steady, key=size_of, reverse=True)
            if not _swings(system, slope):
                owners = []
        if owners:
            owners[0].append(slope)
        else:
            rates.append([slope])
    kept = []
    for rate in rates:
        if size_of(rate) * rate[0].value >= -ROUNDING * rate[0].value ** 2 or seasonal(rate[-1]):
            kept.append(rate)
        else:  # the multiples outweigh the rate, so they are no fractions of it
            kept += [[slope] for slope in rate]
    return kept


def _swings(system: System, slope: Slope) -> bool:
    """Whether it changes its sign in time."""
    draw, point = random.Random(0), usual_point(system)
    moments = ({TIME: arb(10 ** draw.uniform(-2, 4))} for _ in range(_SAMPLES))
    return any(values_at([slope.expression], point | t)[0] * slope.value < 0 for t in moments)


def _is_share_of(system: System, variable: Expr, rate: Rate, slope: Slope) -> bool:
    lead = rate[0]
    if not divides(lead.letters, slope.letters):
        return False
    if lead.letters:
        adds_to_loss = lead.value < 0 < slope.value and not seasonal(slope)
        return not (adds_to_loss and saturates(system, variable, slope))
    # A bare number divides everything, so it takes more to show that the two belong together.
    opposite = lead.value * slope.value < 0
    same_size = abs(lead.monomial.coefficient) == abs(slope.monomial.coefficient)
    if len(slope.state) > 1:
        return opposite and (same_size or not slope.letters)
    if not opposite or not same_size or abs(lead.monomial.coefficient) == 1:
        return False
    return not saturates(system, variable, max(lead, slope, key=lambda s: s.value))


def crowding(system: System, variable: Expr, gain: Slope) -> dict[Expr, list[Monomial]]:
    """The losses in an equation that are this gain times one variable, by that variable."""
    variables, found = frozenset(system.variables), defaultdict(list)
    for each in _equation(system, variable):
        if each.coefficient > 0:
            continue
        state = state_of(each.parts, variables)
        letters, extra = each.parts - state, list(times(state, gain.state, -1))
        akin = related(letters, gain.letters) or not (letters and gain.letters)
        if akin and len(extra) == 1 and extra[0][0] in variables and extra[0][1] == 1:
            found[extra[0][0]].append(each)
    return found


def saturates(system: System, variable: Expr, gain: Slope) -> bool:
    """Whether a gain is slowed by the class that receives it, as beta*y*(1 - x) is."""
    slowing = crowding(system, variable, gain).get(variable, [])
    variables = frozenset(system.variables)
    above = [
        {part for part, power in each.parts - state_of(each.parts, variables) if power > 0}
        for each in (gain.monomial, *slowing)
    ]
    if above[0] and any(above[1:]):
        return any(each and (each <= above[0] or above[0] <= each) for each in above[1:])
    # In numbers, a death rate that rises with a total looks the same. But then the class is also
    # crowded by itself, or alike by another, with no gain from that one to slow.
    terms = [(state_of(x.parts, variables), x.coefficient) for x in _equation(system, variable)]
    gains, sizes = {state for state, size in terms if size > 0}, {x.coefficient for x in slowing}
    own = frozenset({(variable, 1)})
    for state, size in terms:
        other = times(state, own, -1)
        crowds = size < 0 and divides(own, state) and len(other) == 1 and other not in gains
        if crowds and (other == own or size in sizes):
            return False
    return bool(slowing)


def _equation(system: System, variable: Expr) -> tuple[Monomial, ...]:
    return monomials(system.symbolic_rates[system.variables.index(variable)])


def _lessens(system: System, variable: Expr, gain: Rate, loss: Rate) -> bool:
    """Whether a loss is part of a factor of the gain that never falls below 0."""
    lead, other = gain[0], loss[0]
    if lead.state == other.state or not divides(lead.state, other.state):
        return False
    if other.monomial in _room(system, variable, lead):
        return True
    if lead.letters:
        akin = divides(lead.letters, other.letters)
    else:
        akin = lead.monomial.coefficient == -other.monomial.coefficient
    return akin and _never_negative(system, [slope.expression for slope in gain + loss])


def _never_negative(system: System, terms: list[Expr]) -> bool:
    """As 1 - exp(-c*H) is, in samples of the state."""
    draw, point = random.Random(0), usual_point(system)
    for _ in range(_SAMPLES):
        point |= {x: arb(10 ** draw.uniform(-15, 15)) for x in system.variables}
        values = values_at(terms, point)
        if not sum(values) >= -ROUNDING * sum(map(abs, values)):
            return False
    return True


def _room(system: System, variable: Expr, gain: Slope) -> tuple[Monomial, ...]:
    """The losses that make a gain proportional to what is left of a whole, as 1 - V - I is."""
    size = gain.monomial.coefficient
    choices = [
        sorted(losses, key=lambda x: (len(x.parts), x.coefficient != -size, x.coefficient))
        for losses in crowding(system, variable, gain).values()
    ]
    for losses in itertools.islice(itertools.product(*choices), _MOST_READINGS):
        if losses and _is_ceiling(system, gain.monomial, losses):
            return losses
    return ()


@lru_cache(maxsize=1024)
def _is_ceiling(system: System, gain: Monomial, losses: Sequence[Monomial]) -> bool:
    """Whether the total that fills the room cannot rise once it is full, in samples.

    Half of them draw the parameters too, so that the answer is no accident of their values. Those
    stay small, so that fractions add up to less than 1. Arrivals from elsewhere are left out.
    """
    variables, weights = frozenset(system.variables), {}
    for loss in losses:
        ratio = times(loss.parts, gain.parts, -1)
        [(x, _)] = state = state_of(ratio, variables)
        weights[x] = _term(-loss.coefficient / gain.coefficient, ratio - state)
    elsewhere = {frozenset({(x, 1)}) for x in variables - weights.keys()}
    terms = [
        weight * each.expression
        for x, weight in weights.items()
        for each in _equation(system, x)
        if state_of(each.parts, variables) not in elsewhere
    ]
    draw = random.Random(0)
    for k in range(_SAMPLES):
        point = usual_point(system)
        if k % 2:
            point |= {symbol(p): arb(10 ** draw.uniform(-4, -0.7)) for p in sorted(system.values)}
        point |= {x: arb(10 ** draw.uniform(-4, 1)) for x in (TIME, *system.variables)}
        shares = [draw.expovariate(1) ** 2 for _ in weights]
        for x, share, weight in zip(weights, shares, values_at(list(weights.values()), point)):
            if not weight > 0:
                return False
            point[x] = arb(share / sum(shares) / weight)
        values = values_at(terms, point)
        if not sum(values) <= ROUNDING * sum(map(abs, values)):
            return False
    return True


def _term(coefficient: Fraction, parts: Product) -> Expr:
    return number(coefficient) * as_expression(parts)
