"""Fits and sensitivities in words."""

import math
from collections.abc import Iterator

from metaeco.analysis.fit.results import Fit
from metaeco.analysis.result import Interval
from metaeco.analysis.sensitivity.results import KINDS, Sensitivity
from metaeco.present.describe.brevity import paragraph
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import roster_of
from metaeco.wording import counted, figure, listed

_NOISES = {"poisson": "Poisson", "negbin": "negative binomial"}
_FEWEST_DIGITS, _MOST_DIGITS = 4, 9


def fit(result: Fit) -> Iterator[Block]:
    noise = _NOISES.get(result.noise, result.noise)
    yield Heading(f"Fit to {counted(result.observations, 'value')}, with {noise} noise (numerical)")
    shortened = roster_of(result.model).shortened
    numbers = {f"R0 of {shortened(who)}": x for who, x in result.reproduction_numbers.items()}
    rows = [
        [name, *_figures(each)]
        for name, each in {**result.estimates, **result.combinations, **numbers}.items()
    ]
    yield Table(("", "estimate", "95% interval"), rows)
    starts, tried = result.starts, counted(result.starts["tried"], "start")
    failures = f", and the solver failed at {starts['failed']}" if starts["failed"] else ""
    lines = [
        f"The negative log likelihood is {result.nll:.4f}, and the AIC is {result.aic:.2f}.",
        f"Of {tried}, {starts['reached']} reached this optimum{failures}.",
    ]
    if result.unidentifiable:
        told = f" They do tell {listed([*result.combinations])}." if result.combinations else ""
        lines.append(f"The data cannot identify {listed(result.unidentifiable, 20)}.{told}")
    yield from paragraph(result.model, lines, result.notes)


def _figures(interval: Interval) -> tuple[str, str]:
    """With enough digits to tell the ends apart."""
    value, low, high = interval["value"] or 0.0, interval["low"], interval["high"]
    digits = _FEWEST_DIGITS
    if low is not None and high is not None and value and high > low:
        needed = math.ceil(math.log10(abs(value) / (high - low))) + 2
        digits = min(max(needed, _FEWEST_DIGITS), _MOST_DIGITS)
    ends = ["open" if x is None else figure(x, digits) for x in (low, high)]
    return figure(value, digits), "open at both ends" if low is high is None else " to ".join(ends)


def by_importance(result: Sensitivity) -> list[str]:
    return sorted(result.indices, key=lambda name: -(result.indices[name]["total"]["value"] or 0))


def sensitivity(result: Sensitivity) -> Iterator[Block]:
    yield Heading(f"What matters to: {result._meaning} (numerical)")
    rows = [
        [name, *(_index(result.indices[name][kind]) for kind in KINDS)]
        for name in by_importance(result)
    ]
    yield Table(("", "partial rank correlation", "Sobol, first", "Sobol, total"), rows)
    lines = [
        f"In brackets are the 95% intervals, from {result.samples:,} samples and "
        f"{result.points:,} points.",
        "The first index is the share of the variance that a parameter causes alone, and the total "
        "adds its interactions.",
    ]
    yield from paragraph(result.model, lines, result.notes)


def _index(interval: Interval) -> str:
    value, low, high = (round(x or 0, 3) + 0.0 for x in interval.values())
    return f"{value:6.3f} ({low:.3f} to {high:.3f})"
