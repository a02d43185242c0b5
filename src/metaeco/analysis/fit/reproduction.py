"""Reproduction numbers as functions of what is estimated, by the measure that sweeps use."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from metaeco.analysis.fit.profiles import Quantity
from metaeco.analysis.fit.unknowns import Unknowns
from metaeco.analysis.sweep.measures.invasion import InvasionMeasure
from metaeco.dynamics.family import Family
from metaeco.dynamics.new_or_transition import Recovery
from metaeco.dynamics.rare_groups import completed
from metaeco.dynamics.roles import reproduces
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, located
from metaeco.model.model import Model, populations_of
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime, at_least

_NUDGE = 1e-4
_MOST_GROUPS = 3
# The seconds that the number at the estimates has, even after the time limit.
_LEAST_TIME = 5.0


class Numbers:
    """Before any intervention: without dated or triggered events, and with other rates at t = 0."""

    def __init__(self, unknowns: Unknowns, point: Floats, invader: Sequence[str] | None) -> None:
        self._unknowns, self._point, self._invader = unknowns, point, invader
        fitted = unknowns.model(point)
        self._model = _untouched(fitted)
        self.notes = []
        if self._model is not fitted:
            self.notes.append("A reproduction number is that at time 0, before any intervention.")

    def __iter__(self) -> Iterator[tuple[str, Quantity]]:
        """The logarithm of each that has a value, under its group's name."""
        found: list[tuple[str, Quantity]] = []
        with at_least(_LEAST_TIME), contextlib.suppress(OutOfTime):
            found += self._found()
        return iter(found)

    def _found(self) -> Iterator[tuple[str, Quantity]]:
        dynamics = WrittenOut(self._model)
        for names in [self._invader] if self._invader else _infections(dynamics):
            with located("invader") if self._invader else contextlib.suppress(ModelError):
                measure = InvasionMeasure(Family(self._model, self._unknowns.signs), names)
                quantity = self._quantity(measure)
                if quantity.value and np.isfinite(quantity.value(self._point)):
                    yield ",".join(dynamics.label(measure.group)), quantity
                elif self._invader:
                    causes = measure(self._unknowns.values(self._point)[None])[1]
                    cause = causes.get(0, "it is 0, or the invader has no deaths when rare")
                    self.notes.append(f"No reproduction number is given, since {cause}.")

    def _quantity(self, measure: InvasionMeasure) -> Quantity:
        def logarithms(points: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return np.log(measure(np.array([*map(self._unknowns.values, points)]))[0]["number"])

        @functools.cache
        def value(point: tuple[float, ...]) -> float:
            return float(logarithms(np.array([point]))[0])

        @functools.cache
        def gradient(point: tuple[float, ...]) -> Floats:
            return (logarithms(point + _NUDGE * np.eye(len(point))) - value(point)) / _NUDGE

        return Quantity(lambda point: value(tuple(point)), lambda point: gradient(tuple(point)))


def _untouched(model: Model) -> Model:
    stored = model.to_dict()
    events = {name: x for name, x in stored.get("events", {}).items() if "every" in x}
    if events != stored.get("events", {}):
        model = Model(**(stored := stored | {"events": events}))
    if WrittenOut(model).why_no_long_run:  # a declared name wins over the time
        model = Model(
            **stored | {"events": {}, "parameters": stored.get("parameters", {}) | {"t": 0}}
        )
    return model


def _infections(dynamics: WrittenOut) -> list[list[str]]:
    """The groups that reproduce only at the cost of others; or else the one that reproduces."""
    system, found = dynamics.system, dict[frozenset[int], str]()
    for name in populations_of(dynamics.model):
        chosen = frozenset(dynamics.positions(name))
        group = completed(chosen, dynamics.parts, dynamics.staying_absent)
        for block in dynamics.rare_groups(group) if group else ():
            if chosen.intersection(block) and reproduces(system, block):
                found.setdefault(frozenset(block), name)

    def lives_alone(group: frozenset[int]) -> bool:
        new = Recovery(system, sorted(group), range(dynamics.size)).by_rule().new
        return any(slope.value > 0 for rate in new for slope in rate)

    names = [name for group, name in found.items() if len(found) == 1 or not lives_alone(group)]
    return [[name] for name in dict.fromkeys(names)][:_MOST_GROUPS]
