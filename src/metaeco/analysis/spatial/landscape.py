"""A large landscape, compiled: its trajectories, its rest points and their stability."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from metaeco.analysis.invading.next_generation import splits
from metaeco.analysis.options import names_in
from metaeco.errors import ModelError, quoted, unknown
from metaeco.model.landscape.model import ENDS, LandscapeModel, at
from metaeco.model.system import System
from metaeco.numerics import sparse_flow, sparse_spectra
from metaeco.numerics.arrays import Floats
from metaeco.numerics.expression import ZERO, Expr, divisors_in, substitute, symbol
from metaeco.numerics.network import Network, Symbols
from metaeco.numerics.roots.conservation import conserved_sums
from metaeco.wording import listed

MOST_POPULATIONS = 7
# Explicit steps before Newton's method, which bring a start near to where it is going.
_APPROACH = 30
# Eigenvalues are trusted to this share of the fastest rate.
_RESOLUTION = 1e-8
_SHOWN = 6
# An empty patch starts with this share of the fullest one.
_SEED = 1e-2
# The most steps for which a fate is awaited.
_PATIENCE = 1000


class Threshold(NamedTuple):
    """A reproduction number, with the matrices and the vector that go with it."""

    number: float
    places: Any
    new: Any
    transitions: Any
    vector: Floats


class Landscape:
    def __init__(self, model: LandscapeModel, closed: Collection[str] = ()) -> None:
        """The corridors named in `closed` are left out."""
        self.model, self.land, self.populations = model, model._land, model._populations
        self.template, self.start = model._template, model._state.ravel()
        self._rests: dict[frozenset[int], Floats | None] = {}
        varying = {
            k: x for k, x in (model._levels | model._masks).items() if isinstance(x, np.ndarray)
        }
        here, there = ([at(name, end) for name in [*self.populations, *varying]] for end in ENDS)
        self.symbols = Symbols(
            here,
            there,
            [symbol(name) for name in model._links],
        )
        self.own = list(self.symbols.here[: len(self.populations)])
        kept = {x for side in self.symbols for x in side}
        self._numbers = {p: x for p, x in self.template.numbers.items() if p not in kept}
        self.corridors = [flow for flow in model._corridors if flow.name not in closed]
        rates = self.filled([flow.rate for flow in self.corridors])
        self.network = Network(
            self.symbols,
            self.filled(model._local_rates),
            [
                (self.own.index(symbol(str(flow.source))), rate)
                for flow, rate in zip(self.corridors, rates)
            ],
            _side_by_side(list(varying.values()), len(self.land.ids)),
            (
                self.land.sources,
                self.land.targets,
                _side_by_side(list(model._links.values()), len(self.land.sources)),
            ),
        )
        rows = self.network.rates(0, self.start).reshape(self.network.shape)
        if (bad := np.flatnonzero(~np.isfinite(rows).all(axis=1))).size:
            raise ModelError(
                "the rates are undefined at the start in patch "
                f"{listed([self.land.ids[k] for k in bad])}.\n"
                "Look for a 0 that a rate divides by, such as a capacity or a distance."
            )

    def filled(self, expressions: Sequence[Expr]) -> list[Expr]:
        return substitute(expressions, self._numbers)

    def index(self, name: str) -> int:
        if name not in self.populations:
            raise unknown("population", name, self.populations)
        return self.populations.index(name)

    def places(self, group: Collection[int]) -> Any:
        """Whether each variable belongs to one of these populations."""
        return np.tile(np.isin(range(len(self.populations)), list(group)), self.network.nodes)

    def totals(self, state: Floats) -> Floats:
        return np.asarray(state.reshape(self.network.shape).sum(axis=0))

    def can_lack(self, group: Collection[int]) -> bool:
        zeros = {side[i]: ZERO for side in self.symbols[:2] for i in group}
        rates = [self.network.local[i] for i in group]
        rates += [rate for moved, rate in self.network.flows if moved in group]
        return all(rate is ZERO for rate in substitute(rates, zeros))

    @cached_property
    def speed(self) -> float:
        return sparse_flow.speed(self.network.jacobian(0, self.start)) or 1.0

    def rest(self, lacking: Collection[int] = ()) -> Floats | None:
        """An equilibrium that none but the lacking can invade, from a start with all the others."""
        if (key := frozenset(lacking)) not in self._rests:
            self._rests[key] = self._search(key)
        return self._rests[key]

    def _search(self, lacking: Collection[int]) -> Floats | None:
        free, given = ~self.places(lacking), self.model._state
        if not self.can_hold(lacking):
            return None
        if not free.any():
            return np.zeros(len(free))
        # A seed can shift an equilibrium with conserved totals, so a tiny one is tried first.
        for share in (1e-10, _SEED) if len(self._conserved) else (_SEED,):
            seeds = share * np.where(given.any(axis=0), given.max(axis=0), given.max() or 1 / _SEED)
            start = self._with_totals(np.where(given > 0, given, seeds) * free.reshape(given.shape))
            steps = sparse_flow.steps(self.network, start, 1e6 / self.speed, 1e-4)
            path = [np.abs(solver.y) for solver in itertools.islice(steps, _APPROACH)]
            state = sparse_flow.rest_point(self.network, path[-1], free, 10 / self.speed)
            if state is not None and not self.invaders(state, lacking):
                return state
        # After an outbreak the trough can be too deep to climb out of, so earlier states are tried.
        guesses = [] if len(self._conserved) else path[:: _APPROACH // 5]
        found = (sparse_flow.inner_point(self.network, guess, free) for guess in guesses)
        return next((state for state in found if state is not None), None)

    def invaders(self, state: Floats, barred: Collection[int] = ()) -> list[int]:
        """The populations that are absent everywhere, and grow when rare."""
        absent = np.flatnonzero(self.totals(state) == 0).tolist()
        hopeful = [i for i in absent if i not in barred]
        matrix = self.jacobian(state) if hopeful and self.can_lack(absent) else None
        if matrix is None:
            return []
        blocks = ((g, np.flatnonzero(self.places(g))) for g in self.groups(hopeful, matrix))
        blur = _RESOLUTION * sparse_flow.speed(matrix)
        return [i for g, k in blocks if sparse_spectra.exceeds(matrix[k][:, k], blur) for i in g]

    def fate(self) -> Floats | None:
        """The equilibrium at which the trajectory from the initial values is seen to settle."""
        steps = sparse_flow.steps(self.network, self.start, 1e9 / self.speed, 1e-6)
        for k, solver in enumerate(itertools.islice(steps, _PATIENCE), 1):
            moving = np.inf if k % 25 else np.abs(self.network.rates(0, solver.y)).sum()
            if moving <= 1e-5 * self.speed * max(solver.y.sum(), 1e-3 * self.start.sum()):
                state = self._settled(solver.y)
                if state is not None:
                    return state
        return self._settled(solver.y)

    def _settled(self, near: Floats) -> Floats | None:
        state = sparse_flow.rest_point(self.network, near, near != 0, 1e3 / self.speed)
        if state is None:
            return None
        sizes = np.maximum(self.totals(state), 1e-2 * self.totals(self.start))
        if (self.totals(np.abs(state - near)) > 0.05 * sizes + 1e-9 * sizes.max()).any():
            return None
        return None if self.stability(state, np.flatnonzero(near))[0] is False else state

    def rests(self, lacking: Collection[int] = ()) -> Iterator[tuple[set[int], Floats | None]]:
        """For each set of populations that can be absent: a new equilibrium, or None on failure."""
        self.template.require_autonomous("a list of equilibria")
        if len(self.populations) > MOST_POPULATIONS:
            raise ModelError(
                f"this takes at most {MOST_POPULATIONS} populations on a large landscape."
            )
        others, seen = [i for i in range(len(self.populations)) if i not in lacking], list[Floats]()
        for count in range(len(others), -1, -1):
            for more in itertools.combinations(others, count):
                if self.can_lack(absent := {*lacking, *more}) and self.can_hold(absent):
                    state = self.rest(absent)
                    if state is None:
                        yield absent, None
                    elif not any(np.allclose(state, old, 1e-6, 1e-9 * old.max()) for old in seen):
                        seen.append(state)
                        yield set(np.flatnonzero(self.totals(state) == 0).tolist()), state

    @cached_property
    def _parts(self) -> Any:
        """For each patch, the number of the connected part that it lies in."""
        nodes, ends = self.network.nodes, (self.land.sources, self.land.targets)
        links = sparse.csr_array((np.ones(len(ends[0])), ends), (nodes, nodes))
        return csgraph.connected_components(links)[1] if self.corridors else np.arange(nodes)

    @cached_property
    def _conserved(self) -> Floats:
        """The weights of each total that the processes conserve."""
        sums = conserved_sums(self.network.local, self.own, self.symbols.here[len(self.own) :])
        weights = np.array(sums, float).reshape(-1, len(self.own))
        if (weights < 0).any() or ((weights > 0).sum(axis=0) > 1).any():
            raise ModelError("on a large landscape, conserved totals cannot share a population.")
        return weights

    def can_hold(self, lacking: Collection[int]) -> bool:
        """Whether the others can make up the conserved totals."""
        others = np.delete(self._conserved, list(lacking), axis=1).any(axis=1)
        return bool(np.all(others | (self._conserved @ self.totals(self.start) == 0)))

    def _with_totals(self, state: Floats) -> Floats:
        """Scaled so that each conserved total is, in each patch, that of the initial values."""
        for weights in self._conserved:
            wanted, held = self.model._state @ weights, state @ weights
            state[:, weights > 0] *= (wanted / np.where(held > 0, held, 1))[:, None]
        return state.ravel()

    def jacobian(self, state: Floats) -> Any | None:
        """None where a rate has no derivative, as S*I/(S + I) has none in an empty patch."""
        network, matrix = self.network, self.network.jacobian(0, state)
        for rates, evaluator in (
            (network.local, network.on_nodes),
            ([rate for _, rate in network.flows], network.on_links),
        ):
            divisors = divisors_in(rates)
            if divisors and not evaluator(divisors)(state).all():
                return None
        return matrix if np.isfinite(matrix.data).all() else None

    def stability(
        self, state: Floats, among: Any = slice(None)
    ) -> tuple[bool | None, list[complex]]:
        if (matrix := self.jacobian(state)) is None:
            return None, []
        if not (matrix := matrix[among][:, among]).shape[0]:
            return None, []
        values, converged = sparse_spectra.leading(matrix)
        blur = _RESOLUTION * sparse_flow.speed(matrix)
        neutral = len(self._conserved) * (self._parts.max() + 1)
        if neutral and neutral == sum(abs(z) <= blur for z in values):
            values = [z for z in values if abs(z) > blur]
            converged &= len(values) + neutral == matrix.shape[0]
        if values and values[0].real > blur:
            return False, values[:_SHOWN]
        return (converged and bool(values) and values[0].real < -blur) or None, values[:_SHOWN]

    def groups(self, absent: Collection[int], matrix: Any) -> list[list[int]]:
        """The absent populations, in groups that feed one another while rare."""
        width, entries, members = len(self.populations), matrix.tocoo(), sorted(absent)
        feeds = np.zeros((width, width), bool)
        feeds[entries.row % width, entries.col % width] = True
        labels = csgraph.connected_components(feeds[np.ix_(members, members)], connection="strong")[
            1
        ]
        return [
            [i for i, own in zip(members, labels) if own == label]
            for label in dict.fromkeys(labels)
        ]

    def births(self, group: Sequence[int], absent: Collection[int]) -> Any:
        """Evaluates F, the new individuals, in each patch."""
        names = [x.name for x in self.own]
        local = System(
            dict(zip(names, self.populations)),
            dict.fromkeys(names, ENDS[0]),
            tuple(self.model._local_rates),
            self.template.values,
            {},
            frozenset(),
            tuple(flow for flow in self.template.flows if not flow.corridor),
        )
        return self.network.on_nodes(self.filled(next(splits(local, group, sorted(absent))).new))

    def threshold(
        self, group: Sequence[int], absent: Collection[int], state: Floats, matrix: Any
    ) -> Threshold | None:
        places = np.flatnonzero(self.places(group))
        new = self.network.blocks(self.births(group, absent)(state))
        transitions = new - matrix[places][:, places]
        found = sparse_spectra.radius(new, transitions)
        return Threshold(found[0], places, new, transitions, found[1]) if found else None

    def chosen(self, names: Sequence[str] | str) -> list[int]:
        group = sorted(set(map(self.index, names_in(names))))
        if not group:
            raise ModelError(f"the invader {quoted(names)} is empty. Name a population, such as I.")
        return group


def _side_by_side(columns: list[Floats], rows: int) -> Floats:
    return np.column_stack(columns) if columns else np.empty((rows, 0))
