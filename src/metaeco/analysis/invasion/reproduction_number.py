"""A rare group's growth rate, whereabouts and reproduction number, at an equilibrium."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.result import by_name
from metaeco.dynamics.conventions import DECLARED
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.rare_groups import Absent
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import perron

_IMMORTAL = "it has no reproduction number, since the model gives it no deaths when rare"
_LEFT_OUT = (
    "it has no reproduction number, since it does not die out without the gains in new_terms; "
    "add the others that let it grow"
)


class Measures(NamedTuple):
    growth_rate: float | None = None
    number: float | None = None
    distribution: Mapping[str, float] = by_name((), ())
    elasticities: Mapping[str, float] = by_name((), ())
    new_terms: tuple[str, ...] = ()
    remark: str = ""
    convention: str = ""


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
    for choice, (new, transitions, terms, convention) in enumerate(splits):
        if radius := spectra.radius(new, transitions):
            number = abs(radius[0])
            return found._replace(number=number, new_terms=terms, convention=convention), choice
    return found._replace(remark=why_no_number(splits[0].convention)), 0


def why_no_number(convention: str) -> str:
    return _LEFT_OUT if convention == DECLARED else _IMMORTAL
