"""What closing each link of a network does to first order, by one adjoint solve for them all."""

import numpy as np
from scipy import sparse

from metaeco.analysis.corridors.whole_solves import threshold
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_perron import radius
from metaeco.numerics.linear.sparse_solves import Solver

_NUDGE = 1e-6
_ACCURACY = 1e-11
# A shift by this share of the fastest rate keeps conserved totals fixed, where the Jacobian alone
# is singular.
_SHIFT = 1e-8


def changes_through(dynamics: OnNetwork, state: Floats, gradient: Floats) -> Floats | None:
    """In a function of the equilibrium, given its gradient. None if the Jacobian is singular."""
    network, places, worth = dynamics.network, np.flatnonzero(state), np.zeros(len(state))
    if len(places):
        matrix = network.jacobian(0, state)[places][:, places]
        shift = _SHIFT * dynamics.speed if len(dynamics.weights) else 0.0
        shifted = shift * sparse.eye_array(len(places)) - matrix.T
        solve = Solver(shifted, places // network.width, iterating=not shift)
        try:
            worth[places] = solve(gradient[places], _ACCURACY)
        except RuntimeError:
            return None
    return -network.link_effects(state, worth)


def number_changes(dynamics: OnNetwork, group: Absent) -> Floats | None:
    """From u (F/R - V) v = 0, with the left and right vectors, and with the residents adjusting.

    F/R - V is the Jacobian plus (1/R - 1) F. Each is differentiated by a nudge along v.
    """
    if (found := threshold(dynamics, group)) is None:
        return None
    state, number, (new, transitions, *_), vector = found
    left, places = radius(new.T.tocsr(), transitions.T.tocsr()), sorted(group)
    if left is None or not number or not (overlap := left[1] @ (new @ vector)) > 0:
        return None
    sizes = state.reshape(dynamics.network.shape).max(axis=0)
    nudge = _NUDGE * (sizes[sizes > 0].min() if sizes.any() else 1) / vector.max()
    u, nudged = np.zeros(len(state)), state.copy()
    u[places], nudged[places] = left[1] / nudge, vector * nudge
    direct, gradient = np.zeros(len(dynamics.network.sources)), np.zeros(len(state))
    births, _ = dynamics.breeding(group, group)
    for share, network in ((1.0, dynamics.network), (1 / number - 1, births)):
        direct -= share * (network.link_effects(nudged, u) - network.link_effects(state, u))
        gradient += share * (u @ network.jacobian(0, nudged) - u @ network.jacobian(0, state))
    if (indirect := changes_through(dynamics, state, gradient)) is None:
        return None
    return np.asarray((direct + indirect) * number**2 / overlap)
