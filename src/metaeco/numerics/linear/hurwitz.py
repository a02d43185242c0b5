"""On which side of the imaginary axis a matrix's eigenvalues lie, with proof."""

from collections.abc import Sequence

from flint import arb, arb_mat, arb_poly

from metaeco.numerics.algebra.balls import precision, require_time_for_matrix
from metaeco.numerics.linear.enclosures import FEW_ROWS, Enclosure, stable_by_lyapunov

# Routh's table loses all its digits on a matrix with more rows.
_MOST_IN_BALLS = 64


def is_stable(matrix: Sequence[Sequence[arb]], leading: float) -> bool | None:
    """True if every real part is below 0, False if one is above, None if neither can be shown.

    `leading` estimates the largest real part. Routh's table breaks down on pairs such as +1 and
    -1; shifted by half of the estimate, it does not.
    """
    if len(matrix) > FEW_ROWS:
        entries = Enclosure.of([x for row in matrix for x in row], len(matrix))
        verdict = stable_by_lyapunov(entries, leading)
        if verdict is not None or len(matrix) > _MOST_IN_BALLS:
            return verdict
    require_time_for_matrix(len(matrix))
    with precision():
        polynomial = arb_mat(matrix).charpoly()
        verdict = _routh(polynomial)
        if verdict is None and leading > 0:
            return False if _routh(polynomial(arb_poly([leading / 2, 1]))) is False else None
        return verdict


def _routh(polynomial: arb_poly) -> bool | None:
    coefficients = polynomial.coeffs()[::-1]
    if any(c < 0 for c in coefficients):
        return False
    upper, lower = coefficients[0::2], coefficients[1::2]
    while lower:
        if not lower[0] > 0:
            return False if lower[0] < 0 else None
        ratio, rest = upper[0] / lower[0], [*lower[1:], arb(0)]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], rest)]
    return True
