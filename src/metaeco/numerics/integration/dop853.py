"""The explicit Runge-Kutta method DOP853 of Hairer, Norsett and Wanner, on a compiled field."""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import call, kernel
from metaeco.numerics.integration import records
from metaeco.numerics.integration.dop853_tableau import DENSE, ERROR_3, ERROR_5, NODES, WEIGHTS
from metaeco.numerics.integration.records import (
    STEP,
    STEPS,
    STIFF_STEPS,
    TIME,
    Field,
    Progress,
    Record,
)
from metaeco.numerics.integration.stepping import (
    accept,
    first_step,
    has_switched,
    record_step,
    worth_recording,
)

_END = 12
# Step times eigenvalue, at the edge of the method's region of stability.
_STABILITY_LIMIT = 3.0
_STIFF_VOTES = 50
# Stiffness that lasts fewer steps than this is a passing phase, unless patience is short.
_PASSING = 300
# A kink this near to an end of the step, as a share of the step, does no harm.
_KINK_MARGIN = 1e-6
_KINK_RETRIES = 12


def advance(
    field: Field, progress: Progress, record: Record, until: float, attempts: int, patience: float
) -> int:
    """Step towards `until`, and say why it stopped.

    It reports stiffness only if more than `patience` steps would still be needed.
    """
    n = len(progress.state)
    stages, work = np.empty((16, n + field.kinks)), np.empty((11, n))
    return _advance(field, progress, record, until, attempts, patience, stages, work)


def held_back(progress: Progress) -> bool:
    """Whether stability, and not accuracy, has limited the latest steps."""
    return bool(progress.counts[STIFF_STEPS] > _STIFF_VOTES)


@kernel
def _advance(
    field: Field,
    progress: Progress,
    record: Record,
    until: float,
    attempts: int,
    patience: float,
    stages: Floats,
    work: Floats,
) -> int:
    state, clock, counts = progress
    n, trial, last, scratch, dense = len(state), work[0], work[1], work[2], work[3:]
    call(field.address, clock[TIME], state, field.parameters, stages[0])
    if clock[STEP] == 0:
        clock[STEP] = first_step(field, state, stages[0], until - clock[TIME])
    retries, limit, previous = 0, np.inf, 1.0
    for _ in range(attempts):
        t = clock[TIME]
        if t >= until:
            return records.ARRIVED
        if not clock[STEP] > records.SHORTEST_STEP * abs(t) + 1e-305:
            return records.STALLED
        h = min(clock[STEP], field.longest_step, until - t, limit)
        for s in range(1, _END + 1):
            _stage(field, state, stages, s, t, h, trial if s == _END else last)
        kink = _first_kink(stages, n)
        if retries < _KINK_RETRIES and kink * h > records.SHORTEST_STEP * abs(t) and kink < 1:
            retries, limit = retries + 1, h * kink * (1 + _KINK_MARGIN / 2)
            continue
        error = _error(field, state, trial, stages, h)
        factor = min(6.0 if previous <= 1 else 1.0, max(0.25, 0.9 * error**-0.125))
        previous = error
        if error > 1 or h == clock[STEP] or factor < 1:
            clock[STEP] = h * factor
        if error > 1:
            continue
        if has_switched(field, stages[_END]):
            clock[STEP] = h
            return records.SWITCHED
        retries, limit = 0, np.inf
        end = until if h == until - t else t + h
        if worth_recording(record, progress, trial, stages[0], stages[_END], h, end):
            _fill_dense(field, state, trial, stages, t, h, dense, scratch)
            record_step(record, progress, dense, trial, stages[0], stages[_END], h, end)
        stiff = h * _steepness(field, trial, last, stages) > _STABILITY_LIMIT
        counts[STIFF_STEPS] = min(
            max(0, counts[STIFF_STEPS] + (2 if stiff else -1)), 2 * _STIFF_VOTES
        )
        for k in range(stages.shape[1]):
            stages[0, k] = stages[_END, k]
        outcome = accept(field, record, progress, trial, stages[0], end)
        if outcome != records.PAUSED:
            return outcome
        lasting = counts[STIFF_STEPS] > _STIFF_VOTES and counts[STEPS] > min(
            patience / 20, _PASSING
        )
        if lasting and until - end > patience * h:
            return records.STIFF
    return records.PAUSED


@kernel
def _stage(
    field: Field, state: Floats, stages: Floats, s: int, t: float, h: float, point: Floats
) -> None:
    for i in range(len(state)):
        change = 0.0
        for k in range(s):
            change += WEIGHTS[s, k] * stages[k, i]
        point[i] = state[i] + h * change
    call(field.address, t + NODES[s] * h, point, field.parameters, stages[s])


@kernel
def _first_kink(stages: Floats, n: int) -> float:
    """The share of the step at which a test first changes sign well inside it, or 1."""
    first = 1.0
    for k in range(n, stages.shape[1]):
        before, after = stages[0, k], stages[_END, k]
        if before * after < 0 and _KINK_MARGIN < before / (before - after) < 1 - _KINK_MARGIN:
            first = min(first, before / (before - after))
        elif before * after > 0:
            for s in range(5, _END):  # the earlier stages are too rough to judge by
                if before * stages[s, k] < 0 and abs(before) > _KINK_MARGIN * abs(stages[s, k]):
                    first = min(first, NODES[s])
    return first


@kernel
def _error(field: Field, state: Floats, trial: Floats, stages: Floats, h: float) -> float:
    """The estimated error over the allowed one; infinite if the step leaves the domain."""
    fifth = third = 0.0
    for i in range(len(state)):
        inside = field.floor[i] <= trial[i] <= records.OVERSHOOT * field.ceiling[i]
        if not (inside and abs(stages[_END, i]) < np.inf):
            return np.inf
        a = b = 0.0
        for k in range(_END):
            a, b = a + ERROR_5[k] * stages[k, i], b + ERROR_3[k] * stages[k, i]
        allowed = field.absolute[i] + field.relative[i] * max(abs(state[i]), abs(trial[i]))
        fifth, third = fifth + (h * a / allowed) ** 2, third + (h * b / allowed) ** 2
    error = fifth / np.sqrt((fifth + 0.01 * third) * len(state)) if fifth != 0 else 0.0
    return error if error < np.inf else np.inf


@kernel
def _steepness(field: Field, trial: Floats, last: Floats, stages: Floats) -> float:
    """The largest eigenvalue's size, from the two stages that are taken at the step's end."""
    rise = run = 0.0
    for i in range(len(trial)):
        allowed = field.absolute[i] + field.relative[i] * abs(trial[i])
        rise += ((stages[_END, i] - stages[_END - 1, i]) / allowed) ** 2
        run += ((trial[i] - last[i]) / allowed) ** 2
    return np.sqrt(rise / run) if run > 0 else 0.0


@kernel
def _fill_dense(
    field: Field,
    state: Floats,
    trial: Floats,
    stages: Floats,
    t: float,
    h: float,
    dense: Floats,
    scratch: Floats,
) -> None:
    for s in range(_END + 1, 16):
        _stage(field, state, stages, s, t, h, scratch)
    for i in range(len(state)):
        change = trial[i] - state[i]
        dense[0, i], dense[1, i], dense[2, i] = state[i], change, h * stages[0, i] - change
        dense[3, i] = 2 * change - h * (stages[_END, i] + stages[0, i])
        for row in range(4):
            dense[4 + row, i] = 0.0
            for k in range(16):
                dense[4 + row, i] += h * DENSE[row, k] * stages[k, i]
