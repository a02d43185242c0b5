"""What closing each link of a network does to first order, by one adjoint solve for them all."""

import numpy as np
from scipy import sparse

from metaeco.analysis.corridors.whole_solves import threshold
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import sparse_spectra

_NUDGE = 1e-6


def _through_state(dynamics: OnNetwork, state: Floats, gradient: Floats) -> Floats:
    """The change in a function of the equilibrium, given its gradient, as each link closes."""
    places, worth = np.flatnonzero(state), np.zeros(len(state))
    if len(places):
        matrix = dynamics.network.jacobian(0, state)[places][:, places]
        # The small shift keeps conserved totals fixed, where the Jacobian alone is singular.
        shift = 1e-8 * dynamics.speed if len(dynamics.weights) else 0.0
        shifted = shift * sparse.eye_array(len(places)) - matrix.T
        worth[places] = sparse_spectra.factorised(shifted).solve(gradient[places])
    return -dynamics.network.link_effects(state, worth)


def total_changes(dynamics: OnNetwork, state: Floats, counted: Floats) -> Floats:
    """Of a weighted total at an equilibrium."""
    return _through_state(dynamics, state, counted)


def number_changes(dynamics: OnNetwork, group: Absent) -> Floats | None:
    """From u (F/R - V) v = 0, with the left and right vectors, and with the residents adjusting."""
    if (found := threshold(dynamics, group)) is None:
        return None
    state, number, (new, transitions, *_), vector = found
    network, places = dynamics.network, sorted(group)
    left = sparse_spectra.radius(new.T, transitions.T)
    if left is None or not number or not (overlap := left[1] @ (new @ vector)) > 0:
        return None
    u = np.zeros(len(state))
    v = np.zeros(len(state))
    sizes = state.reshape(network.shape).max(axis=0)
    nudge = _NUDGE * (sizes[sizes > 0].min() if sizes.any() else 1) / vector.max()
    u[places], v[places] = left[1], vector * nudge
    gradient, direct = np.zeros(len(state)), np.zeros(len(network.sources))
    # F/R - V is the Jacobian, plus this share of F.
    for rates, share in ((network, 1), (dynamics.breeding(group, group)[0], 1 / number - 1)):
        scaled = u * share / nudge
        gradient += scaled @ (rates.jacobian(0, state + v) - rates.jacobian(0, state))
        direct -= rates.link_effects(state + v, scaled) - rates.link_effects(state, scaled)
    return np.asarray((direct + _through_state(dynamics, state, gradient)) * number**2 / overlap)
