"""Where the trajectory from the initial values ends up."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any, get_args

import numpy as np

from metaeco.analysis.attractors.follower import follower_of
from metaeco.analysis.attractors.in_lanes import ensemble_for, resting
from metaeco.analysis.attractors.results import Attractor, Kind
from metaeco.analysis.equilibria.equilibria import equilibria_of
from metaeco.analysis.sweep.measures import fate_peaks as peaks
from metaeco.analysis.sweep.measures import measure
from metaeco.analysis.sweep.measures.events import through_events, timing
from metaeco.analysis.sweep.measures.measure import (
    Columns,
    Measure,
    Quantity,
    coded,
    each_variable,
    solver_field,
)
from metaeco.analysis.verdicts.absent import doubtful_in_lanes, overtaken_in_lanes
from metaeco.dynamics.family import Family
from metaeco.dynamics.final_model import final_model
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.numerics.algebra.expression import TIME, walk
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run
from metaeco.numerics.lanes import rows as outcomes
from metaeco.numerics.lanes.chaos import chaos
from metaeco.numerics.lanes.ensemble import Ends
from metaeco.numerics.orbits.forcing import forcing_period

KINDS: tuple[str, ...] = get_args(Kind)
EQUILIBRIUM, CYCLE, TORUS, CHAOS, _, _, UNDECIDED = range(len(KINDS))
# For the list of equilibria at one point.
TIME_LIMIT = 5.0
# About as costly as following one point alone.
_MOST_STEPS = 1_000_000
# How often the time is multiplied by the stiff solver, and by how much. A leap that needs more
# steps than this is on its way round a cycle, and is the last.
_LEAPS, _LEAP, _LEAP_STEPS = 8, 20, 5_000
# One that still crawls has a last try in the lanes, with the usual steps divided by this.
_CRAWLING = 10
# How often a rest that is in doubt goes back to the lanes, before it is followed alone.
_SECOND_LOOKS = 2
_EFFORT = (1e-9, 2_000_000)
FAILURE: dict[str, Any] = {
    "kind": UNDECIDED,
    "present": False,
    "summary": np.nan,
    "period": np.nan,
    "solver": measure.FAILED,
}
ONE_START = "The fate is that of the initial values. Other starts may lead elsewhere."


class Fate(Measure):
    chunk = 2048

    def __init__(self, family: Family, with_peaks: bool = False) -> None:
        final = final_model(family.model)[0]
        dynamics = family.dynamics if final is family.model else WrittenOut(final)
        dynamics.require_long_run()
        self.family, self._with_peaks = family, with_peaks
        steady = TIME not in walk(family.rates) and not any(x.every for x in family.events)
        self._dated = steady and bool(family.events)
        self.season = None if family.events or steady else forcing_period(family.rates)
        # A forcing whose period is varied leaves the lanes no common clock.
        self._most_steps = int(_MOST_STEPS / dynamics.weight) if steady or self.season else 0
        typical = equilibria_of(dynamics, TIME_LIMIT) if steady else None
        self.ensemble = ensemble_for(
            family.ode(), family.settling, family.time_scale, self.season, typical
        )
        self.halt = self.ensemble.halt

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        starts = self.family.starts(rows)
        columns, causes = self.from_starts(rows, starts)
        levels = columns.pop("levels")
        if self._with_peaks:
            columns["peaks"] = self._peaks(columns, levels, self.family.input_values(rows, starts))
        return columns, causes

    def _peaks(self, columns: Columns, levels: Floats, values: Floats) -> Floats:
        found = np.full((len(levels), peaks.MOST, levels.shape[1]), np.nan)
        found[:, 0] = columns["summary"][:, outcomes.HIGHEST]
        moving = np.isin(columns["kind"], (CYCLE, TORUS, CHAOS)) & (not self.family.events)
        for k in np.flatnonzero(moving).tolist():
            with self.beside_others():
                start = np.where(columns["present"][k], levels[k], -np.inf)
                run = Run(self.ensemble.ode, start, parameters=values[k], tolerance=_EFFORT[0])
                own = peaks.peaks(run, columns["period"][k], self.family.time_scale)
            found[k] = np.where(np.isnan(own[0]), found[k], own)
        return peaks.trimmed(found)

    def from_starts(self, rows: Floats, starts: Floats) -> tuple[Columns, dict[int, str]]:
        values = self.family.input_values(rows, starts)
        ends, chaotic, stiff = (self._past_dates if self._dated else self._in_lanes)(values, starts)
        still, causes = resting(ends), {}
        columns: Columns = {
            "kind": np.select([chaotic, still], [CHAOS, EQUILIBRIUM], CYCLE).astype(np.int8),
            "present": (ends.summary != 0).any(axis=1) | ~self.ensemble.ode.logarithmic,
            "summary": ends.summary,
            "period": np.where(still | chaotic, np.nan, ends.period),
            "solver": np.where(stiff, measure.STIFF, measure.LANES).astype(np.int8),
            "levels": ends.levels,
        }
        for k in np.flatnonzero(~still & (ends.outcome != outcomes.CYCLING)).tolist():
            with self.alone():
                try:
                    attractor = self._single(rows[k], starts[k])
                    found = written(attractor, self.family.system.names)
                    found["levels"] = attractor._orbit[0] if len(attractor._orbit) else np.nan
                except ModelError as error:
                    causes[k], found = str(error), FAILURE
            for key, value in found.items():
                columns[key][k] = value
        return columns, causes

    def _past_dates(self, values: Floats, starts: Floats) -> tuple[Ends, Any, Any]:
        ode = self.ensemble.ode
        last = np.max(timing(ode, values), axis=0)
        past, values = through_events(self.ensemble, values, starts, last, self._most_steps)
        later = ode.values(past.levels)
        lost = ode.logarithmic & (later == 0) & np.isfinite(past.levels)
        alone = (past.outcome != outcomes.ARRIVED) | lost.any(axis=1)
        ends, chaotic, stiff = self._in_lanes(values, np.where(alone[:, None], np.nan, later))
        ends.outcome[alone] = outcomes.SPENT
        return ends, chaotic, stiff

    def _in_lanes(self, values: Floats, starts: Floats) -> tuple[Ends, Any, Any]:
        """Those that wander are tested for chaos, and otherwise given more time to settle."""
        ensemble, chaotic = self.ensemble, np.zeros(len(starts), bool)
        ends = ensemble.run(values, starts, np.inf, self._most_steps, outcomes.QUICK_FATE)
        stiff = self._past_crawling(values, ends)
        if len(wandering := np.flatnonzero(ends.outcome == outcomes.WANDERING)):
            found, last = chaos(ensemble, values[wandering], ends.part(wandering))
            chaotic[wandering[found]], slow = True, wandering[~found]
            ends.replace(wandering[found], last.part(np.flatnonzero(found)))
            self._resume(values, ends, slow, outcomes.FATE, self._most_steps)
        for _ in range(_SECOND_LOOKS):
            if not len(unsettled := overtaken_in_lanes(ensemble, values, ends)):
                break
            self._resume(values, ends, unsettled, outcomes.FATE, self._most_steps)
        else:
            ends.outcome[overtaken_in_lanes(ensemble, values, ends)] = outcomes.SPENT
        regular = np.flatnonzero(~chaotic)
        doubtful = doubtful_in_lanes(ensemble, values[regular], ends.part(regular))
        ends.outcome[regular[doubtful]] = outcomes.SPENT
        return ends, chaotic, stiff

    def _past_crawling(self, values: Floats, ends: Ends) -> Any:
        """The stiff solver leaps ahead in time, and the lanes look again. It gives who leapt."""
        stiff = ends.outcome == outcomes.STIFF
        busy = np.zeros(len(stiff), bool)
        for _ in range(_LEAPS):
            if not len(slow := np.flatnonzero((ends.outcome == outcomes.STIFF) & ~busy)):
                break
            later = _LEAP * ends.time[slow]
            ends.levels[slow], ends.time[slow] = self.ensemble.leap(
                values[slow], ends.levels[slow], ends.time[slow], later, _LEAP_STEPS
            )
            busy[slow] = ends.time[slow] < later
            self._resume(values, ends, slow, outcomes.QUICK_FATE, self._most_steps)
        if len(slow := np.flatnonzero(ends.outcome == outcomes.STIFF)):
            self._resume(values, ends, slow, outcomes.FATE, self._most_steps // _CRAWLING)
        return stiff

    def _resume(self, values: Floats, ends: Ends, slow: Any, aim: int, most_steps: int) -> None:
        place = ends.levels[slow], ends.time[slow], np.full(len(slow), np.inf)
        ends.replace(slow, self.ensemble.resume(values[slow], *place, most_steps, aim))

    def _single(self, row: Floats, start: Floats) -> Attractor:
        model = self.family.at(row)
        model = model.using(initial=dict(zip(model.variables, start.tolist())))
        dynamics = WrittenOut(final_model(model)[0])
        return follower_of(dynamics, TIME_LIMIT).fate(dynamics.levels(dynamics.start), _EFFORT)

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        return fate_fields(columns, self.family.system.names, self.family.system.community)

    def notes(self) -> Iterator[str]:
        yield ONE_START
        yield from self.family.system.assumed_start


def written(attractor: Attractor, names: Sequence[str]) -> dict[str, Any]:
    """Its entry in each column."""
    parts, present = (attractor.minimum, attractor.mean, attractor.maximum), set(attractor.present)
    return {
        "kind": KINDS.index(attractor.kind),
        "present": [name in present for name in names],
        "summary": [[part[name] if part else np.nan for name in names] for part in parts],
        "period": attractor.period or np.nan,
        "solver": measure.SINGLE,
    }


def fate_fields(
    columns: Columns, names: Sequence[str], community: Callable[[list[str]], str], of: str = "{}"
) -> dict[str, Quantity]:
    """`community` says who some of the names are, and `of` what the level of one is."""
    summary = columns["summary"]

    def words(key: Any) -> str:
        who = community(list(compress(names, key[1:])))
        return KINDS[key[0]] if key[0] == UNDECIDED else f"{who}: {KINDS[key[0]]}"

    keys = np.column_stack([columns["kind"], columns["present"]])
    found = {
        "regime": coded(keys, words, "who is present, and on what kind of attractor"),
        "kind": Quantity(columns["kind"], "kind of attractor", KINDS),
        "period": Quantity(columns["period"], "period of the cycle"),
        **each_variable(names, columns["present"], "{}_present", "whether {} persists"),
        **each_variable(names, summary[:, outcomes.LOWEST], "{}_min", f"minimum of {of}"),
        **each_variable(names, summary[:, outcomes.MEAN], "{}_mean", f"mean of {of}"),
        **each_variable(names, summary[:, outcomes.HIGHEST], "{}_max", f"maximum of {of}"),
    }
    if "peaks" in columns:
        found |= each_variable(names, columns["peaks"], "{}_peaks", f"peaks of {of}")
    return found | {"solver": solver_field(columns)}
