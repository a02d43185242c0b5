"""Keeping the lanes full: a trajectory is reviewed now and then, and replaced once done."""

from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import call, inlined, inner, kernel
from metaeco.numerics.integration.records import SHORTEST_STEP
from metaeco.numerics.lanes import rows, watching
from metaeco.numerics.lanes.capture import distance_bound
from metaeco.numerics.lanes.local import (
    POINT,
    Local,
)
from metaeco.numerics.lanes.steps import (
    BEST,
    FADING,
    GROWTH,
    RING,
    SWING,
    Lanes,
    cut_at_kink,
    level_of,
    read_values,
)

# Reviews come after this many steps, and then whenever the count has grown by a half.
_FIRST_REVIEW = 64
_LONGEST_ABSENCE = 20_000
# Most trajectories are captured before it pays to look at every step.
_UNWATCHED = 200
# A step that bends the levels less than this is held back by stability. The stiff solver is
# worth its start if that is seen at several reviews, with this many steps still to go.
_IDLE = 5e-6
_STIFF_VOTES = 3
_PATIENCE = 10_000
# Steps after which a fate that is held back in that way is left to the stiff solver. With
# more than a few variables, the steps are fewer in proportion.
_CRAWLING, _FEW = 3_000, 10
# Steps that a kink cuts to almost nothing, as when a trajectory slides along it.
_MOST_CUTS = 200
_MANY_RETURNS = 200
# The steps that a test of capture costs, or the square of the number of variables if that is more.
_CAPTURE_COST = 200
# Seasons repeat against this swing, since their own may be 0.
_SEASONAL_SWING = 1e-2
# A population this many times its typical size is left to the test for unbounded growth.
_ESCAPING = 1e12


class Task(NamedTuple):
    step: int
    constants: int
    """The addresses of the compiled step, and of the function that gives its constants."""
    aim: int
    tolerance: float
    first_step: float
    longest_step: float
    sunk: float
    most_steps: int
    autonomous: bool
    season: float
    """The period of the forcing, or 0."""
    degenerate: bool
    """Whether standing still counts as rest where the Jacobian cannot confirm it."""
    halt: Any
    """One flag, by which another thread can end the work."""


class Points(NamedTuple):
    """A row for each trajectory. The state and the time are replaced by the last ones."""

    parameters: Floats
    state: Floats
    time: Floats
    until: Floats
    outcome: Integers
    summary: Floats
    period: Floats


@kernel
def drive(task: Task, lanes: Lanes, at: Local, points: Points, scratch: Floats) -> None:
    state, taken, busy = lanes.state, 0, 0
    for lane in range(state.shape[1]):
        _fill(task, lanes, lane, points, min(taken, len(points.time) - 1), scratch)
        state[rows.ACTIVE, lane] = taken < len(points.time)
        busy += taken < len(points.time)
        taken += 1
    while busy and not task.halt[0]:
        call(task.step, 0.0, state, lanes.constants, lanes.series)
        for lane in range(state.shape[1]):
            if state[rows.STATUS, lane] == rows.QUIET:
                continue
            outcome = _attend(task, lanes, lane, at, points)
            if outcome == rows.RUNNING:
                continue
            point = lanes.notes[lane].point
            points.outcome[point], points.time[point] = outcome, state[rows.TIME, lane]
            for i in range(len(lanes.sizes)):
                points.state[point, i] = state[rows.STATE + i, lane]
            if taken < len(points.time):
                _fill(task, lanes, lane, points, taken, scratch)
                taken += 1
            else:
                state[rows.ACTIVE, lane], busy = 0.0, busy - 1


@inner
def _fill(task: Task, lanes: Lanes, lane: int, points: Points, point: int, scratch: Floats) -> None:
    state, notes, marks = lanes.state, lanes.notes[lane], lanes.marks[lane]
    call(task.constants, 0.0, scratch, points.parameters[point], scratch)
    for k in range(len(lanes.constants)):
        lanes.constants[k, lane] = scratch[k]
    for i in range(len(lanes.sizes)):
        state[rows.STATE + i, lane] = points.state[point, i]
        marks[BEST, i] = level_of(lanes, i, points.state[point, i])
        marks[FADING, i] = marks[GROWTH, i] = 0.0
        marks[SWING, i] = _SEASONAL_SWING
    state[rows.TIME, lane], state[rows.STEP, lane] = points.time[point], task.first_step
    state[rows.UNTIL, lane] = points.until[point]
    if task.season and task.aim >= rows.FATE:
        state[rows.UNTIL, lane] = _next_season(task, points.time[point])
    notes.review = _FIRST_REVIEW
    notes.point, notes.watched, notes.swing = point, -1, _SEASONAL_SWING if task.season else 0.0
    notes.steps = notes.votes = notes.cuts = notes.returns = 0
    notes.measuring = task.aim == rows.MEASURE
    state[rows.COUNTDOWN, lane] = notes.given = 1 if notes.measuring else _FIRST_REVIEW
    watching.begin_chapter(lanes, lane)


@inner
def _next_season(task: Task, time: float) -> float:
    return float(task.season * np.floor(time / task.season + 1 + 1e-9))


@inlined
def _attend(task: Task, lanes: Lanes, lane: int, at: Local, points: Points) -> int:
    state, notes = lanes.state, lanes.notes[lane]
    notes.steps += notes.given - int(state[rows.COUNTDOWN, lane])
    if state[rows.STATUS, lane] == rows.NEAR_KINK and cut_at_kink(lanes, lane):
        notes.cuts = notes.cuts + 1 if state[rows.SHARE, lane] < 1e-6 else 0
    outcome = _trouble(task, lanes, lane)
    if outcome == rows.RUNNING:
        if task.aim >= rows.MEASURE:
            outcome = _seek_fate(task, lanes, lane, at, points)
        elif state[rows.TIME, lane] >= state[rows.UNTIL, lane]:
            outcome = rows.ARRIVED
        elif task.aim == rows.FINISH and notes.steps >= notes.review:
            outcome = _review_run(task, lanes, lane, at, points)
    if notes.steps >= notes.review:
        notes.review = notes.steps + notes.steps // 2
    watched = task.aim >= rows.MEASURE and (notes.steps >= _UNWATCHED or notes.measuring)
    notes.given = 1 if watched else min(notes.review - notes.steps, _LONGEST_ABSENCE)
    state[rows.COUNTDOWN, lane] = notes.given
    return outcome


@inlined
def _trouble(task: Task, lanes: Lanes, lane: int) -> int:
    state, notes, outcome = lanes.state, lanes.notes[lane], rows.RUNNING
    if not state[rows.STEP, lane] > SHORTEST_STEP * abs(state[rows.BEFORE, lane]):
        return rows.LOST
    for i in range(len(lanes.sizes)):
        x = state[rows.STATE + i, lane]
        plain = lanes.population[i] and not lanes.logged[i]
        if not abs(x) < np.inf or (plain and x < 0):
            return rows.LOST
        if plain and x < min(lanes.series[i, 0, lane], task.sunk * lanes.sizes[i]):
            outcome = rows.SUNK
    if notes.cuts > _MOST_CUTS:
        return rows.LOST
    return rows.SPENT if notes.steps > task.most_steps else outcome


@inlined
def _review_run(task: Task, lanes: Lanes, lane: int, at: Local, points: Points) -> int:
    """A run to a fixed time can end early at an equilibrium, or pass to the stiff solver."""
    state, notes = lanes.state, lanes.notes[lane]
    wait, slope = state[rows.UNTIL, lane] - state[rows.TIME, lane], _term(lanes, lane, 1)
    steps = max(_CAPTURE_COST, len(lanes.sizes) ** 2)
    # A population that dies out is followed to the end, so that its size is known.
    worthwhile = task.autonomous and slope < 1e-2 and wait > steps * state[rows.STEP, lane]
    parameters = points.parameters[notes.point]
    read_values(lanes, lane, lanes.values)
    if worthwhile and distance_bound(at, lanes.values, parameters, wait) < task.tolerance:
        lost = 0
        for i in range(len(lanes.sizes)):
            lost += lanes.population[i] and at.vectors[POINT, i] == 0
        if not lost:
            return _rest(at.vectors[POINT], points.summary[notes.point])
    lasting = _held_back(task, lanes, lane) and wait > _PATIENCE * state[rows.STEP, lane]
    return rows.STIFF if lasting else rows.RUNNING


@inner
def _term(lanes: Lanes, lane: int, order: int) -> float:
    """The largest share of a variable that this term of the last step made up."""
    largest, power = 0.0, lanes.state[rows.SHARE, lane] ** order
    for i in range(len(lanes.sizes)):
        x = lanes.state[rows.STATE + i, lane]
        unit = (
            1.0
            if lanes.logged[i]
            else abs(x) + (lanes.sizes[i] if not lanes.population[i] else 0.0)
        )
        if unit:
            largest = max(largest, abs(lanes.series[i, order, lane]) * power / unit)
    return largest


@inlined
def _held_back(task: Task, lanes: Lanes, lane: int) -> bool:
    notes, free = lanes.notes[lane], lanes.state[rows.STEP, lane] < task.longest_step
    notes.votes = notes.votes + 1 if free and _term(lanes, lane, 2) < _IDLE else 0
    return bool(notes.votes >= _STIFF_VOTES)


@inner
def _rest(equilibrium: Floats, summary: Floats) -> int:
    for i in range(len(equilibrium)):
        summary[rows.LOWEST, i] = summary[rows.MEAN, i] = summary[rows.HIGHEST, i] = equilibrium[i]
    return rows.RESTING


@inlined
def _seek_fate(task: Task, lanes: Lanes, lane: int, at: Local, points: Points) -> int:
    state, notes = lanes.state, lanes.notes[lane]
    time, parameters = state[rows.TIME, lane], points.parameters[notes.point]
    arrived = time >= state[rows.UNTIL, lane]
    if notes.measuring:
        watching.measure(lanes, lane)
        if not arrived:
            return rows.RUNNING
        watching.summarise(lanes, lane, points.summary[notes.point])
        return rows.CYCLING
    returned = watching.observe(lanes, lane)
    if arrived:
        watching.note_return(lanes, lane, state[rows.SHARE, lane])
        state[rows.UNTIL, lane] = _next_season(task, time)
    period = watching.period(lanes, lane, at, parameters) if returned or arrived else 0.0
    if period > 0:
        watching.begin_chapter(lanes, lane)
        notes.measuring, points.period[notes.point] = 1, period
        state[rows.UNTIL, lane] = time + period
        return rows.RUNNING
    if (
        task.aim == rows.QUICK_FATE
        and notes.returns >= _MANY_RETURNS
        and notes.swing > watching.SMALLEST_SWING
    ):
        times = lanes.returns[lane, :, len(lanes.sizes)]
        span = times[(notes.returns - 1) % RING] - times[notes.returns % RING]
        points.period[notes.point] = span / (RING - 1)
        return rows.WANDERING
    if notes.steps < notes.review:
        return rows.RUNNING
    now = lanes.values
    read_values(lanes, lane, now)
    for i in range(len(now)):
        if abs(now[i]) > _ESCAPING * lanes.sizes[i]:
            return rows.LOST
    if task.autonomous:
        if distance_bound(at, now, parameters, 0.0) < np.inf:
            return _rest(at.vectors[POINT], points.summary[notes.point])
        watching.choose_section(lanes, lane)
        watchful = task.degenerate and notes.steps > 2 * _UNWATCHED
        if watchful and watching.stands_still(lanes, lane, at, parameters):
            return _rest(now, points.summary[notes.point])
        if (
            task.aim == rows.QUICK_FATE
            and _held_back(task, lanes, lane)
            and notes.steps * max(len(now), _FEW) > _CRAWLING * _FEW
        ):
            return rows.STIFF
    watching.begin_chapter(lanes, lane)
    return rows.RUNNING
