"""A family of models along a diagram's axes, compiled face by face and regime by regime."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property

import numpy as np
from flint import arb

from metaeco.analysis.result import by_name
from metaeco.dynamics.family import Family
from metaeco.dynamics.folding import Folding, Kin
from metaeco.dynamics.modes import Coupling, PatchGraph, graph_of
from metaeco.dynamics.patchwork import Patchwork
from metaeco.dynamics.rare_groups import Absent, rare_blocks
from metaeco.dynamics.relabelling import Relabellings
from metaeco.errors import ModelError
from metaeco.model.model import Model
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import (
    ZERO,
    Expr,
    branches,
    first_kink,
    kink_tests,
    number,
    substitute,
    total,
    walk,
)
from metaeco.numerics.algebra.jets import Jets
from metaeco.numerics.algebra.scales import gross
from metaeco.numerics.algebra.signs import ANY, staying_zero
from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.continuation.axis import Axis
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.field import Field, Folded
from metaeco.numerics.integration.logarithmic import in_logarithms, plain_values
from metaeco.numerics.roots.conservation import conserved_sums

Sides = tuple[tuple[Expr, bool], ...]
# Of a model with up to this many variables, every branch and special point is sought.
_FEW = 12


class Atlas(Family):
    """It hands out a sheet for each face and regime."""

    def __init__(self, model: Model, axes: Mapping[str, Axis]) -> None:
        super().__init__(model, dict.fromkeys(axes, ANY))
        self.axes, self.signed, system = list(axes.values()), self.dynamics.signed, self.system
        if len(self.totals) < len(conserved_sums(system.rates, system.variables)):
            raise ModelError(
                "the model conserves a total whose weights depend on a varied parameter.\n"
                "Write it without one variable of that total, or start from another value."
            )
        self._sheets: dict[tuple[Absent, Sides | None, Kin | None], Sheet] = {}
        self.on_face = cache(self._on_face)
        self.crowded = len(self.signed) > _FEW
        """Whether it has too many branches and special points for all of them to be followed."""

    @cached_property
    def folding(self) -> Folding | None:
        """Where it is not None, a branch stands for all its relabellings."""
        if (patchwork := self.dynamics.patchwork) is None:
            return None
        variables, start = self.system.variables, self.dynamics.start
        values = [axis.value(1.9 - k / 7) for k, axis in enumerate(self.axes)]
        # A start that follows the parameter may part the conserved totals of identical patches.
        start = self.starts(np.array([values]))[0] if self.totals else start
        folding = Folding(Relabellings(patchwork, self.rates, variables, self.weights, start))
        return folding if folding.possible else None

    def kin(self, levels: Floats, within: Kin | None = None) -> Kin | None:
        """The patches that are alike at these levels, and stay so."""
        folding = self.folding
        return folding.kin((levels / self.dynamics.units)[None], within) if folding else None

    def beside(self, sheet: "Sheet", absent: Absent) -> "Sheet":
        """With its kinks left in, on another face, and as folded as that face allows."""
        lacking = np.isin(range(len(self.signed)), list(absent)).astype(float)
        return self.sheet(absent, None, sheet.kin and self.kin(lacking, sheet.kin))

    @cached_property
    def units(self) -> Floats:
        sizes = self.dynamics.sizes if self.signed.any() else np.ones(len(self.signed))
        return np.array([float(f"{size:.0e}") for size in sizes])

    def sheet(self, absent: Absent, sides: Sides | None, kin: Kin | None = None) -> "Sheet":
        """With `sides` None the kinks stay in the rates."""
        if sides is None and first_kink(self.on_face(absent)) is None:
            sides = ()
        if (key := (absent, sides, kin)) not in self._sheets:
            if kin is None or self.folding is None:
                self._sheets[key] = Sheet(self, absent, sides)
            else:
                whole = self.sheet(absent, sides)
                folded = FoldedSheet(whole, self.folding, kin)
                self._sheets[key] = folded if len(folded.active) < len(whole.active) else whole
        return self._sheets[key]

    def _on_face(self, absent: Absent) -> list[Expr]:
        rates = [rate for i, rate in enumerate(self.restored(absent)) if i not in absent]
        return substitute(rates, {self.system.variables[i]: ZERO for i in absent})

    def sides_at(
        self,
        absent: Absent,
        state: Floats,
        values: Sequence[float],
        given: Mapping[Expr, bool] | None = None,
    ) -> Sides:
        """For each kink that acts on the face, its test and whether that is above 0 here."""
        point = dict(
            zip([*self.system.variables, *self.parameters], map(arb, [*state.tolist(), *values]))
        )
        rates, sides = self.on_face(absent), dict(given or {})
        used = {}
        while kink := first_kink(rates):
            test, positive, otherwise = branches(kink)
            used[test] = sides.setdefault(test, bool(BallFunction([test])(point)[0] > 0))
            rates = substitute(rates, {kink: positive if used[test] else otherwise})
        return tuple(used.items())

    def staying_absent(self, zero: Absent) -> Absent:
        return staying_zero(self.rates, self.system.variables, zero)

    def sizes_at(self, state: Floats) -> Floats:
        """A size for each variable that follows its own unit: its level, or its typical size."""
        return np.where((state > 0) & ~self.signed, state, self.dynamics.sizes)

    def singular(self, absent: Absent) -> bool:
        """Whether a rate is 0/0 on this face, so that the Jacobian cannot judge its states."""
        zeros = {self.system.variables[i]: ZERO for i in absent}
        return any(divisor is ZERO for divisor in substitute(self._divisors, zeros))

    @cached_property
    def _divisors(self) -> list[Expr]:
        divisors = []
        for node in walk(self.rates):
            if node.op == "div":
                divisors.append(node.args[1])
            elif node.op == "pow" and (node.args[1].value or 0) < 0:
                divisors.append(node.args[0])
        return divisors

    def values(self, values: Sequence[float]) -> Mapping[str, float]:
        return by_name(self.names, values)


class Sheet:
    """One face and regime. Its coordinates are logarithms, or signed values in their units."""

    kin: Kin | None = None

    def __init__(self, family: Atlas, absent: Absent, sides: Sides | None) -> None:
        self.family, self.absent, self.sides = family, absent, sides
        system = family.system
        self.active = [i for i in range(len(system.names)) if i not in absent]
        self.present = tuple(system.names[i] for i in self.active)
        self.variables = [system.variables[i] for i in self.active]
        self.logged = ~family.signed[self.active]
        self.units = family.units[self.active]
        self.rates, chosen = family.on_face(absent), dict(sides or ())
        while sides is not None and (kink := first_kink(self.rates)):
            test, positive, otherwise = branches(kink)
            self.rates = substitute(self.rates, {kink: positive if chosen[test] else otherwise})
        blocks = rare_blocks(family.rates, system.variables, absent)
        zeros = {system.variables[i]: ZERO for i in absent}
        self.groups = [group for group, _ in blocks]
        self._blocks = [substitute(block, zeros) for _, block in blocks]

    @cached_property
    def field(self) -> Field:
        logged = {x for x, flag in zip(self.variables, self.logged) if flag}
        units = {
            x: number(Fraction(f"{unit:.0e}"))
            for x, unit in zip(self.variables, self.units)
            if x not in logged
        }
        scaled = {x: unit * x for x, unit in units.items()}
        rates = [
            rate / units.get(x, number(1))
            for x, rate in zip(self.variables, substitute(self.rates, scaled))
        ]
        borders = [test if above else -test for test, above in self.sides or ()]
        borders += kink_tests(self.rates)
        turnovers = [
            total(gross(block[:: len(group) + 1]))
            for group, block in zip(self.groups, self._blocks)
        ]
        *blocks, borders, turnovers = (
            plain_values(substitute(part, scaled), logged)
            for part in [*self._blocks, borders, turnovers]
        )
        return Field(
            in_logarithms(rates, self.variables, logged),
            self.variables,
            self.family.parameters,
            blocks,
            borders,
            self.logged.tolist(),
            turnovers,
        )

    def members(self, flags: np.ndarray) -> list[int]:
        """The variables that the flagged coordinates stand for."""
        return [int(i) for i in np.compress(flags, self.active)]

    def invaders(self, event: Event) -> list[int]:
        """The group whose growth rate crosses 0 there. It is empty if the residents' does."""
        group = event.group or 0
        return self.groups[group - 1] if 0 < group <= len(self.groups) else []

    def levels(self, coordinates: Floats) -> Floats:
        """As `state`."""
        own = coordinates[..., : len(self.active)]
        levels = np.full((*own.shape[:-1], len(self.family.signed)), -np.inf)
        levels[..., self.active] = np.where(self.logged, own, own * self.units)
        return levels

    def from_levels(self, levels: Floats) -> Floats:
        own = levels[..., self.active]
        return np.where(self.logged, own, own / self.units)

    def coordinates(self, state: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(
                self.logged, np.log(state[self.active]), state[self.active] / self.units
            )

    def state(self, coordinates: Floats) -> Floats:
        """For one point or for many; whatever follows the coordinates is ignored."""
        levels = self.levels(coordinates)
        with np.errstate(over="ignore"):
            return np.where(self.family.signed, levels, np.exp(levels))

    def named(self, coordinates: Floats) -> Mapping[str, float]:
        return by_name(self.family.system.names, self.state(coordinates))

    def jets(self, coordinates: Floats, values: Sequence[float]) -> Jets:
        """Of the residents' rates, with each population in units of its own level."""
        constants = dict(zip(self.family.parameters, values))
        state = self.state(coordinates)[self.active]
        units = np.where(self.logged, state, self.units)
        return Jets(self.rates, self.variables, state, constants, units)

    def jacobian(self, coordinates: Floats, values: Sequence[float]) -> Floats:
        """At an equilibrium, in the units of the jets."""
        n = len(self.active)
        return self.field(np.r_[coordinates[:n], values]).slopes[:, :n].copy()


class FoldedSheet(Sheet):
    """The part of a sheet on which some patches are alike. The first stands for the rest."""

    kin: Kin

    def __init__(self, whole: Sheet, folding: Folding, kin: Kin) -> None:
        self.whole, self.folding, self.kin = whole, folding, kin
        self.family, self.absent, self.sides = whole.family, whole.absent, whole.sides
        self.present, self.groups = whole.present, whole.groups
        leaders = folding.leaders(kin)[whole.active]
        self.active = np.unique(leaders).tolist()
        self._classes = np.searchsorted(self.active, leaders)
        self.logged, self.units = ~self.family.signed[self.active], self.family.units[self.active]
        self._graph: PatchGraph | None = None

    @cached_property
    def patchwork(self) -> Patchwork | None:
        """Of those present, by their places in the whole sheet, if all patches are alike."""
        patchwork = self.folding.patchwork
        if self.kin != self.folding.uniform:
            return None
        held = np.isin(patchwork.cells[0], self.active)
        cells = np.searchsorted(self.whole.active, patchwork.cells[:, held])
        return Patchwork(patchwork.patches, tuple(np.compress(held, patchwork.populations)), cells)

    @cached_property
    def field(self) -> Folded:
        return Folded(self.whole.field, self._classes, self._by_modes)

    def modes(self, jacobian: Floats) -> tuple[PatchGraph, Coupling] | None:
        """The graph is kept for as long as it fits, since its eigenvalues are slow to find."""
        if self._graph and (coupling := self._graph.coupling(jacobian)):
            return self._graph, coupling
        found = graph_of(self.patchwork, jacobian) if self.patchwork else None
        self._graph = found[0] if found else self._graph
        return found

    def _by_modes(self, jacobian: Floats) -> Complexes | None:
        found = self.modes(jacobian)
        return found[0].eigenvalues_across(found[1]) if found else None

    def unfolded(self, coordinates: Floats) -> Floats:
        return coordinates[..., self._classes]

    def members(self, flags: np.ndarray) -> list[int]:
        return self.whole.members(self.unfolded(flags))

    def levels(self, coordinates: Floats) -> Floats:
        return self.whole.levels(self.unfolded(coordinates))

    def jets(self, coordinates: Floats, values: Sequence[float]) -> Jets:
        return self.whole.jets(self.unfolded(coordinates), values)

    def jacobian(self, coordinates: Floats, values: Sequence[float]) -> Floats:
        return self.whole.jacobian(self.unfolded(coordinates), values)
