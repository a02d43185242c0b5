"""A landscape as one patch and one link, repeated. It offers a sparse Jacobian, at any size.

A population is present or absent in all the patches together.
"""

import copy
import math
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from metaeco.dynamics.across_links import Births, TwoPatches, one_patch
from metaeco.dynamics.cooperative import crowded
from metaeco.dynamics.empty_patches import EmptyPatches
from metaeco.dynamics.interface import Dynamics, Generations, Trajectory
from metaeco.dynamics.network_events import NetworkEvents
from metaeco.dynamics.network_trajectory import Course
from metaeco.dynamics.next_generation import on_empty_patches, splits
from metaeco.dynamics.rare_groups import Absent, rare_blocks
from metaeco.errors import ModelError, quoted, unknown
from metaeco.model.landscape.landscape import Landscape
from metaeco.model.landscape.sums import ENDS, at
from metaeco.model.model import Model
from metaeco.model.system import System
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    divisors_in,
    substitute,
    symbol,
    total,
    walk,
)
from metaeco.numerics.algebra.signs import staying_zero
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_spectra import speed
from metaeco.numerics.networks.forms import Sum, Symbols
from metaeco.numerics.networks.network import Network
from metaeco.numerics.networks.totals import conserved_overall, totals_by_piece
from metaeco.numerics.orbits.forcing import forcing_period
from metaeco.numerics.roots.conservation import conserved_sums
from metaeco.wording import listed

# A trajectory usually shows what it does in this many times the fastest turnover.
_SPANS = 300


class OnNetwork(Dynamics):
    most_values = 50_000_000

    def __init__(self, model: Model, landscape: Landscape, closed: Collection[str] = ()) -> None:
        """The corridors named in `closed` are left out."""
        self.model, self.landscape = model, landscape
        self.land, self.populations = landscape.land, landscape.populations
        self.template, self.start = landscape.template, landscape.start.ravel()
        self.autonomous, self.signed = self.template.autonomous, np.zeros(len(self.start), bool)
        self.notes, self.notes_on_start = self.land.notes, landscape.notes
        levels = landscape.levels | landscape.masks
        varying = {name: x for name, x in levels.items() if isinstance(x, np.ndarray)}
        names = [*self.populations, *varying, *(each.name for each in landscape.sums)]
        here, there = ([at(name, end) for name in names] for end in ENDS)
        self.symbols = Symbols(here, there, [symbol(name) for name in landscape.links])
        self._known_births: dict[tuple[tuple[int, ...], ...], Births] = {}
        self.own = here[: len(self.populations)]
        kept = {x for side in self.symbols for x in side}
        self._numbers = {p: x for p, x in self.template.numbers.items() if p not in kept}
        self.corridors = [flow for flow in landscape.corridors if flow.name not in closed]
        moved = [self.own.index(symbol(str(flow.source))) for flow in self.corridors]
        columns = _side_by_side(list(landscape.links.values()), len(self.land.sources))
        self.network = Network(
            symbols=self.symbols,
            local=self._filled(landscape.local_rates),
            flows=list(zip(moved, self._filled([flow.rate for flow in self.corridors]))),
            constants=_side_by_side(list(varying.values()), len(self.land.ids)),
            links=(self.land.sources, self.land.targets, columns),
            sums=[Sum(x.inward, self._filled([x.term])[0], x.steady) for x in landscape.sums],
        )
        rows = self.network.rates(0, self.start).reshape(self.network.shape)
        if (bad := np.flatnonzero(~np.isfinite(rows).all(axis=1))).size:
            raise ModelError(
                "the rates are undefined at the start in patch "
                f"{listed([self.land.ids[k] for k in bad])}.\n"
                "Look for a 0 that a rate divides by, such as a capacity or a distance."
            )

    def without(self, corridors: Collection[str]) -> "OnNetwork":
        return OnNetwork(self.model, self.landscape, corridors)

    def with_links(self, kept: Any) -> "OnNetwork":
        """Only these links carry corridors and sums. Nothing is compiled again."""
        other = copy.copy(self)
        other.network = self.network.with_links(kept)
        for name in ("speed", "weights", "totals"):
            other.__dict__.pop(name, None)
        return other

    def with_constants(self, constants: Floats) -> "OnNetwork":
        """With other values of what differs between patches. Nothing is compiled again."""
        other = copy.copy(self)
        other.network = self.network.with_constants(constants)
        other.__dict__.pop("speed", None)
        return other

    def _filled(self, expressions: Sequence[Expr]) -> list[Expr]:
        return substitute(expressions, self._numbers)

    def require_autonomous(self, analysis: str) -> None:
        self.template.require_autonomous(analysis)

    @property
    def formulas(self) -> list[Expr]:
        """All the rates, in a patch and along a link, and the terms of the sums."""
        network = self.network
        return [*network.local, *(x for _, x in network.flows), *(x.term for x in network.sums)]

    @cached_property
    def season(self) -> float | None:
        return None if self.autonomous or self.landscape.events else forcing_period(self.formulas)

    @property
    def why_no_long_run(self) -> str | None:
        if self.autonomous or self.season:
            return None
        if events := self.landscape.events:
            name = quoted(events[0].name)
            return f"the long run of so large a landscape cannot take the event {name}"
        return (
            "the long run needs rates that are constant in time, or seasonal: t may enter only "
            "through sines and cosines with a period that is common to all patches"
        )

    @cached_property
    def speed(self) -> float:
        return speed(self.network.jacobian(0, self.start)) or 1.0

    @property
    def usual_span(self) -> float:
        return float(10.0 ** math.ceil(math.log10(_SPANS / self.speed)))

    @cached_property
    def parts(self) -> list[Absent]:
        width = len(self.populations)
        return [frozenset(range(i, self.size, width)) for i in range(width)]

    def positions(self, name: str) -> list[int]:
        if name not in self.populations:
            raise unknown("population", name, self.populations)
        return list(range(self.populations.index(name), self.size, len(self.populations)))

    def kinds(self, variables: Iterable[int]) -> list[int]:
        """The populations that these variables belong to."""
        return [int(i) for i in np.unique(np.fromiter(variables, int) % len(self.populations))]

    def label(self, variables: Iterable[int]) -> list[str]:
        return [self.populations[i] for i in self.kinds(variables)]

    def places(self, kinds: Collection[int]) -> NDArray[np.bool_]:
        """Whether each variable belongs to one of these populations."""
        return np.tile(np.isin(range(len(self.populations)), list(kinds)), self.network.nodes)

    def sums(self, state: Floats) -> Floats:
        """Of each population, over the patches."""
        return np.asarray(state.reshape(self.network.shape).sum(axis=0))

    @cached_property
    def _lumped(self) -> list[Expr]:
        """One patch's rates with its arrivals from a patch like it, and so with the same zeros."""
        rates, alike = list(self.network.local), dict(zip(self.symbols.there, self.own))
        for moved, rate in self.network.flows:
            rates[moved] += symbol("#arrivals") * substitute([rate], alike)[0]
        far = {x: symbol("#far") * own for x, own in alike.items()}
        first, sums = self.network.forms.first_sum, dict[Expr, Expr]()
        for k, each in enumerate(self.network.sums):
            if not each.steady:
                [term] = substitute([each.term], far | sums)
                sums |= {side[first + k]: symbol(f"#links{k}") * term for side in self.symbols[:2]}
        return substitute(rates, sums)

    def staying_absent(self, zero: Collection[int]) -> Absent:
        zero = frozenset(zero)
        kinds = [i for i, part in enumerate(self.parts) if part <= zero]
        return frozenset().union(*(self.parts[i] for i in self.staying_kinds(kinds)))

    def staying_kinds(self, kinds: Collection[int]) -> frozenset[int]:
        return staying_zero(self._lumped, self.own, kinds)

    def rare_groups(self, absent: Absent) -> list[list[int]]:
        blocks = rare_blocks(self._lumped, self.own, self.kinds(absent))
        return [np.flatnonzero(self.places(kinds)).tolist() for kinds, _ in blocks]

    @cached_property
    def weights(self) -> Floats:
        """Of the populations, in each total that the processes conserve."""
        network = self.network
        sums = conserved_sums(network.local, self.own, self.symbols.here[len(self.own) :])
        weights = np.array(sums, float).reshape(-1, len(self.own))
        if len(network.forms.changing) > network.width:
            weights = max(weights, conserved_overall(network, self.start), key=len)
        if (weights < 0).any() or ((weights > 0).sum(axis=0) > 1).any():
            raise ModelError("on a large landscape, conserved totals cannot share a population.")
        return weights

    @cached_property
    def totals(self) -> Any:
        """A sparse row for each conserved total, in each part of the landscape that keeps it."""
        return totals_by_piece(self.network, self.weights, self.start)

    def change(self, state: Floats, time: float = 0.0) -> Floats:
        return self.network.rates(time, state)

    def jacobian(self, state: Floats, time: float = 0.0) -> Any | None:
        """None where a rate has no derivative, as S*I/(S + I) has none in an empty patch."""
        if self._dividing_by_zero(state).any():
            return None
        matrix = self.network.slopes(time, state)
        return matrix if np.isfinite(matrix.data).all() else None

    def _dividing_by_zero(self, state: Floats) -> NDArray[np.bool_]:
        """Whether each patch has a 0 by which a rate divides, there or along a link."""
        network, (here, there, _) = self.network, self.symbols
        found, inputs = np.zeros(network.nodes, bool), network.inputs(state, 0.0)
        if divisors := divisors_in(network.local):
            found |= ~network.on_nodes(divisors).at(inputs, 0.0).all(axis=1)
        terms = [each.term for each in network.sums if not each.steady]
        for divisor in divisors_in([*terms, *(rate for _, rate in network.flows)]):
            zero, leaves = (
                network.on_links([divisor]).at(inputs, 0.0)[:, 0] == 0,
                set(walk([divisor])),
            )
            for ends, symbols in ((network.sources, here), (network.targets, there)):
                found[ends[zero]] |= not leaves.isdisjoint(symbols)
        return found

    def empty_patches(self, state: Floats) -> EmptyPatches | None:
        network, empty = self.network, self._dividing_by_zero(state)
        if not empty.any():
            return None
        patches, kinds = np.divmod(np.arange(self.size), network.width)
        rates, slopes = partial(network.rates, 0), partial(network.slopes, 0)
        return EmptyPatches(rates, slopes, state, (patches, kinds), empty)

    @property
    def cooperative(self) -> bool:
        """Crowding is local, and every corridor and every sum takes a fixed share."""
        network, (here, there, _) = self.network, self.symbols
        if network.width > 1 or not all(map(self._is_linear, network.sums)):
            return False
        columns = network.inputs(self.start, 0.0).T
        changing = [here[k] for k in network.forms.changing]
        positive = [p for p, x in zip(here, columns) if x.min() > 0 and p not in changing]
        changing += [there[k] for k in network.forms.changing]
        shares = jacobian([rate for _, rate in network.flows], [here[0]])
        empty = substitute([rate for _, rate in network.flows], {here[0]: ZERO})
        return (
            crowded(network.local[0], changing, here[0], positive)
            and all(rate is ZERO for rate in empty)
            and not {*changing, TIME} & set(walk(shares))
            and bool(np.all(network.on_links(shares)(self.start) >= 0))
        )

    def _is_linear(self, each: Sum) -> bool:
        """Whether it never changes, or adds up shares of the one population that are at least 0."""
        network = self.network
        ends = [side[k] for side in self.symbols[:2] for k in network.forms.changing]
        shares = jacobian([each.term], ends)
        return each.steady or (
            substitute([each.term], dict.fromkeys(ends, ZERO))[0] is ZERO
            and not {*ends, TIME} & set(walk(shares))
            and bool(np.all(network.on_links(shares)(self.start) >= 0))
        )

    @cached_property
    def local(self) -> System:
        return one_patch(self.landscape)

    def of_kinds(self, kinds: Collection[int]) -> list[int]:
        return [int(i) for i in np.flatnonzero(self.places(kinds))]

    def _births(self, kinds: list[int], absent: list[int]) -> Births:
        if self.landscape.sums:
            return TwoPatches(self.landscape).births(kinds, absent)
        split, rates = next(splits(self.local, kinds, absent)), [ZERO] * len(self.own)
        for k, i in enumerate(kinds):
            rates[i] = total(x * self.own[j] for x, j in zip(split.new[k * len(kinds) :], kinds))
        return Births(rates, split.convention)

    def breeding(self, group: Iterable[int], absent: Absent) -> tuple[Network, str]:
        """A network whose rates are a rare group's new individuals, and the convention for them."""
        key = tuple(self.kinds(group)), tuple(self.kinds(absent))
        if key not in self._known_births:
            self._known_births[key] = self._births(*map(list, key))
        rates, convention = self._known_births[key]
        return self.network.with_rates(self._filled(rates), []), convention

    def next_generation(
        self, group: Sequence[int], absent: Absent, state: Floats
    ) -> list[Generations]:
        (births, convention), places = self.breeding(group, absent), np.array(group)
        new = births.jacobian(0, state)[places][:, places].maximum(0)
        if (matrix := self.jacobian(state)) is not None:
            return [Generations(new, new - matrix[places][:, places], convention=convention)]
        empty = self.empty_patches(state)
        if not empty or not (rare := empty.rare(np.isin(range(self.size), places))):
            return []
        # Those who are never there die at once, and so add nothing to the number.
        spread = sparse.eye_array(len(places), format="csr")[:, rare.members[places]]
        new, left_out = spread @ spread.T @ new @ spread @ spread.T, ~rare.members[places]
        losses = sparse.diags_array(left_out * speed(rare.slopes)) - spread @ rare.slopes @ spread.T
        patches = [self.land.ids[k] for k in np.unique(empty.patches[empty.missing])]
        exact = bool(rare.among_offspring and rare.among_offspring.sharp)
        remark = on_empty_patches(patches, exact) if len(patches) < self.network.nodes else ""
        return [Generations(new, new + losses, convention=convention, remark=remark)]

    def trajectory(self, until: float, points: int | None) -> Trajectory:
        events = [event.rewritten(self._filled) for event in self.landscape.events]
        firing = NetworkEvents(self.landscape, self.network, events)
        return Course(firing, self.start, until, points).follow()


def _side_by_side(columns: list[Floats], rows: int) -> Floats:
    return np.column_stack(columns) if columns else np.empty((rows, 0))
