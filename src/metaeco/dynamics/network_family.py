"""A landscape on a network with one parameter left open, and the faces of its state space."""

import functools
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from metaeco.dynamics.on_network import OnNetwork
from metaeco.errors import ModelError, quoted
from metaeco.model.landscape.landscape import Landscape
from metaeco.model.landscape.sums import ENDS, at
from metaeco.numerics.algebra.expression import symbols_in
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_spectra import speed


class NetworkFamily:
    def __init__(self, dynamics: OnNetwork, name: str, usual: float, other: float) -> None:
        """`name` is a parameter in all patches, or in one. Neither of its two values is special."""
        landscape = dynamics.landscape.changed({name: f"{usual:.6g}"}, {})
        self.name, (self.bare, patch) = name, landscape.parameter(name)
        if not isinstance(landscape.levels[self.bare], np.ndarray):
            # A parameter with a value for one patch is not compiled in.
            first = f"{self.bare}_{landscape.land.ids[0]}"
            landscape = landscape.changed({first: landscape.levels[self.bare]}, {})
        self.whole = whole = OnNetwork(dynamics.model, landscape)
        self._column = list(whole.symbols.here).index(at(self.bare, ENDS[0])) - len(whole.own)
        self._patches = slice(None) if patch is None else patch
        self.moves_totals = bool(len(whole.weights)) and not np.array_equal(
            self._landscape(other).start, landscape.start
        )
        """Whether the parameter changes a conserved total, through the initial values."""
        network = whole.network
        rates = [*network.local, *(x for _, x in network.flows), *(x.term for x in network.sums)]
        used = {at(self.bare, end) for end in ENDS}.intersection(symbols_in(*rates))
        if not used and not self.moves_totals:
            raise ModelError(f"no rate depends on {quoted(name)}. Vary another parameter.")
        self.at = functools.lru_cache(maxsize=4)(self._at)

    def _landscape(self, value: float) -> Landscape:
        return self.whole.landscape.changed({self.name: value}, {})

    def _at(self, value: float) -> OnNetwork:
        constants = self.whole.network.constants.copy()
        constants[self._patches, self._column] = value
        found = self.whole.with_constants(constants)
        if self.moves_totals:
            found.landscape = self._landscape(value)
            found.start = found.landscape.start.ravel()
        return found


class Face:
    """The equations of the variables that are present, with all others held at 0.

    Each conserved total is made to return to its value, by way of one of its variables. That
    changes neither the equilibria nor any other eigenvalue, and removes the eigenvalue 0.
    """

    def __init__(self, family: NetworkFamily, present: Any, near: Floats) -> None:
        """`near` is a state on it, or beside it."""
        self.family, self.present = family, present
        whole, self.places = family.whole, np.flatnonzero(present)
        self.populations, self.kinds = np.unique(self.places % len(whole.own), return_inverse=True)
        self.nodes, self.pace = self.places // len(whole.own), whole.speed
        others = set(range(len(whole.own))) - set(self.populations.tolist())
        self.absent = whole.staying_absent(whole.of_kinds(others))
        self._totals = whole.totals[whole.totals @ present > 0]
        self._restoring = self._by_largest(self._totals[:, self.places], near[self.places])

    def _by_largest(self, totals: Any, state: Floats) -> Any:
        """The matrix that takes each total's excess to the rate of its largest variable."""
        rows = np.arange(totals.shape[0])
        if not len(rows):
            return sparse.csr_array((len(state), 0))
        pivots = np.ravel((totals @ sparse.diags_array(state + 1 + state.max())).argmax(axis=1))
        entries = self.pace / totals[rows, pivots], (pivots, rows)
        return sparse.csr_array(entries, (len(state), len(rows)))

    def with_kinds(self, kinds: Collection[int], near: Floats) -> "Face":
        """The face on which these populations are present too, wherever they can get to."""
        whole = self.family.whole
        present = self.present | whole.places(kinds)
        if (empty := whole.empty_patches(near)) and (outside := present & ~empty.missing).any():
            present &= empty.reached(outside)
        return Face(self.family, present, near)

    def whole_state(self, state: Floats) -> Floats:
        whole = np.zeros(len(self.present))
        whole[self.places] = state
        return whole

    def rates(self, state: Floats, value: float) -> Floats:
        dynamics, whole = self.family.at(value), self.whole_state(state)
        excess = self._totals @ (whole - dynamics.start)
        return np.asarray(dynamics.network.rates(0, whole)[self.places] - self._restoring @ excess)

    def jacobian(self, state: Floats, value: float) -> Any:
        matrix = self.family.at(value).network.jacobian(0, self.whole_state(state))
        if not self.present.all():
            matrix = matrix[self.places][:, self.places]
        if self._totals.shape[0]:
            matrix = matrix - self._restoring @ self._totals[:, self.places]
        return sparse.csr_array(matrix)

    def slow_rate(self, matrix: Any, state: Floats) -> float:
        """How fast things change if all patches are disturbed alike. Travel adds little to it."""
        sizes = np.sqrt(np.bincount(self.kinds, state**2))[self.kinds]
        shifts = (state * (self.kinds == kind) for kind in range(len(self.populations)))
        rates = [float(np.linalg.norm(matrix @ shift / sizes)) for shift in shifts]
        return min(max(rates), speed(matrix))
