"""A model with a formula for each variable. It offers exact algebra, and following orbits.

Orbits are followed in *levels*: the logarithm of each population, and the value of what is signed.
"""

import contextlib
import warnings
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from metaeco.dynamics.cooperative import cooperative_in_patches
from metaeco.dynamics.interface import Dynamics, Generations, Trajectory
from metaeco.dynamics.next_generation import RareGroup
from metaeco.dynamics.rare_groups import Absent, across_events
from metaeco.dynamics.regions import Region, region_of
from metaeco.dynamics.relabelling import Relabellings
from metaeco.dynamics.scales import ode_of, time_scale
from metaeco.dynamics.seasons import why_not_seasonal
from metaeco.dynamics.totals import Total, conserved_totals
from metaeco.errors import ModelError, ModelWarning, quoted
from metaeco.model.model import Model, system_of
from metaeco.model.system import System
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.signs import staying_zero
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.integration.coordinates import Coordinates, Ode
from metaeco.numerics.orbits.forcing import season_of
from metaeco.numerics.roots.ultimate_bound import Bound, ultimate_bound
from metaeco.waiting.clock import OutOfTime, at_least

MOST_VARIABLES = 256
MOST_FACES = 40
# A trajectory usually shows what it does in this many of the model's time scales.
_SPANS = 100
# Singular values of the totals' weights below this are rounding error.
_DEPENDENT = 1e-12
# A total has its value once it is off by less than this share of its terms.
_BALANCED = 1e-13
# A step of the solver costs about the same up to this many variables.
_LIGHT = 10
# The seconds that the search for relabellings has, even after the time limit.
_RELABELLING = 1.0


class WrittenOut(Dynamics):
    most_values = 100_000_000

    def __init__(self, model: Model) -> None:
        self.model, self.system = model, system_of(model)
        system = self.system
        self.start = np.array([float(system.start.get(name, 1)) for name in system.names])
        self.signed = np.array([name in system.signed for name in system.names])
        self.autonomous = system.autonomous
        self.notes, self.notes_on_start = [], system.assumed_start
        self._closures: dict[Absent, Absent] = {}
        self.rare_blocks = cache(partial(across_events, *system.with_jumps, system.variables))
        self.rare_group = cache(partial(RareGroup, system))

    @cached_property
    def ode(self) -> Ode:
        return ode_of(self.system)

    @property
    def sizes(self) -> Floats:
        return self.ode.sizes

    @cached_property
    def units(self) -> Floats:
        """Of the levels."""
        return np.where(self.signed, self.sizes, 1)

    @property
    def weight(self) -> float:
        """What a step of the solver costs, beside one of a small model."""
        return max(self.size / _LIGHT, 1)

    def levels(self, values: Floats) -> Floats:
        return self.ode.levels(values)

    def values(self, levels: Floats) -> Floats:
        return self.ode.values(levels)

    def chart(self, absent: Absent) -> Coordinates:
        return self.ode.coordinates(np.where(np.isin(range(self.size), list(absent)), -np.inf, 0))

    @cached_property
    def season(self) -> float | None:
        system = self.system
        return (
            None if self.autonomous or system.changing else season_of(system.rates, system.events)
        )

    @cached_property
    def time_scale(self) -> float:
        return self.season or time_scale(self.system)

    @property
    def usual_span(self) -> float:
        return _SPANS * time_scale(self.system)

    @property
    def why_no_long_run(self) -> str | None:
        if self.size > MOST_VARIABLES:
            return f"the long run is analysed for at most {MOST_VARIABLES} variables"
        if self.season is None and (reason := why_not_seasonal(self.system)):
            return reason
        if not self.autonomous and self.season is None:
            return (
                "the long run needs rates that are constant in time, or seasonal: t may enter "
                "only through sines and cosines with a common period"
            )
        return None

    def require_long_run(self) -> None:
        if reason := self.why_no_long_run:
            raise ModelError(f"{reason}.\nSimulate the model instead.")

    def require_autonomous(self, analysis: str) -> None:
        self.system.require_autonomous(analysis)

    @cached_property
    def region(self) -> Region:
        return region_of(self.system)

    def warn_of_negatives(self) -> None:
        system = self.system
        for flow in system.idle_drains:
            warnings.warn(
                f"corridor {quoted(flow.name)} flows even when {flow.source} is 0. Its rate is "
                f"the whole flow, so it usually has the factor "
                f"{system.populations[str(flow.source)]}.",
                ModelWarning,
                stacklevel=3,
            )
        inside = self.region.holds(self.named(self.start))
        for name in self.region.leaking if inside else system.can_go_negative:
            warnings.warn(
                f"the equation of {quoted(name)} lets it go negative: it can lose individuals "
                f"when it has none. Make each loss vanish at {name} = 0, or declare "
                f'signed = ["{name}"].',
                ModelWarning,
                stacklevel=3,
            )

    @cached_property
    def rates(self) -> Function:
        return Function(self.system.rates, self.system.variables)

    @cached_property
    def _jacobian(self) -> Function:
        return Function(jacobian(self.system.rates, self.system.variables), self.system.variables)

    def change(self, state: Floats, time: float = 0.0) -> Floats:
        return self.rates(state, time=time)

    def jacobian(self, state: Floats, time: float = 0.0) -> Floats:
        return self._jacobian(state, time=time).reshape(self.size, self.size)

    @cached_property
    def relabellings(self) -> Relabellings | None:
        """None unless one that moves a patch is found in time."""
        if (patchwork := self.patchwork) is None or self.system.events:
            return None
        rates, variables = self.system.rates, self.system.variables
        with at_least(_RELABELLING), contextlib.suppress(OutOfTime):
            found = Relabellings(patchwork, rates, variables, self.weights, self.start)
            return found if found.group.order > 1 else None
        return None

    @cached_property
    def totals(self) -> list[Total]:
        return conserved_totals(self.system)

    @cached_property
    def weights(self) -> Floats:
        """A row for each conserved total."""
        return np.array([total.weights for total in self.totals], float).reshape(-1, self.size)

    def totals_among(self, active: list[int]) -> Floats:
        """Independent conserved totals of the variables that are present."""
        if not self.totals or not active:
            return np.empty((0, len(active)))
        _, sizes, rows = np.linalg.svd(self.weights[:, active], full_matrices=False)
        return np.asarray(rows[sizes > _DEPENDENT])

    def with_totals(self, levels: Floats) -> Floats | None:
        """Nearby levels at which the conserved totals have the model's values, if there are any."""
        if not self.totals:
            return levels
        weights, start, signed = self.weights, self.start, self.signed
        for _ in range(100):
            values = self.values(levels)
            error = weights @ (start - values)
            if (np.abs(error) <= _BALANCED * (np.abs(weights) @ np.abs(values))).all():
                return levels
            slopes = weights * np.where(signed, self.sizes**2, values)
            step = weights.T @ np.linalg.lstsq(slopes @ weights.T, error)[0]
            step /= max(1, np.abs(step[~signed]).max(initial=0))
            levels = levels + step * self.units**2
        return None

    @cached_property
    def bound(self) -> Bound | None:
        system, totals = self.system, self.totals
        if system.signed or system.can_go_negative or system.events:
            return None
        weights = tuple(sum(column, Fraction(0)) for column in zip(*(t.weights for t in totals)))
        if weights and min(weights) > 0:
            return Bound(weights, Fraction(0), Fraction(sum(t.value or 0 for t in totals)))
        return ultimate_bound(system.rates, system.variables)

    @property
    def cooperative(self) -> bool:
        return cooperative_in_patches(self.system)

    def positions(self, name: str) -> list[int]:
        return self.system.positions(name)

    def label(self, variables: Iterable[int]) -> list[str]:
        return self.system.label(self.names[i] for i in variables)

    @property
    def parts(self) -> list[Absent]:
        return [frozenset({i}) for i in range(self.size) if not self.signed[i]]

    @property
    def local(self) -> System:
        return self.system

    def kinds(self, variables: Iterable[int]) -> list[int]:
        return sorted(variables)

    def of_kinds(self, kinds: Collection[int]) -> list[int]:
        return sorted(kinds)

    def staying_absent(self, zero: Collection[int]) -> Absent:
        key = frozenset(i for i in zero if not self.signed[i])
        if key not in self._closures:
            self._closures[key] = staying_zero(
                self.system.with_jumps[0], self.system.variables, key
            )
        return self._closures[key]

    @cached_property
    def faces(self) -> list[Absent]:
        """Sets that can be absent together, from the largest; cut at MOST_FACES + 1."""
        faces = [self.staying_absent(range(self.size))]
        if self.weight > 1:  # single patches would use up the list
            faces = list(dict.fromkeys([*faces, *self.even_faces]))
        for face in faces:
            for newcomer, *_ in self.rare_groups(face):
                if (smaller := self.staying_absent(face - {newcomer})) not in faces:
                    faces.append(smaller)
            if len(faces) > MOST_FACES:
                break
        return faces[: MOST_FACES + 1]

    @cached_property
    def even_faces(self) -> list[Absent]:
        """Those in which each population is present in all its patches or in none."""
        if (patchwork := self.patchwork) is None:
            return []
        members = [patchwork.members(k).tolist() for k in range(len(patchwork.populations))]
        faces = [self.staying_absent(range(self.size))]
        for face in faces:
            for population in members if len(faces) < MOST_FACES else ():
                if (smaller := self.staying_absent(face.difference(population))) not in faces:
                    faces.append(smaller)
        return faces

    def rare_groups(self, absent: Absent) -> list[list[int]]:
        return [group for group, _ in self.rare_blocks(absent)]

    def next_generation(
        self, group: Sequence[int], absent: Absent, state: Floats
    ) -> list[Generations]:
        rare = self.rare_group(tuple(group), absent)
        if not rare.differentiable(state):
            return []
        remark = rare.assumption(state)
        return [
            Generations(
                new,
                transitions,
                rare.new_terms(choice, state),
                rare.splits[choice].convention,
                remark,
            )
            for choice, (new, transitions) in enumerate(rare.matrices(state, rare.values))
        ]

    def trajectory(self, until: float, points: int | None) -> Trajectory:
        from metaeco.dynamics.trajectory import follow  # loads the compiler

        return follow(self.system, self.start, until, points, self.most_values // self.size)
