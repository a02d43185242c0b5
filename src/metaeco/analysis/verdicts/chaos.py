"""Whether motion that never repeats is chaos or a torus, by its Lyapunov exponents."""

from typing import Literal

import numpy as np

from metaeco.numerics.orbits.lyapunov import Exponents

# Over the whole run, a disturbance grows by more e-folds than this only under chaos.
_CHAOTIC_STRETCH = 25
_NEUTRAL_STRETCH = 6
# The largest exponent must be this many standard errors above 0.
_SIGNIFICANT = 4


def irregular_kind(
    exponents: Exponents, seasonal: bool, steady: bool
) -> Literal["chaos", "torus"] | None:
    """`steady` is said of the range of the motion."""
    stretches = exponents.values * exponents.span
    significant = exponents.values[0] > _SIGNIFICANT * exponents.errors[0]
    if stretches[0] > _CHAOTIC_STRETCH and significant and exponents.lasting:
        return "chaos"
    # A torus has two neutral directions among at least three. Under seasons, time is one of them.
    extra = int(seasonal)
    neutral = (np.abs(stretches) < _NEUTRAL_STRETCH).sum() + extra
    if steady and stretches[0] < _NEUTRAL_STRETCH and neutral >= 2 and len(stretches) + extra >= 3:
        return "torus"
    return None
