"""The stability of an equilibrium, from its exact Jacobian in ball arithmetic.

The Jacobian is split into its diagonal blocks. A block of absent populations tells whether they
can invade; the others tell whether the residents return after a disturbance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb

from metaeco.analysis.totals import Total
from metaeco.analysis.wording import figure, listed
from metaeco.model.system import System
from metaeco.numerics.balls import BallFunction, ball, precision
from metaeco.numerics.calculus import jacobian
from metaeco.numerics.expression import KINKS, ZERO, branches, substitute, walk
from metaeco.numerics.graphs import components
from metaeco.numerics.hurwitz import is_stable
from metaeco.numerics.roots.polynomials import OutOfReach
from metaeco.numerics.roots.rational import Ring, to_expression
from metaeco.numerics.roots.root import Root
from metaeco.numerics.signs import staying_zero

# An imaginary part below this share of the eigenvalue is the rounding error of a double root.
_REAL = 1e-6
# A spiral is slow if it turns this many radians while it shrinks by a factor e.
_SLOW_SPIRAL = 30
# A wider ball than this holds the slopes on both sides of a kink, and not just rounding error.
_SHARP = 1e-40
_Matrix = list[list[arb]]


@dataclass(frozen=True)
class Stability:
    stable: bool | None
    reason: str
    eigenvalues: tuple[complex, ...]
    invaders: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Block:
    members: list[int]
    stable: bool | None
    eigenvalues: list[complex]


class Judge:
    def __init__(self, system: System, totals: Sequence[Total]) -> None:
        self.system, self.totals = system, totals
        self.jacobian = BallFunction(jacobian(system.rates, system.variables))
        self.kinks = BallFunction([branches(n)[0] for n in walk(system.rates) if n.op in KINKS])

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
            return self._unstable([b for b in blocks if b.stable is False], root, eigenvalues)
        if all(block.stable for block in blocks):
            return Stability(True, _approach(eigenvalues), eigenvalues)
        return Stability(None, self._doubt(blocks, root, on_kink), eigenvalues)

    def _reduce(self, matrix: _Matrix, root: Root) -> list[int]:
        """Restrict the matrix to disturbances that keep the totals; return the variables kept."""
        kept = list(range(len(matrix)))
        with precision():
            exact = [list(total.weights) for total in self.totals]
            for k, weights in enumerate(exact):
                # Dropping a resident leaves the blocks of absent populations in sight.
                pivot = max((i for i in kept if weights[i]), key=lambda i: abs(root.face[i]))
                kept.remove(pivot)
                for other in exact[k + 1 :]:
                    ratio = other[pivot] / weights[pivot]
                    other[:] = [a - ratio * b for a, b in zip(other, weights)]
                for row in matrix:
                    for j in kept:
                        row[j] -= row[pivot] * ball(weights[j] / weights[pivot])
        return kept

    def _absent(self, members: list[int], root: Root) -> bool:
        return not any(root.face[i] or self.system.names[i] in self.system.signed for i in members)

    def _unstable(
        self, blocks: list[_Block], root: Root, eigenvalues: tuple[complex, ...]
    ) -> Stability:
        arriving = [
            i for block in blocks if self._absent(block.members, root) for i in block.members
        ]
        invaders = tuple(self.system.names[i] for i in sorted(arriving))
        reasons = [f"{listed(self.system.label(invaders))} can invade"] * bool(invaders)
        inner = [z for b in blocks if not self._absent(b.members, root) for z in b.eigenvalues]
        if inner:
            leading = max(inner, key=lambda z: z.real)
            if _spirals(leading):
                reasons.append(
                    f"oscillations grow (period {figure(2 * np.pi / abs(leading.imag))})"
                )
            else:
                reasons.append("a tipping point: small disturbances grow")
        return Stability(False, "; ".join(reasons), eigenvalues, invaders)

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
        """As at an empty patch under standard incidence. Smooth invariant faces may still repel."""
        system, n = self.system, len(root.face)
        absent = [i for i in range(n) if self._absent([i], root)]
        point, blocks = dict(zip(system.variables, root.point)), []
        faces = [absent, *([i for i in absent if i != newcomer] for newcomer in absent)]
        for zero in dict.fromkeys(staying_zero(system.rates, system.variables, f) for f in faces):
            rates = substitute(system.rates, {system.variables[i]: ZERO for i in zero})
            kept = [i for i in range(n) if i not in zero]
            try:
                ring = Ring(system.variables, rates)
                rates = [
                    to_expression(top, ring.generators) / to_expression(bottom, ring.generators)
                    for top, bottom in ring.ratios(rates)
                ]
            except OutOfReach:
                continue
            entries = BallFunction(jacobian(rates, system.variables))(point)
            matrix = [entries[i * n : (i + 1) * n] for i in range(n)]
            if all(matrix[i][j].is_finite() for i in kept for j in kept):
                blocks += [b for b in _blocks(matrix, kept, True) if b.stable is False]
        if blocks and not root.dimension:
            unique = list({tuple(block.members): block for block in blocks}.values())
            return self._unstable(unique, root, ())
        return Stability(None, "the rates have no derivative here", ())


def _blocks(matrix: _Matrix, kept: list[int], on_kink: bool) -> list[_Block]:
    blocks = []
    for group in components(len(kept), lambda i, j: not matrix[kept[i]][kept[j]].is_zero()):
        members = [kept[i] for i in group]
        entries = [[matrix[i][j] for j in members] for i in members]
        middle = np.array(entries, float)
        eigenvalues = [
            complex(z) for z in (np.linalg.eigvals(middle) if len(group) > 1 else middle[0])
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
    if _spirals(leading):
        manner = "spirals in" + " slowly" * (abs(leading.imag) > -_SLOW_SPIRAL * leading.real)
    return f"{manner} (decay time {figure(-1 / leading.real, 3)})"
