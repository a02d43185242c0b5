"""Whether an equilibrium is stable, where an empty patch leaves its rates with no derivative.

The rates of absent populations lie between two linear systems, those of their least and their
greatest slopes. So they invade if the first grows. They die out if the second decays, and the
residents then decide. Patches that nobody enters drop out first, if their totals must decline.
"""

from typing import Any

import numpy as np
from scipy import sparse

from metaeco.analysis.verdicts.stable import (
    NO_DERIVATIVE,
    RESOLUTION,
    Stability,
    by_leading_eigenvalues,
)
from metaeco.dynamics.empty_patches import EmptyPatches
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.algebra.expression import ZERO, divisors_in, substitute, symbols_in
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import sparse_spectra
from metaeco.wording import listed


def _helping(matrix: Any) -> Any:
    """Without the negative entries off its diagonal."""
    own = sparse.diags_array(matrix.diagonal())
    return sparse.csr_array(sparse.csr_array(matrix - own).maximum(0) + own)


def _dies_out(matrix: Any) -> bool:
    bound = _helping(matrix)
    blur = RESOLUTION * sparse_spectra.speed(bound)
    return bool(blur) and not sparse_spectra.exceeds(bound, -blur)


def _grows(matrix: Any) -> bool:
    blur = RESOLUTION * sparse_spectra.speed(matrix)
    cooperative = abs(_helping(matrix) - matrix).max() <= blur
    return bool(blur and cooperative and sparse_spectra.exceeds(_helping(matrix), blur))


def _among(size: int, variables: Any) -> Any:
    return np.isin(np.arange(size), list(variables))


def invaders_beside(dynamics: Dynamics, empty: EmptyPatches) -> list[int]:
    """The variables of the groups that grow when rare, whatever happens in the empty patches."""
    found: list[int] = []
    for group in dynamics.rare_groups(dynamics.staying_absent(dynamics.zeros(empty.state))):
        rare = empty.rare(_among(dynamics.size, group))
        if rare and rare.among_offspring and _grows(rare.among_offspring.least):
            found += group
    return sorted(found)


def beside_empty_patches(dynamics: Dynamics, empty: EmptyPatches, totals: Any) -> Stability:
    """`totals` has a sparse row for each conserved total."""
    held = totals @ empty.state != 0
    frozen = (abs(totals).T @ (~held & (totals.minimum(0).sum(axis=1) == 0))) > 0
    if invaders := [i for i in invaders_beside(dynamics, empty) if not frozen[i]]:
        names = tuple(dynamics.names[i] for i in invaders)
        return Stability(False, f"{listed(dynamics.label(invaders))} can invade", (), names)
    unreached = empty.unreached() & ~frozen
    bound = empty.of_totals(unreached) if unreached.any() else None
    kept = ~frozen & ~(unreached & (bound is not None and _dies_out(bound)))
    # A population that lives elsewhere counts among the residents of the empty patches too.
    residing = kept & empty.missing & np.isin(empty.kinds, empty.kinds[empty.state > 0])
    lacking = np.flatnonzero((empty.state == 0) & ~residing).tolist()
    absent = kept & _among(dynamics.size, dynamics.staying_absent(lacking))
    if (present := kept & ~absent).any():
        residents = empty.range_of(present, present)
        if residents is None or not residents.sharp:
            return NO_DERIVATIVE
        conserved = totals[held][:, present]
        stable = by_leading_eigenvalues(residents.least, conserved, empty.state[present]).stable
        if not stable:
            return (
                NO_DERIVATIVE if stable is None else Stability(False, "small disturbances grow", ())
            )
    if absent.any():
        rare = empty.range_of(kept, absent)
        if rare is None or not _dies_out(rare.greatest):
            return NO_DERIVATIVE
    return Stability(True, "small disturbances fade, by bounds on the rates in empty patches", ())


def of_formulas(dynamics: WrittenOut, state: Floats) -> Stability:
    """For a model that is written out. It is undecided if no patch has a 0/0."""
    system = dynamics.system
    divisors = divisors_in(system.rates)
    zeros = {system.variables[i]: ZERO for i in dynamics.zeros(state)}
    vanishing = (x for x, left in zip(divisors, substitute(divisors, zeros)) if left is ZERO)
    held = set(symbols_in(*vanishing))
    patches, kinds = (
        np.unique(list(each.values()), return_inverse=True)[1]
        for each in (system.patches, system.populations)
    )
    empty = np.bincount(patches, [x in held for x in system.variables]) > 0
    if not empty.any() or system.signed:
        return NO_DERIVATIVE
    found = EmptyPatches(dynamics.rates, dynamics.jacobian, state, (patches, kinds), empty)
    return beside_empty_patches(dynamics, found, sparse.csr_array(dynamics.weights))
