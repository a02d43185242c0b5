"""Whether an equilibrium is stable: by its exact Jacobian, a sparse one, or along a branch.

The exact Jacobian is split into its diagonal blocks, in ball arithmetic. A block of absent
populations tells whether they can invade; the others, whether the residents return.
"""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from metaeco.dynamics.declining_total import total_declines
from metaeco.dynamics.rare_groups import rare_blocks
from metaeco.dynamics.totals import Total, eliminations
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction, ball, precision
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import (
    ZERO,
    Expr,
    kink_tests,
    number,
    substitute,
    total,
)
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.algebra.rational import Ring, to_expression
from metaeco.numerics.algebra.signs import staying_zero
from metaeco.numerics.algebra.terms import as_expression, expand
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.problem import View
from metaeco.numerics.linear import balancing
from metaeco.numerics.linear.graphs import components
from metaeco.numerics.linear.hurwitz import is_stable
from metaeco.numerics.roots.root import Root
from metaeco.waiting.clock import check_time
from metaeco.wording import figure, listed

# An imaginary part below this share of the eigenvalue is the rounding error of a double root.
_REAL = 1e-6
# A spiral is slow if it turns this many radians while it shrinks by a factor e.
_SLOW_SPIRAL = 30
# A wider ball than this holds the slopes on both sides of a kink, and not just rounding error.
_SHARP = 1e-40
# The eigenvalues of a sparse Jacobian are trusted to this share of its fastest rate.
RESOLUTION = 1e-8
_SHOWN = 6
MAY_NOT_LEAD = " (the eigenvalues shown may not be the leading ones)"
_Matrix = list[list[arb]]


@dataclass(frozen=True)
class Stability:
    stable: bool | None
    reason: str
    eigenvalues: tuple[complex, ...]
    invaders: tuple[str, ...] = ()


UNJUDGED = Stability(None, "the time limit was reached before it was judged", ())
NO_DERIVATIVE = Stability(None, "the rates have no derivative here", ())


@dataclass(frozen=True)
class _Block:
    members: list[int]
    stable: bool | None
    eigenvalues: list[complex]


class Judge:
    def __init__(self, system: System, totals: Sequence[Total]) -> None:
        self.system, self.totals = system, totals
        self.kinks = BallFunction(kink_tests(system.rates))

    @cached_property
    def jacobian(self) -> BallFunction:
        return BallFunction(jacobian(self.system.rates, self.system.variables))

    def __call__(self, root: Root) -> Stability:
        point = dict(zip(self.system.variables, root.point))
        entries, n = self.jacobian(point), len(point)
        if not all(entry.is_finite() for entry in entries):
            return self._without_derivative(root)
        on_kink = any(0 in test for test in self.kinks(point))
        matrix = [entries[i * n : (i + 1) * n] for i in range(n)]
        blocks = _blocks(matrix, self._reduce(matrix, root), on_kink)
        values = [value for block in blocks for value in block.eigenvalues]
        eigenvalues = tuple(sorted(values, key=lambda z: (-z.real, -z.imag)))
        if root.dimension:
            across = sorted(values, key=abs)[root.dimension :]
            pull = "repels" if any(z.real > 0 for z in across) else "does not repel"
            return Stability(
                None, f"varies along it; at this point it {pull} neighbours", eigenvalues
            )
        if any(block.stable is False for block in blocks):
            repelling = [block for block in blocks if block.stable is False]
            if self.totals:
                repelling = self._with_true_invaders(repelling, entries, root, on_kink)
            return self._unstable(repelling, root, eigenvalues)
        if all(block.stable for block in blocks):
            return Stability(True, _approach(eigenvalues), eigenvalues)
        return Stability(None, self._doubt(blocks, root, on_kink), eigenvalues)

    def among_residents(
        self, point: list[arb], root: Root, constants: Mapping[Expr, arb] | None = None
    ) -> _Matrix:
        """The Jacobian of those present, at or near the root, without the conserved totals."""
        entries = self.jacobian({**dict(zip(self.system.variables, point)), **(constants or {})})
        n = len(point)
        matrix = [entries[i * n : (i + 1) * n] for i in range(n)]
        kept = [i for i in self._reduce(matrix, root) if root.face[i]]
        return [[matrix[i][j] for j in kept] for i in kept]

    def _reduce(self, matrix: _Matrix, root: Root) -> list[int]:
        """Restrict the matrix to disturbances that keep the totals; return the variables kept."""
        kept = list(range(len(matrix)))
        with precision():
            for pivot, shares in eliminations((each.weights for each in self.totals), root.face):
                kept.remove(pivot)
                for row, (j, share) in itertools.product(matrix, shares.items()):
                    row[j] += row[pivot] * ball(share)
        return kept

    def _with_true_invaders(
        self, repelling: list[_Block], entries: list[arb], root: Root, on_kink: bool
    ) -> list[_Block]:
        """A total that replaces an absent variable merges their blocks, so those are found anew."""
        inner = [block for block in repelling if not self._absent(block.members, root)]
        n = len(root.face)
        whole = [entries[i * n : (i + 1) * n] for i in range(n)]
        absent = [i for i in range(n) if self._absent([i], root)]
        invading = [block for block in _blocks(whole, absent, on_kink) if block.stable is False]
        return inner + invading if invading and len(inner) < len(repelling) else repelling

    def _absent(self, members: list[int], root: Root) -> bool:
        return not any(root.face[i] or self.system.names[i] in self.system.signed for i in members)

    def _unstable(
        self, blocks: list[_Block], root: Root, eigenvalues: tuple[complex, ...]
    ) -> Stability:
        arriving = [
            i for block in blocks if self._absent(block.members, root) for i in block.members
        ]
        invaders = tuple(self.system.names[i] for i in sorted(arriving))
        reasons = [f"{listed(self.system.label(invaders))} can invade"] if invaders else []
        inner = [z for b in blocks if not self._absent(b.members, root) for z in b.eigenvalues]
        if inner:
            leading = max(inner, key=lambda z: z.real)
            if _spirals(leading):
                reasons.append(
                    f"oscillations grow (period {figure(2 * np.pi / abs(leading.imag))})"
                )
            else:
                reasons.append("a tipping point: small disturbances grow")
        return Stability(
            stable=False, reason="; ".join(reasons), eigenvalues=eigenvalues, invaders=invaders
        )

    def _doubt(self, blocks: list[_Block], root: Root, on_kink: bool) -> str:
        if on_kink:
            return "it lies on a kink, where the two sides have different Jacobians"
        block = next(block for block in blocks if block.stable is None)
        if self._absent(block.members, root):
            names = self.system.label(self.system.names[i] for i in block.members)
            return f"{listed(names)} neither grows nor declines when rare"
        if _spirals(max(block.eigenvalues, key=lambda z: z.real)):
            return "oscillations neither grow nor fade to first order"
        return "an eigenvalue is 0, so the Jacobian does not settle it"

    def _without_derivative(self, root: Root) -> Stability:
        """As at an empty patch under standard incidence."""
        system, n = self.system, len(root.face)
        absent = [i for i in range(n) if self._absent([i], root)]
        point = dict(zip(system.variables, root.point))
        blocks: dict[tuple[int, ...], _Block] = {}
        groups = rare_blocks(system.rates, system.variables, absent)
        faces = [absent, *([i for i in absent if i != group[0]] for group, _ in groups)]
        for zero in dict.fromkeys(staying_zero(system.rates, system.variables, f) for f in faces):
            check_time()
            rates = substitute(system.rates, {system.variables[i]: ZERO for i in zero})
            kept, matrix = [i for i in range(n) if i not in zero], _slopes(rates, point)
            if all(matrix[i][j].is_finite() for i in kept for j in kept):
                blocks |= {tuple(b.members): b for b in _blocks(matrix, kept, True)}
            elif len(newcomers := set(absent) - zero) == 1:
                [i] = newcomers
                if _per_capita(rates[i], system.variables[i], point) > 0:
                    blocks[(i,)] = _Block([i], False, [])
        if root.dimension:
            return Stability(None, "is not judged, since the rates have no derivative here", ())
        if repelling := [block for block in blocks.values() if block.stable is False]:
            return self._unstable(repelling, root, ())
        if len(absent) == n and (decay := _decay_of_total(system.rates, point)):
            return Stability(True, f"the total declines (decay time {figure(1 / decay, 3)})", ())
        if self._residents_return(root, absent) and total_declines(system, absent, point):
            names = listed(system.label(system.names[i] for i in absent))
            return Stability(True, f"a weighted total of {names} declines", ())
        return NO_DERIVATIVE

    def _residents_return(self, root: Root, absent: list[int]) -> bool:
        """Whether they are stable among themselves. A proved root has rates that are continuous."""
        system = self.system
        if staying_zero(system.rates, system.variables, absent) != set(absent):
            return False
        rates = substitute(system.rates, {system.variables[i]: ZERO for i in absent})
        matrix = _slopes(rates, dict(zip(system.variables, root.point)))
        kept = [i for i in range(len(matrix)) if i not in absent]
        finite = all(matrix[i][j].is_finite() for i in kept for j in kept)
        sound = finite and (root.proved or not kept)
        return sound and all(block.stable for block in _blocks(matrix, kept, True))


def _slopes(rates: list[Expr], point: dict[Expr, arb]) -> _Matrix:
    """The Jacobian once common factors are cancelled, which may remove a 0/0."""
    variables, n = list(point), len(point)
    with contextlib.suppress(OutOfReach):
        ring = Ring(variables, rates)
        rates = [
            to_expression(top, ring.generators) / to_expression(bottom, ring.generators)
            for top, bottom in ring.ratios(rates)
        ]
    entries = BallFunction(jacobian(rates, variables))(point)
    return [entries[i * n : (i + 1) * n] for i in range(len(rates))]


def _per_capita(rate: Expr, x: Expr, point: dict[Expr, arb]) -> arb:
    terms = expand([rate / x])[0].items()
    return BallFunction([total(number(c) * as_expression(term) for term, c in terms)])(point)[0]


def _decay_of_total(rates: list[Expr], origin: dict[Expr, arb]) -> float | None:
    """Transfers cancel in the total, which may be smooth at 0 and shrink whoever makes it up."""
    [slopes] = _slopes([total(rates)], origin)
    return -max(map(float, slopes)) if all(slope < 0 for slope in slopes) else None


def _blocks(matrix: _Matrix, kept: list[int], on_kink: bool) -> list[_Block]:
    blocks = []
    for group in components(len(kept), lambda i, j: not matrix[kept[i]][kept[j]].is_zero()):
        members = [kept[i] for i in group]
        entries = [[matrix[i][j] for j in members] for i in members]
        middle = np.array(entries, float)
        eigenvalues = [
            complex(z) for z in (balancing.eigenvalues(middle) if len(group) > 1 else middle[0])
        ]
        stable = is_stable(entries, max(z.real for z in eigenvalues))
        # Switching between two stable matrices can be unstable, and the reverse.
        if on_kink and len(group) > 1 and any(x.rad() > _SHARP for row in entries for x in row):
            stable = None
        blocks.append(_Block(members, stable, eigenvalues))
    return blocks


def _spirals(eigenvalue: complex) -> bool:
    return abs(eigenvalue.imag) > _REAL * abs(eigenvalue)


def _approach(eigenvalues: tuple[complex, ...]) -> str:
    if not eigenvalues:
        return "the conserved totals leave nothing free to change"
    leading = eigenvalues[0]
    if not leading.real < 0:
        return "disturbances fade extremely slowly"
    manner = "returns without oscillating"
    if any(abs(z.imag) > -z.real for z in eigenvalues):  # such a mode overshoots by 4% or more
        manner = "returns, oscillating at first"
    if _spirals(leading):
        slow = abs(leading.imag) > -_SLOW_SPIRAL * leading.real
        manner = "spirals in slowly" if slow else "spirals in"
    return f"{manner} (decay time {figure(-1 / leading.real, 3)})"


def by_leading_eigenvalues(matrix: Any, totals: Any, state: Floats) -> Stability:
    """Of a sparse Jacobian at this state. `totals` has a sparse row for each conserved total."""
    from metaeco.numerics.linear import sparse_spectra  # loads SciPy

    matrix, moved = sparse_spectra.without_totals(matrix, totals, state)
    if matrix.shape[0] <= moved:
        return Stability(None, "no eigenvalues", ())
    (values, floor), confirmed = sparse_spectra.spectrum(matrix)
    values = values[: matrix.shape[0] - moved]
    blur = RESOLUTION * sparse_spectra.speed(matrix)
    stable, reason = None, "the leading eigenvalue is near 0, or unsure"
    if not values:
        reason = "no eigenvalues"
    elif values[0].real > blur:
        stable, reason = False, "small disturbances grow"
    elif confirmed and values[0].real < -blur:
        stable, reason = True, "small disturbances fade"
    if values and floor == np.inf:
        return Stability(stable, f"{reason}{MAY_NOT_LEAD}", tuple(values[:_SHOWN]))
    return Stability(stable, reason, tuple(z for z in values[:_SHOWN] if z.real >= floor))


def along_branch(view: View, at_end: bool) -> bool | None:
    """Of an equilibrium or a cycle. One that becomes marginal only at the very end has none."""
    if not view.trusted or not view.spectra or (view.marginal and at_end):
        return None
    return view.stable
