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

# A growth rate below this share of the gains and losses that cancel in it is 0. The eigenvalues
# of a sparse matrix come from an iteration, and are less sharp.
_ROUNDING, _SPARSE_ROUNDING = 1e-13, 1e-10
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
    if _is_rounding(rate, *splits[0][:2]):
        rate = 0.0
    found = Measures(rate, distribution=by_name((dynamics.names[i] for i in group), shares))
    found = found._replace(remark=splits[0].remark)
    for choice, (new, transitions, terms, convention, _) in enumerate(splits):
        if radius := spectra.radius(new, transitions):
            number = abs(radius[0]) if rate else 1.0
            return found._replace(number=number, new_terms=terms, convention=convention), choice
    return found._replace(remark=why_no_number(splits[0].convention)), 0


def rounding_in_rate(new: Floats, transitions: Floats) -> Any:
    """The growth rate that rounding could make of 0, in any units. For one matrix or a stack."""
    sizes = np.abs(new) + np.abs(transitions)
    return _ROUNDING * np.abs(np.linalg.eigvals(sizes)).max(axis=-1)


def _is_rounding(rate: float, new: Any, transitions: Any) -> bool:
    if isinstance(new, np.ndarray):
        return bool(abs(rate) <= rounding_in_rate(new, transitions))
    return bool(
        abs(rate) <= _SPARSE_ROUNDING * (new.diagonal() + abs(transitions.diagonal())).max()
    )


def why_no_number(convention: str) -> str:
    return _LEFT_OUT if convention == DECLARED else _IMMORTAL
