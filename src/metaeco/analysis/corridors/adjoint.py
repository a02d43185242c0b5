"""What closing each link of a network does to first order, by one adjoint solve for them all."""

import numpy as np
from scipy import sparse

from metaeco.analysis.corridors.whole_solves import threshold
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import sparse_spectra

_NUDGE = 1e-6
# Worths that differ by less than this share of the largest are equal.
_ROUNDING = 1e-13


def _across(dynamics: OnNetwork, flows: Floats, worth: Floats) -> Floats:
    """What stopping the flows on each link adds, given an individual's worth in each place."""
    network = dynamics.network
    worth = worth.reshape(network.shape)[:, [moved for moved, _ in network.flows]]
    gaps = worth[network.sources] - worth[network.targets]
    resolved = np.abs(gaps) > _ROUNDING * np.abs(worth).max(initial=0)
    return np.asarray((flows * gaps * resolved).sum(axis=1))


def _through_state(dynamics: OnNetwork, state: Floats, gradient: Floats) -> Floats:
    """The change in a function of the equilibrium, given its gradient, as each link closes."""
    places, worth = np.flatnonzero(state), np.zeros(len(state))
    if len(places):
        matrix = dynamics.network.jacobian(0, state)[places][:, places]
        # The small shift keeps conserved totals fixed, where the Jacobian alone is singular.
        shift = 1e-8 * dynamics.speed if len(dynamics.weights) else 0.0
        shifted = shift * sparse.eye_array(len(places)) - matrix.T
        worth[places] = sparse_spectra.factorised(shifted).solve(gradient[places])
    return _across(dynamics, dynamics.network.link_flows(state), worth)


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
    gradient = (u @ network.jacobian(0, state + v) - u @ network.jacobian(0, state)) / nudge
    births = dynamics.births(group, group)
    pairs = np.einsum(
        "ki,kj->kij", *(x.reshape(network.nodes, -1) for x in (left[1], vector))
    ).reshape(network.nodes, -1)
    for i in np.flatnonzero(sizes):
        own, step = dynamics.places([int(i)]), _NUDGE * sizes[i]
        slopes = (births(state + step * own) - births(state)) / step
        gradient[own] += (1 / number - 1) * (slopes * pairs).sum(axis=1)
    direct = _across(
        dynamics, (network.link_flows(state + v) - network.link_flows(state)) / nudge, u
    )
    return np.asarray((direct + _through_state(dynamics, state, gradient)) * number**2 / overlap)
