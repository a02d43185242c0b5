"""Values that the data tell only together, and the products or sums of them that they do tell."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from metaeco.analysis.fit.likelihood import Optimum
from metaeco.analysis.fit.profiles import Quantity
from metaeco.analysis.fit.unknowns import Unknowns
from metaeco.numerics.arrays import Floats

# A direction is flat if the standard error along it is above this, in the coordinates.
_FLAT = 30.0
# A value moves along a flat direction if it has this share of it.
_PART = 0.02
# An exponent or a weight this near to a fraction with a small denominator is that fraction.
# Among large numbers, one would be near by chance.
_NEAR, _DENOMINATOR, _LARGEST = 0.02, 4, 5


class Combination(NamedTuple):
    text: str
    quantity: Quantity
    units: Callable[[float], float]
    """From the quantity to the combination's own value."""


def flat_directions(best: Optimum) -> Floats:
    """A row for each."""
    size = len(best.point)
    _, slopes, directions = np.linalg.svd(np.vstack([best.jacobian, np.zeros((size, size))]), False)
    return np.asarray(directions[slopes < 1 / _FLAT])


def entangled(flat: Floats) -> list[int]:
    return [int(k) for k in np.flatnonzero(np.linalg.norm(flat, axis=0) > _PART)]


def entanglement(fit: Optimum) -> int:
    return len(entangled(flat_directions(fit)))


def candidates(unknowns: Unknowns, best: Optimum) -> Iterator[Combination]:
    """Those that stay the same along the flat directions. Profiles must confirm them."""
    flat = flat_directions(best)
    members, values = entangled(flat), unknowns.values(best.point)
    if not members or not unknowns.logarithmic[members].all():
        return
    for weights in _unchanged(flat, members, np.ones(len(values))):
        yield _as_product(unknowns, weights)
    for weights in _unchanged(flat, members, values):
        yield _as_sum(unknowns, weights, float(np.abs(weights) @ np.abs(values)))


def _as_product(unknowns: Unknowns, exponents: Floats) -> Combination:
    above, below = (_product(unknowns.keys, sign * exponents) for sign in (1, -1))
    text = above + (f"/({below})" if "*" in below else f"/{below}" if below else "")
    signs = np.prod(np.sign(unknowns.first[exponents % 2 == 1]))
    factor = float(signs * np.prod(np.abs(unknowns.first) ** exponents))
    return Combination(text, Quantity.linear(exponents), lambda x: factor * math.exp(x))


def _as_sum(unknowns: Unknowns, weights: Floats, size: float) -> Combination:
    text = ""
    for key, weight in zip(unknowns.keys, weights):
        if weight:
            times = "" if abs(weight) == 1 else f"{Fraction(abs(weight)).limit_denominator()}*"
            text += f" {'-' if weight < 0 else '+'} {times}{key}"
    quantity = Quantity(
        value=lambda point: float(weights @ unknowns.values(point)) / size,
        gradient=lambda point: weights * unknowns.values(point) / size,
        logarithmic=False,
    )
    return Combination(text.removeprefix(" + "), quantity, lambda x: size * x)


def _unchanged(flat: Floats, members: Sequence[int], scales: Floats) -> Iterator[Floats]:
    """Simple weights w of two or more members, with w*scales normal to the flat directions."""
    rows = np.linalg.svd(flat[:, members])[2][len(flat) :] / scales[members]
    rank = 0
    for column in range(len(members)):
        sizes = np.abs(rows[rank:] * scales[members])
        if rank < len(rows) and (shares := sizes[:, column] / sizes.max(axis=1)).max() > _PART:
            pivot = rank + int(shares.argmax())
            rows[[rank, pivot]] = rows[[pivot, rank]]
            rows[rank] /= rows[rank, column]
            others = np.arange(len(rows)) != rank
            rows[others] -= np.outer(rows[others, column], rows[rank])
            rank += 1
    for row in rows[:rank]:
        weights = np.zeros(len(scales))
        weights[members] = [Fraction(x).limit_denominator(_DENOMINATOR) for x in row]
        simple = np.abs(weights[members] - row).max() < _NEAR and np.abs(row).max() < _LARGEST
        if simple and np.count_nonzero(weights) > 1:
            yield weights


def _product(keys: Sequence[str], exponents: Floats) -> str:
    powers = {key: Fraction(x).limit_denominator() for key, x in zip(keys, exponents) if x > 0}
    return "*".join(
        key if x == 1 else f"{key}^{x}" if x.denominator == 1 else f"{key}^({x})"
        for key, x in powers.items()
    )
