"""Equilibria that show, at some parameters, that a claim about all starts is false."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from metaeco.analysis.verdicts.stable import Judge, Stability
from metaeco.numerics.roots.faces import Face
from metaeco.numerics.roots.root import Root


class Objection(NamedTuple):
    story: str
    """Empty if there is none."""
    margin: float
    """From -1 to 1: how far the claim is from meeting one."""
    state: Sequence[arb] = ()
    """The other equilibrium."""


def lead_of(stability: Stability) -> float:
    """The leading real part, from -1 to 1, on the scale of the eigenvalues."""
    sizes = [abs(z) for z in stability.eigenvalues if z]
    return (
        math.tanh(stability.eigenvalues[0].real / statistics.geometric_mean(sizes))
        if sizes
        else 0.0
    )


def rival(root: Root, roots: Sequence[Root], judge: Judge) -> Objection:
    """It is unstable, or another equilibrium is itself a positive start or attracts some."""
    own = judge(root)
    # Where a rate is 0/0, a state that repels along an axis may yet attract all positive starts.
    if own.stable is False and own.eigenvalues:
        return Objection(f"it is unstable ({own.reason})", -1.0)
    others = [x for x in roots if not all(a.overlaps(b) for a, b in zip(x.point, root.point))]
    for other in others:
        if all(other.face):
            story = "there is another equilibrium at which all variables are positive"
            return Objection(story, -1.0, other.point)
    found = _stable_among(others, judge, "another equilibrium is stable")
    return found._replace(margin=min(found.margin, -lead_of(own)))


def collapse(wanted: Face, roots: Sequence[Root], judge: Judge) -> Objection:
    """A stable equilibrium lacks one of those who should persist."""
    lacking = [root for root in roots if any(a > b for a, b in zip(wanted, root.face))]
    return _stable_among(lacking, judge, "an equilibrium that lacks one of them is stable")


def _stable_among(roots: Sequence[Root], judge: Judge, story: str) -> Objection:
    margin = 1.0
    for root in (root for root in roots if not root.dimension):
        stability = judge(root)
        if stability.stable:
            return Objection(story, -1.0, root.point)
        margin = min(margin, lead_of(stability))
    return Objection("", margin)
