"""Expressions along a trajectory, with their slopes by the values that a family leaves open.

The slopes are exact: their equations are integrated beside the model's own. Where a jump moves
with those values, as an event with a condition does, they come from central differences instead.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from metaeco.dynamics.family import Family
from metaeco.numerics.algebra.calculus import along
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.algebra.signs import POSITIVE, possible_signs
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.integration.logarithmic import in_logarithms, plain_values
from metaeco.numerics.integration.run import Run
from metaeco.numerics.orbits.forcing import forcing_period

_CLOCK = symbol("#t")
# Beyond so many operations in all the slopes' equations, they would take too long to compile.
_MOST_OPERATIONS = 150_000
# The relative change in a central difference, and the tolerance that this needs.
_NUDGE, _FINE = 1e-4, 1e-11
# As sizes for the solver: a variable that starts at 0 is followed from this share of its typical
# size, and a slope only where it is not small beside its variable.
_FAINT, _COARSE = 1e-2, 1e5
# Rates that follow the time without seasons are looked at so often, at least.
_LOOKS = 200
# Explicit steps held back by stability, before the stiff solver takes over.
_PATIENCE = 1000.0


class Forecast:
    def __init__(self, family: Family, outputs: Sequence[Expr], scales: Sequence[Expr]) -> None:
        """Each slope is by one of the family's names, times its entry in `scales`."""
        self.family, self._outputs, system = family, family.with_values(outputs), family.system
        self._scales = Function(scales, family.symbols)
        self._directions = list(zip(family.symbols, scales))
        self._state = [*system.variables, *system.changing]
        self._start = [*family.start, *family.first_values]
        self._triggers = [event.trigger for event in family.events if event.trigger]
        self._irregular = TIME in walk([*family.rates, *self._triggers]) and not forcing_period(
            system.rates
        )
        operations = len([*walk(family.rates)]) * len(scales)
        self.exact = not self._jumps_move() and operations <= _MOST_OPERATIONS
        self.steps = 0
        """Those of the latest trajectory."""

    def _jumps_move(self) -> bool:
        family = self.family
        switches = [node.args[0] for node in walk(family.rates) if node.op == "choose"]
        timing = [x for event in family.events for x in event.timing]
        return bool(self._triggers or symbols_in(*switches, *timing))

    def __call__(
        self, values: Floats, times: Floats, tolerance: float, most_steps: int
    ) -> tuple[Floats, Floats] | None:
        """By time and output, and then by name too. None if the solver cannot get there."""
        if self.exact:
            if (found := self._with_slopes(values, times, tolerance, most_steps)) is None:
                return None
            found = found.reshape(len(times), -1, len(self._outputs))
            return found[:, 0], found[:, 1:].swapaxes(1, 2)
        nudges = _NUDGE * np.diag(self._scales(values))
        runs = []
        for point in (values, *(values + nudges), *(values - nudges)):
            runs.append(self._alone(point, times, min(tolerance, _FINE), most_steps))
            if runs[-1] is None:
                return None
        middle, above, below = np.split(np.array(runs), [1, 1 + len(values)])
        return middle[0], np.moveaxis(above - below, 0, 2) / (2 * _NUDGE)

    def _alone(
        self, values: Floats, times: Floats, tolerance: float, most_steps: int
    ) -> Floats | None:
        with EXCLUSIVE:
            ode, start, outputs = self._plain
        first, size = start(values), len(ode.variables)
        if not np.isfinite(first).all() or (first[:size][ode.logarithmic] < 0).any():
            return None
        changing = first[size:]
        run = self._run(
            ode, ode.levels(first[:size]), np.r_[values, changing], times, tolerance, most_steps
        )
        run.jumps = []
        if (levels := self._followed(run, times)) is None:
            return None
        eras = np.searchsorted([jump.time for jump in run.jumps], times, "right")
        changing = np.array([changing, *(jump.parameters[len(values) :] for jump in run.jumps)])
        return at_each(
            outputs, np.column_stack([ode.values(levels), changing[eras], times]), values
        )

    def _with_slopes(
        self, values: Floats, times: Floats, tolerance: float, most_steps: int
    ) -> Floats | None:
        with EXCLUSIVE:
            ode, start, outputs = self._extended
        if not np.isfinite(first := start(values)).all():
            return None
        states = self._followed(self._run(ode, first, values, times, tolerance, most_steps), times)
        return (
            None if states is None else at_each(outputs, np.column_stack([states, times]), values)
        )

    def _run(
        self, ode: Ode, levels: Floats, values: Floats, times: Floats, tolerance: float, most: int
    ) -> Run:
        return Run(
            ode,
            levels,
            parameters=values,
            tolerance=tolerance,
            longest_step=times[-1] / _LOOKS if self._irregular else np.inf,
            most_steps=most,
            patience=_PATIENCE,
        )

    def _followed(self, run: Run, times: Floats) -> Floats | None:
        run.begin()
        if not times[-1]:
            return run.levels[None]
        samples = run.advance(times[-1], times).samples
        self.steps = run.work
        return None if run.stop or len(samples) < len(times) else samples

    def _along_samples(self, outputs: Sequence[Expr], state: Sequence[Expr]) -> Function:
        return Function(substitute(outputs, {TIME: _CLOCK}), [*state, _CLOCK], self.family.symbols)

    @cached_property
    def _plain(self) -> tuple[Ode, Function, Function]:
        """The equations, what gives their start, and what gives the outputs."""
        family = self.family
        ode = replace(
            family.ode(family.dynamics.ode.longest_step),
            parameters=[*family.symbols, *family.system.changing],
        )
        start = Function(self._start, family.symbols)
        return ode, start, self._along_samples(self._outputs, self._state)

    def _lasting(self) -> set[Expr]:
        """The variables that start above 0 and stay so. They are held as their logarithms."""
        family, system = self.family, self.family.system
        barred = {*system.signed, *system.can_go_negative}
        found = {
            x
            for x, first in zip(system.variables, family.dynamics.start)
            if first > 0 and x.name not in barred
        }
        for event in system.events:
            known = system.signs | dict.fromkeys(found, POSITIVE)
            signs = possible_signs([*event.changes.values()], known)
            found -= {x for x, own in zip(event.changes, signs) if own != POSITIVE}
        return found

    @cached_property
    def _extended(self) -> tuple[Ode, Function, Function]:
        """The same, with a further copy of the state for each slope."""
        family, state, logged = self.family, self._state, self._lasting()
        copies = [[symbol(f"#slope{j} {x.name}") for x in state] for j in range(len(family.names))]

        def extended(expressions: Sequence[Expr]) -> list[Expr]:
            slopes = (
                along(expressions, dict(zip(state, copy)) | {name: scale})
                for copy, (name, scale) in zip(copies, self._directions)
            )
            return [*expressions, *(x for each in slopes for x in each)]

        def held(variables: Sequence[Expr], values: Sequence[Expr]) -> list[Expr]:
            return [apply("log", y) if x in logged else y for x, y in zip(variables, values)]

        def jump(event: Event) -> Event:
            places = [state.index(x) for x in event.changes]
            values = held([*event.changes], plain_values([*event.changes.values()], logged))
            targets = [row[k] for row in (state, *copies) for k in places]
            return replace(event, changes=dict(zip(targets, extended(values))))

        rates = [*family.rates, *[ZERO] * len(family.first_values)]
        whole, usual = [x for row in (state, *copies) for x in row], family.dynamics.ode
        first = Function(self._start, family.symbols)(family.own_values)
        sizes = np.r_[usual.sizes, np.abs(first[len(usual.sizes) :]) + np.finfo(float).tiny]
        units = np.where([x in logged for x in state], 1, sizes)
        ode = Ode(
            rates=extended(in_logarithms(rates, state, logged)),
            variables=whole,
            signed=range(len(whole)),
            sizes=np.r_[_FAINT * sizes, np.tile(_COARSE * units, len(copies))],
            parameters=family.symbols,
            logarithms=[k for k, x in enumerate(state) if x in logged],
            longest_step=usual.longest_step,
            events=[jump(event) for event in family.events],
        )
        start = Function(extended(held(state, self._start)), family.symbols)
        return ode, start, self._along_samples(extended(plain_values(self._outputs, logged)), whole)
