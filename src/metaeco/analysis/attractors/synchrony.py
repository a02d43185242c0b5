"""How far the patches move in step."""

from metaeco.dynamics.patchwork import Patchwork
from metaeco.numerics.arrays import Floats

# A population whose spread is below this share of its level does not move.
_STILL = 1e-7


def synchrony(patchwork: Patchwork | None, values: Floats) -> float | None:
    """Loreau and de Mazancourt's index for the first population, from states at equal steps."""
    if patchwork is None:
        return None
    own = values[:, patchwork.members(0)]
    spread = own.std(axis=0).sum()
    if not spread > _STILL * abs(own).mean(axis=0).sum():
        return None
    return min(float(own.sum(axis=1).var() / spread**2), 1.0)
