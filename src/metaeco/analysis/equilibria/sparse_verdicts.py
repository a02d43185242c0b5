"""Whether an equilibrium of a network is stable, and who can invade it."""

import weakref
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from metaeco.analysis.equilibria.results import Equilibrium
from metaeco.analysis.verdicts.beside_empty import beside_empty_patches
from metaeco.analysis.verdicts.stable import (
    MAY_NOT_LEAD,
    NO_DERIVATIVE,
    RESOLUTION,
    UNJUDGED,
    Stability,
    by_leading_eigenvalues,
)
from metaeco.dynamics.on_network import OnNetwork
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_perron import exceeds
from metaeco.numerics.linear.sparse_solves import speed
from metaeco.waiting.clock import OutOfTime
from metaeco.wording import listed

Mask = NDArray[np.bool_]
# Two states are one if they differ by less than this share, or by the second of the largest value.
SAME, _NOTHING = 1e-6, 1e-9
# Many starts lead to one state, so the verdicts on each network are kept while it lives.
_VERDICTS: weakref.WeakKeyDictionary[OnNetwork, list[tuple[Floats, Stability]]]
_VERDICTS = weakref.WeakKeyDictionary()


def same(one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one, other, SAME, _NOTHING * other.max()))


def judged(dynamics: OnNetwork, state: Floats) -> Equilibrium:
    try:
        verdict = stability_among(dynamics, state)
        invaders = invaders_at(dynamics, state, ()) if verdict.stable is False else []
    except OutOfTime:
        verdict, invaders = UNJUDGED, []
    reason = verdict.reason
    if invaders:
        doubt = MAY_NOT_LEAD if MAY_NOT_LEAD in reason else ""
        reason = f"{listed(dynamics.label(invaders))} can invade{doubt}"
    return Equilibrium(
        state=dynamics.named(state),
        present=dynamics.present(dynamics.zeros(state)),
        stable=verdict.stable,
        reason=reason,
        eigenvalues=verdict.eigenvalues,
        invaders=verdict.invaders or tuple(dynamics.names[i] for i in sorted(invaders)),
        proved=False,
    )


def stability_among(dynamics: OnNetwork, state: Floats, among: Mask | None = None) -> Stability:
    """Against disturbances of these variables, or of all, that keep the conserved totals."""
    known = _VERDICTS.setdefault(dynamics, [])
    whole = among is None or among.all()
    for other, verdict in known:
        if (whole or verdict.stable) and same(state, other):
            return verdict
    empty = dynamics.empty_patches(state)
    if empty and (whole or empty.missing[among].any()):
        verdict = beside_empty_patches(dynamics, empty, dynamics.totals)
        return verdict if whole or verdict.stable else NO_DERIVATIVE
    if (
        matrix := dynamics.network.jacobian(0, state) if empty else dynamics.jacobian(state)
    ) is None:
        return NO_DERIVATIVE
    totals = dynamics.totals
    if not whole:
        matrix, totals, state = matrix[among][:, among], totals[:, among], state[among]
    verdict = by_leading_eigenvalues(matrix, totals, state)
    if whole:
        known.append((state, verdict))
    return verdict


def invaders_at(dynamics: OnNetwork, state: Floats, barred: Collection[int]) -> list[int]:
    """The variables of the populations that are absent everywhere, and grow when rare."""
    absent = dynamics.staying_absent(dynamics.zeros(state))
    groups = [g for g in dynamics.rare_groups(absent) if not set(dynamics.kinds(g)) & set(barred)]
    if not groups or (matrix := dynamics.jacobian(state)) is None:
        return []
    blur = RESOLUTION * speed(matrix)
    return [i for group in groups if exceeds(matrix[group][:, group], blur) for i in group]
