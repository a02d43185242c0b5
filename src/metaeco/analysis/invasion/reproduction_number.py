"""A rare group's growth rate, whereabouts and reproduction number, at an equilibrium."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.result import by_name
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.rare_groups import Absent
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import perron

IMMORTAL = "it has no reproduction number, since the model gives it no deaths when rare"


class Measures(NamedTuple):
    growth_rate: float | None = None
    number: float | None = None
    distribution: Mapping[str, float] = by_name((), ())
    elasticities: Mapping[str, float] = by_name((), ())
    new_terms: tuple[str, ...] = ()
    remark: str = ""


def at_equilibrium(
    dynamics: Dynamics, group: Sequence[int], absent: Absent, state: Floats
) -> tuple[Measures, int]:
    """The number is the spectral radius of F/V. With it comes the split that was used."""
    splits = dynamics.next_generation(group, absent, state)
    if not splits:
        return Measures(remark="the rates have no derivative there"), 0
    spectra: Any = perron
    if not isinstance(splits[0].new, np.ndarray):
        from metaeco.numerics.linear import sparse_spectra  # loads SciPy

        spectra = sparse_spectra
    rate, shares = spectra.abscissa(splits[0].new - splits[0].transitions)
    found = Measures(rate, distribution=by_name((dynamics.names[i] for i in group), shares))
    for choice, (new, transitions, terms) in enumerate(splits):
        if radius := spectra.radius(new, transitions):
            return found._replace(number=abs(radius[0]), new_terms=terms), choice
    return found._replace(remark=IMMORTAL), 0
