"""All the profiles at one optimum, as intervals in the user's units, and what they leave open."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from metaeco.analysis.fit import combinations
from metaeco.analysis.fit.likelihood import Optimum
from metaeco.analysis.fit.profiles import Profile, Profiler, Quantity, Stop
from metaeco.analysis.fit.reproduction import Numbers
from metaeco.analysis.fit.results import EDGE
from metaeco.analysis.fit.starts import Crew
from metaeco.analysis.result import Interval, interval
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import share_of_time, time_left
from metaeco.wording import figure

# Rounds in which the profiles learn from one another.
_ROUNDS = 3
# A profile may take so many even shares of the time that is left.
_SHARES = 2
# A fit that lies this near to the edge of the good ones cannot show that an interval is too narrow.
_MARGIN = 0.01
_LATE = (
    "The time limit was reached, so some ends are open only because they were not found. Give a "
    "longer --time-limit, or [ranges]."
)
_Units = Callable[[float], float]


class Intervals:
    """It raises BetterFit if a profile finds a better optimum."""

    def __init__(self, profiler: Profiler, crew: Crew, invader: Sequence[str] | None) -> None:
        self._profiler, likelihood = profiler, profiler.likelihood
        self._unknowns = unknowns = likelihood.unknowns
        wanted = dict(self._of_unknowns()) | dict(self._of_noise())
        quantities = [quantity for quantity, _ in wanted.values()]

        def profiled(k: int) -> Profile:
            """A hard one must leave time for the others."""
            with share_of_time(min(_SHARES / (len(quantities) + 1 - k), 1)):
                return profiler.profile(quantities[k])

        self._profiles = dict(zip(wanted, crew.map("Profiling", profiled, range(len(wanted)))))
        self._units = {key: units for key, (_, units) in wanted.items()}
        for _ in range(_ROUNDS):
            if not sum(profiler.widen(self._profiles[key], self._good()) for key in unknowns.keys):
                break
        self.estimates = {x: _interval(self._profiles[x], self._units[x]) for x in wanted}
        self.unidentifiable = self._unidentifiable()
        self.combinations = dict(self._combinations())
        numbers, self.numbers = Numbers(unknowns, profiler.best.point, invader), {}
        self.notes = [
            x for key in unknowns.keys for x in _remarks(key, self._profiles[key], self._units[key])
        ]
        for who, quantity in numbers:
            profile = self._derived(quantity)
            self.numbers[who] = _interval(profile, math.exp)
            self.notes += _remarks(f"R0 of {who}", profile, math.exp)
        self.notes += numbers.notes if self.numbers or invader else []
        if not time_left() or any("late" in x.reasons.values() for x in self._profiles.values()):
            self.notes.append(_LATE)

    def _of_unknowns(self) -> Iterator[tuple[str, tuple[Quantity, _Units]]]:
        unknowns = self._unknowns
        ones = unknowns.point([1.0] * len(unknowns))
        for k, axis in enumerate(np.eye(len(unknowns))):
            low, high = np.where(
                unknowns.ranged[:, k], (unknowns.low[k], unknowns.high[k]), (-math.inf, math.inf)
            )
            quantity = Quantity.linear(axis)._replace(
                low=low,
                high=high,
                logarithmic=bool(unknowns.logarithmic[k]),
                landmarks=(0.0, ones[k]),
                furthest=unknowns.furthest[k],
            )
            yield unknowns.keys[k], (quantity, partial(self._value, k, axis))

    def _value(self, k: int, axis: Floats, coordinate: float) -> float:
        return float(self._unknowns.values(axis * coordinate)[k])

    def _of_noise(self) -> Iterator[tuple[str, tuple[Quantity, _Units]]]:
        likelihood = self._profiler.likelihood
        taken = {*self._unknowns.keys, *self._unknowns.family.model.parameters}
        names = likelihood.noise.names(likelihood.columns)
        for k, (name, low, high) in enumerate(zip(names, *np.log(likelihood.noise.bounds))):
            key = f"noise_{name}" if name in taken else name
            yield key, (Quantity(noise=k, low=low, high=high), math.exp)

    def _inside(self, key: str) -> list[Stop]:
        return [x for x in self._profiles[key].stops if x.root < EDGE - _MARGIN]

    def _good(self) -> list[Optimum]:
        stops = [x.fit for key in self._unknowns.keys for x in self._inside(key)]
        return [*self._profiler.rivals, *stops]

    def _derived(self, quantity: Quantity) -> Profile:
        profile, good = self._profiler.profile(quantity), [*self._profiler.rivals]
        for key in self._unknowns.keys:
            good += [pick(self._inside(key), key=lambda x: x.value).fit for pick in (min, max)]
        self._profiler.widen(profile, good)
        return profile

    def _unidentifiable(self) -> list[str]:
        """One whose interval only runs into one end of its range is well enough known."""
        found = []
        for key in self._unknowns.keys:
            reasons = [*self._profiles[key].reasons.values()]
            if reasons.count("range") > 1 or "flat" in reasons:
                found.append(key)
        return found

    def _combinations(self) -> Iterator[tuple[str, Interval]]:
        if not self.unidentifiable:
            return
        # The optimum may not show a ridge, as when one term of a sum is next to nothing there.
        middle = max([self._profiler.best, *self._good()], key=combinations.entanglement)
        for text, quantity, units in combinations.candidates(self._unknowns, middle):
            if not (profile := self._derived(quantity)).reasons:
                yield text, _interval(profile, units)

    def curves(self) -> dict[str, Floats]:
        return {
            key: np.array(sorted((self._units[key](x.value), x.root**2 / 2) for x in each.stops)).T
            for key, each in self._profiles.items()
        }


def _remarks(name: str, profile: Profile, units: _Units) -> Iterator[str]:
    for side, reason in profile.reasons.items():
        last = figure(units(side * max(side * x.value for x in profile.stops)))
        if reason == "range":
            yield f"The interval of {name} is open where its range ends, at {last}."
        elif reason == "solver":
            yield f"The profile of {name} was lost at {last}, so that end is left open."
    if profile.parted:
        yield f"The interval of {name} spans separate optima. Not every value between them fits."


def _interval(profile: Profile, units: _Units) -> Interval:
    low, high = (None if (end := profile.ends[side]) is None else units(end) for side in (-1, 1))
    if units(profile.middle + 1) < units(profile.middle):
        low, high = high, low
    return interval(units(profile.middle), low, high)
