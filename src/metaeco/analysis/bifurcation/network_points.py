"""What is watched along a branch on a network, and the special points that its zeros are."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.results import SpecialPoint
from metaeco.dynamics.network_family import Face
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.course import Watched
from metaeco.numerics.continuation.problem import Point
from metaeco.numerics.continuation.sparse_forms import curvature, first_lyapunov
from metaeco.numerics.continuation.sparse_steady import SparseStates
from metaeco.numerics.linear.near_axis import edge, mode_at
from metaeco.numerics.linear.sparse_spectra import abscissa, factorised, speed
from metaeco.wording import listed

# A growth rate below this share of the fastest rate is 0, and so is a turn below the second.
_NEUTRAL, _UPRIGHT = 1e-11, 1e-9
# At a fold, a leading growth rate below this share of the fastest is the fold's own.
_AT_FOLD = 1e-6
# A component of a null vector is below 0, and no rounding error, at this share of the largest.
_NEGATIVE = 1e-9
# The step in the parameter's place over which a growth rate's slope is taken.
_NUDGE = 1e-5
# A new branch is measured by its size once the residents have changed by this share, or z by 1.
_MARKED = 0.3


class Departure(NamedTuple):
    """The branch that starts at a threshold."""

    face: Face
    u: Floats
    heading: Floats
    """A marked change along it."""


class Sheet:
    """One face, with the problem that follows a branch on it."""

    def __init__(self, face: Face, problem: SparseStates) -> None:
        self.face, self.problem, self.whole = face, problem, face.family.whole
        self.groups = self.whole.rare_groups(face.absent)
        self.growth_rates = [self._growth_rate(group) for group in self.groups]
        self.present = tuple(self.whole.names[i] for i in face.places)

    def value(self, point: Point) -> float:
        return self.problem.axis.value(point.u[-1])

    def state(self, point: Point) -> Floats:
        return self.face.whole_state(self.problem.state(point))

    def _block(self, group: list[int], state: Floats, value: float) -> tuple[Any, Any] | None:
        """The group's members that take part, and their slopes."""
        dynamics = self.face.family.at(value)
        if (matrix := dynamics.jacobian(state)) is not None:
            return np.array(group), matrix[group][:, group]
        empty = dynamics.empty_patches(state)
        rare = empty and empty.rare(np.isin(range(len(state)), group))
        return (np.flatnonzero(rare.members), rare.slopes) if rare else None

    def _growth(self, group: list[int], state: Floats, value: float) -> float:
        if (block := self._block(group, state, value)) is None:
            return math.nan
        rate = abscissa(block[1])[0]
        return rate if abs(rate) > _NEUTRAL * self.face.pace else 0.0

    def _growth_rate(self, group: list[int]) -> Watched:
        return lambda point: self._growth(group, self.state(point), self.value(point))

    @staticmethod
    def turning(point: Point) -> float:
        return float(point.tangent[-1]) if abs(point.tangent[-1]) > _UPRIGHT else 0.0

    def _edge(self, point: Point) -> tuple[Any, complex]:
        matrix = self.face.jacobian(point.u[:-1], self.value(point))
        return matrix, edge(matrix, self.face.slow_rate(matrix, point.u[:-1]))

    def leading(self, point: Point) -> float:
        """The largest real part among the residents."""
        if not self.present:
            return -self.face.pace
        try:
            matrix, value = self._edge(point)
        except RuntimeError:
            return math.nan
        blur = _NEUTRAL if self.turning(point) else _AT_FOLD
        return value.real if abs(value.real) > blur * speed(matrix) else 0.0

    def plain(self, kind: str, point: Point) -> SpecialPoint:
        return SpecialPoint(
            kind=kind,
            parameters={self.face.family.name: self.value(point)},
            state=self.whole.named(self.state(point)),
            present=self.present,
        )

    def crossing(self, point: Point) -> SpecialPoint:
        """Where the residents' leading growth rate is 0, and the branch does not turn."""
        matrix, value = self._edge(point)
        mode = mode_at(matrix, value)
        if not value.imag:
            remark = f"{mode.repeats} eigenvalues cross together, as in identical patches"
            remark = remark if mode.repeats > 1 else "two branches cross"
            return replace(self.plain("branch", point), remark=remark)
        found = replace(
            self.plain("hopf", point),
            frequency=value.imag,
            period=2 * math.pi / value.imag,
            criticality="degenerate",
        )
        if mode.repeats > 1:
            return replace(found, remark=f"{mode.repeats} pairs of eigenvalues cross together")
        here = self.value(point)
        coefficient = first_lyapunov(lambda x: self.face.jacobian(x, here), point.u[:-1], mode)
        if coefficient is None:
            return replace(found, criticality=None, remark="its criticality is undecided")
        criticality = "supercritical" if coefficient < 0 else "subcritical"
        return replace(found, first_lyapunov=coefficient, criticality=criticality)

    def threshold(self, point: Point, group: list[int]) -> tuple[SpecialPoint, Departure | None]:
        """Castillo-Chavez and Song's test: do the invaders help or hinder themselves?"""
        whole, state, value = self.whole, self.state(point), self.value(point)
        found = replace(
            self.plain("branch", point),
            invaders=tuple(whole.names[i] for i in group),
            remark=f"the threshold for {listed(whole.label(group))}",
        )
        staying = whole.staying_absent(self.face.absent - set(group))
        face = self.face.with_kinds(whole.kinds(self.face.absent - staying), state)
        if (vectors := self._null_vectors(face, group, state, value)) is None:
            return found, None
        right, left = vectors
        newcomers = ~self.face.present[face.places]
        if (right[newcomers] < -_NEGATIVE * np.abs(right[newcomers]).max()).any():
            remark = f"{found.remark}; the state that branches off is not feasible"
            return replace(found, remark=remark), None
        start = state[face.places]
        right = right * self._marked(face, start, right)
        bend = curvature(lambda x: face.jacobian(x, value), start, right, left)
        shift = 0.0
        if bend is not None:
            found = replace(found, direction="forward" if bend < 0 else "backward")
            slope = self._slope(point, group) * float(left @ right)
            shift = -bend / slope if slope else 0.0
        heading = np.r_[right, shift] / max(abs(shift), 1)
        return found, Departure(face=face, u=np.r_[start, point.u[-1]], heading=heading)

    def _null_vectors(
        self, face: Face, group: list[int], state: Floats, value: float
    ) -> tuple[Floats, Floats] | None:
        """On the larger face. None if the others cannot settle beside the invaders."""
        if (found := self._block(group, state, value)) is None:
            return None
        (members, block), right, left = found, np.zeros(len(state)), np.zeros(len(state))
        right[members], left[members] = abscissa(block)[1], abscissa(block.T.tocsr())[1]
        right, left, others = right[face.places], left[face.places], ~np.isin(face.places, group)
        if others.any():
            rows = face.jacobian(state[face.places], value)[others]
            try:
                right[others] = -factorised(rows[:, others]).solve(rows @ right)
            except RuntimeError:
                return None
        return (right, left) if np.isfinite(right).all() and left @ right > 0 else None

    def _marked(self, face: Face, state: Floats, right: Floats) -> float:
        """The multiple of the null vector that changes some resident markedly."""
        sizes, changes = (np.sqrt(np.bincount(face.kinds, x**2)) for x in (state, right))
        if not (felt := (sizes > 0) & (changes > 0)).any():
            start = self.whole.start
            return float(np.linalg.norm(start) or 1) / float(np.linalg.norm(right))
        return _MARKED * float((sizes[felt] / changes[felt]).min())

    def _slope(self, point: Point, group: list[int]) -> float:
        """Of the growth rate along this branch, against the parameter's place."""
        if not self.turning(point):
            return 0.0
        step = _NUDGE * point.tangent / point.tangent[-1]
        ahead, behind = (
            self._growth(group, self.state(each), self.value(each))
            for each in (replace(point, u=point.u + step), replace(point, u=point.u - step))
        )
        return float(np.nan_to_num(ahead - behind)) / (2 * _NUDGE)
