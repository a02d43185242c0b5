"""The coefficients that say which way a new solution branches off (Kuznetsov's formulas)."""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.algebra.jets import Jets
from metaeco.numerics.arrays import Complexes, Floats

# A coefficient below this share of the terms that make it up is 0 to within their rounding.
_CANCELLED = 1e-8


class Coefficient(NamedTuple):
    value: float
    size: float
    """The sum of the sizes of its terms."""

    @property
    def vanishes(self) -> bool:
        return not abs(self.value) > _CANCELLED * self.size


def eigenvectors(matrix: Floats, near: complex) -> tuple[complex, Complexes, Complexes]:
    """The eigenvalue nearest to a guess, its right vector of length 1, and the dual left one."""
    values, rights = np.linalg.eig(matrix)
    k = int(np.abs(values - near).argmin())
    duals, lefts = np.linalg.eig(matrix.T)
    left = lefts[:, np.abs(duals - values[k]).argmin()].astype(complex)
    with np.errstate(all="ignore"):
        return complex(values[k]), rights[:, k].astype(complex), left / (left @ rights[:, k])


def first_lyapunov(jets: Jets, matrix: Floats, frequency: float) -> Coefficient:
    """Negative at a supercritical Hopf point.

    The matrix is in the units of the jets. The eigenvector has length 1 in the model's own units.
    """
    value, q, p = eigenvectors(matrix, 1j * frequency)
    omega = value.imag
    steady: np.ndarray = np.linalg.solve(matrix, jets.second(q, q.conj()))
    doubled: np.ndarray = np.linalg.solve(
        2j * omega * np.eye(len(q)) - matrix, 2 * jets.series(q)[2]
    )
    parts = [
        jets.third(q, q.conj()),
        -2 * jets.second(q, steady),
        jets.second(q.conj(), doubled),
    ]
    terms = p * np.array(parts) / np.linalg.norm(q * jets.units) ** 2
    return Coefficient(
        float(terms.sum().real / (2 * omega)), float(np.abs(terms).sum() / (2 * omega))
    )


def curvature(jets: Jets, right: Complexes, left: Complexes) -> Coefficient:
    """The quadratic term along a null vector, which is 0 at a pitchfork.

    It is measured against what a rough change of the same size, in the jets' units, would give.
    """
    terms = left * jets.series(right)[2]
    rough = np.abs(right).max() * np.cos(np.arange(1, len(right) + 1))
    size = np.abs(terms).sum() + np.abs(left * jets.second(right, rough.astype(complex))).sum()
    return Coefficient(float(terms.sum().real), float(size))
