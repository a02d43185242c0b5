"""The long run on a network: the fate of one start, or of starts that are high, low and patchy."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from metaeco.analysis.attractors.network_cycles import Cycling, Laps, Orbit
from metaeco.analysis.attractors.results import (
    LATE,
    SPECIAL_START,
    UNSETTLED,
    Attractor,
    Attractors,
    Synchronous,
)
from metaeco.analysis.attractors.synchronous import in_step, in_words
from metaeco.analysis.attractors.synchrony import synchrony
from metaeco.analysis.equilibria.equilibria import equilibria_of
from metaeco.analysis.equilibria.from_starts import MOST_POPULATIONS
from metaeco.analysis.equilibria.results import Equilibria, states_of
from metaeco.analysis.equilibria.scattered import scattered
from metaeco.analysis.equilibria.settling import TOLERANCE, Rest, Settling, alike, step_cost
from metaeco.analysis.equilibria.sparse_verdicts import same
from metaeco.analysis.result import by_name
from metaeco.analysis.verdicts.at_rest import flat
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.on_network import OnNetwork
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_perron import abscissa
from metaeco.waiting.clock import OutOfTime, time_left
from metaeco.waiting.progress import doing
from metaeco.wording import figure

# Work, in steps of a small network: for one start that the user chose, for each of many, and for
# all of those unless the user names their number. However large, a start has the last number.
CAREFUL, QUICK, _ALL_STARTS, _LEAST_STEPS = 120_000, 15_000, 40_000, 1200
# By default: on a small network, and on the largest.
_MOST_STARTS, _FEWEST_STARTS = 24, 3
# Motion is sampled at between these numbers of times, as memory allows. The last are kept to draw.
_SAMPLES, _MOST_VALUES, _DRAWN = (64, 2048), 8_000_000, 256
# What is told of motion that does not settle comes from this share of the run, run again.
_LAST_STRETCH = 0.1
# Two computations of a cycle differ by less than these shares of its period and of its means.
_SAME_PERIOD, _SAME_MEANS = 1e-4, 1e-3
# A population above this many times its start is not followed further.
_ENORMOUS = 1e60
_CLOSES = "it closes lap after lap, and no disturbance was seen to grow"
_UNPROVED = "it comes to rest, but disturbances were not shown to fade, as on a continuum"
_NOT_ALL = "On a large landscape few starts are followed, so other attractors may exist."


def guides(dynamics: Dynamics, seconds: float) -> Equilibria | None:
    """The equilibria that set the levels of the starts, where they can be listed."""
    assert isinstance(dynamics, OnNetwork)
    listable = dynamics.autonomous and len(dynamics.populations) <= MOST_POPULATIONS
    return equilibria_of(dynamics, seconds) if listable else None


def survey(
    dynamics: Dynamics, known: Equilibria | None, count: int | None, seed: int | None
) -> Attractors:
    """Without a seed, only the model's own start is followed. `known` are some equilibria."""
    assert isinstance(dynamics, OnNetwork)
    fates, notes, synchronous = Fates(dynamics), [*dynamics.notes], list[Synchronous]()
    if seed is None:
        reached = [(fates.of(dynamics.start, CAREFUL), dynamics.start)]
        notes = [*dynamics.notes_on_start]
    else:
        synchronous = in_step(dynamics)[1]
        reached = list(_followed(fates, known, count, seed))
        notes = [_NOT_ALL, *map(in_words, synchronous), *notes]
    if not time_left():
        notes.append("The time limit cut the search short. Raise it to follow more starts.")
    found = [
        replace(fate, share=1 / len(reached), start=dynamics.named(start))
        for fate, start in reached
    ]
    for equilibrium in () if seed is None else known or ():
        if equilibrium.stable:
            found.append(_at_rest(dynamics, _array(equilibrium.state), equilibrium.reason))
    return Attractors(
        model=dynamics.model,
        attractors=tuple(_merged(dynamics, found)),
        starts=len(reached),
        seed=seed,
        notes=tuple(notes),
        bound=None,
        basins=None,
        _equilibria=known,
        synchronous=tuple(synchronous),
    )


def _followed(
    fates: "Fates", known: Equilibria | None, count: int | None, seed: int
) -> Iterator[tuple[Attractor, Floats]]:
    """The model's own start comes first, if it lacks nobody."""
    dynamics, cost = fates.dynamics, step_cost(fates.dynamics)
    own = [dynamics.start] if dynamics.sums(dynamics.start).all() else []
    starts = itertools.chain(own, scattered(dynamics, list(states_of(known, dynamics.size)), seed))
    most = count or max(int(_MOST_STARTS / cost), _FEWEST_STARTS)
    with doing("Following starts", most) as task:
        for k, start in enumerate(itertools.islice(starts, most)):
            spent = not count and k >= _FEWEST_STARTS and fates.laps.work * cost > _ALL_STARTS
            if spent or (k and not time_left()):
                return
            yield fates.of(start, QUICK), start
            task.done += 1


class Fates:
    """Where starts on one network lead."""

    def __init__(self, dynamics: OnNetwork) -> None:
        if reason := dynamics.why_no_long_run:
            raise ModelError(f"{reason}.\nSimulate the model instead.")
        self.dynamics, self.laps = dynamics, Laps(dynamics)

    def of(self, start: Floats, work: float = CAREFUL) -> Attractor:
        """Undecided once the time limit is reached, or this many steps of a small network."""
        dynamics, laps, last = self.dynamics, self.laps, start
        least, allowed = laps.steps + _LEAST_STEPS, laps.work + work / step_cost(dynamics)
        settling, cycling = Settling(dynamics), Cycling(laps, start)
        ceiling = _ENORMOUS * (start.max() or 1)
        try:
            for solver in laps.path(start):
                last = solver.y
                if solver.status == "failed" or not solver.y.max() < ceiling:
                    cause = "a population grows enormous, or a rate becomes undefined"
                    return self._undecided(solver.y, f"{cause} at t = {figure(solver.t)}")
                if dynamics.autonomous and (rest := settling(solver)):
                    return _at_rest(dynamics, rest.state, _remark_on(rest))
                if orbit := cycling(solver):
                    return self._cycle(orbit)
                if laps.steps > least and laps.work > allowed:
                    break
            return self._unsettled(*cycling.resumption)
        except OutOfTime:
            return self._undecided(last, LATE)

    def _times(self, span: float) -> Floats:
        count = int(np.clip(_MOST_VALUES // self.dynamics.size, *_SAMPLES))
        return np.linspace(0, span, count + 1)[1:]

    def _cycle(self, orbit: Orbit) -> Attractor:
        dynamics, remark = self.dynamics, _CLOSES if orbit.attracting else SPECIAL_START
        values = self.laps.sampled(orbit.point, self._times(orbit.period))
        if flat(values.min(axis=0), values.max(axis=0)):
            return _at_rest(dynamics, orbit.point, "" if orbit.attracting else remark)
        found = self._moving(np.roll(values, 1, axis=0), remark)
        closed = np.vstack([found._orbit, found._orbit[:1]])
        return replace(found, kind="cycle", period=orbit.period, _orbit=closed)

    def _unsettled(self, time: float, state: Floats) -> Attractor:
        """With what it does over a last stretch."""
        dynamics = self.dynamics
        values = self.laps.sampled(state, self._times(_LAST_STRETCH * time), TOLERANCE)
        if not len(values):
            return self._undecided(state, UNSETTLED)
        totals = values[:, :: len(dynamics.populations)].sum(axis=1)
        seen = (
            f"after t = {figure(time, 3)} the total of {dynamics.populations[0]} ranged from "
            f"{figure(totals.min())} to {figure(totals.max())}"
        )
        return self._moving(values, f"{UNSETTLED}; {seen}")

    def _moving(self, values: Floats, remark: str) -> Attractor:
        """Undecided, with the range of these states, which lie at equal steps."""
        dynamics, lowest, highest = self.dynamics, values.min(axis=0), values.max(axis=0)
        return Attractor(
            kind="undecided",
            present=dynamics.present(dynamics.zeros(highest)),
            state=dynamics.named(values[0]),
            remark=remark,
            minimum=dynamics.named(lowest),
            mean=dynamics.named(values.mean(axis=0)),
            maximum=dynamics.named(highest),
            log10_min=by_name(
                itertools.compress(dynamics.names, highest),
                _levels(lowest[highest > 0]) / math.log(10),
            ),
            synchrony=synchrony(dynamics.patchwork, values),
            _orbit=_levels(values[:: math.ceil(len(values) / _DRAWN)]),
        )

    def _undecided(self, state: Floats, remark: str) -> Attractor:
        dynamics, state = self.dynamics, np.maximum(state, 0)
        return Attractor(
            kind="undecided",
            present=dynamics.present(dynamics.zeros(state)),
            state=dynamics.named(state),
            remark=remark,
            _orbit=_levels(state[None]),
        )


def _levels(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _array(named: Mapping[str, float] | None) -> Floats:
    return np.array(list((named or {}).values()))


def _remark_on(rest: Rest) -> str:
    if rest.stability.stable is None:
        return _UNPROVED
    return rest.stability.reason if rest.stability.stable else SPECIAL_START


def _at_rest(dynamics: OnNetwork, values: Floats, remark: str) -> Attractor:
    state = dynamics.named(values)
    return Attractor(
        kind="equilibrium",
        present=dynamics.present(dynamics.zeros(values)),
        state=state,
        remark=remark,
        growth_when_rare=_growth_when_rare(dynamics, values),
        minimum=state,
        mean=state,
        maximum=state,
        _orbit=_levels(values[None]),
    )


def _growth_when_rare(dynamics: OnNetwork, state: Floats) -> dict[str, float]:
    """Of the populations that are absent everywhere, at an equilibrium without seasons."""
    rates: dict[str, float] = {}
    groups = dynamics.rare_groups(dynamics.staying_absent(dynamics.zeros(state)))
    if groups and dynamics.autonomous and (matrix := dynamics.jacobian(state)) is not None:
        with contextlib.suppress(OutOfTime):
            for group in groups:
                rate = abscissa(matrix[group][:, group])[0]
                rates |= {dynamics.names[i]: rate for i in group}
    return rates


def _merged(dynamics: OnNetwork, found: list[Attractor]) -> list[Attractor]:
    """One of each, the most often reached first. `copies` counts the relabellings that were met."""
    groups: list[list[Attractor]] = []
    for attractor in found:
        group = next((each for each in groups if _one(dynamics, each[0], attractor)), None)
        if group is None:
            groups.append([attractor])
        else:
            group.append(attractor)
    merged = [
        replace(group[0], share=sum(each.share for each in group), copies=_copies(group))
        for group in groups
    ]
    return sorted(merged, key=lambda attractor: -attractor.share)


def _one(dynamics: OnNetwork, one: Attractor, other: Attractor) -> bool:
    if one.kind != other.kind or len(one.present) != len(other.present):
        return False
    if one.kind == "undecided":
        return one.remark.startswith(UNSETTLED) == other.remark.startswith(UNSETTLED)
    if one.kind == "equilibrium":
        unproved = one.remark == other.remark == _UNPROVED
        return unproved or alike(dynamics, _array(one.state), _array(other.state))
    a, b = (np.sort(_array(x.mean).reshape(dynamics.network.shape), axis=0) for x in (one, other))
    periods = math.isclose(one.period or 0, other.period or 0, rel_tol=_SAME_PERIOD)
    in_step = math.isclose(one.synchrony or 0, other.synchrony or 0, abs_tol=_SAME_MEANS)
    return periods and in_step and np.allclose(a, b, _SAME_MEANS, _SAME_MEANS * a.mean(axis=0))


def _copies(group: list[Attractor]) -> int:
    if group[0].kind != "equilibrium" or group[0].remark == _UNPROVED:
        return 1
    states = [_array(each.state) for each in group]
    return sum(not any(same(x, y) for y in states[:k]) for k, x in enumerate(states))
