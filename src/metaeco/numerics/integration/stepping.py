"""What the explicit and the stiff stepper do alike: begin, look inside a step, and accept it.

Inside a step each coordinate is a polynomial in the share u of the step. Row k of `dense` has the
coefficients of u**ceil(k/2) * (1 - u)**floor(k/2). `before` and `after` are the rates at its ends.
"""

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import kernel
from metaeco.numerics.integration import records
from metaeco.numerics.integration.records import (
    CROSSINGS,
    SAMPLES,
    STEPS,
    TIME,
    Field,
    Progress,
    Record,
)

DENSE_ROWS = 8
_VALUE, _SLOPE = 0, 1


@kernel
def first_step(field: Field, state: Floats, rates: Floats, span: float) -> float:
    step = 1e-3 * span
    for i in range(len(state)):
        allowed = field.absolute[i] + field.relative[i] * abs(state[i])
        if abs(rates[i]) * step > 1e6 * allowed:
            step = 1e6 * allowed / abs(rates[i])
    return step


@kernel
def accept(
    field: Field, record: Record, progress: Progress, trial: Floats, after: Floats, end: float
) -> int:
    """Move to the end of the step. PAUSED means that nothing stands in the way of another."""
    state, clock, counts = progress
    outcome, clock[TIME] = records.PAUSED, end
    counts[STEPS] += 1
    for i in range(len(state)):
        state[i] = x = trial[i]
        if i < len(record.lowest):
            record.lowest[i] = min(record.lowest[i], x)
            record.highest[i] = max(record.highest[i], x)
        if x > field.ceiling[i] or x < -records.LARGEST:
            outcome = records.ESCAPED
        elif field.floor[i] == 0 and x > records.WAKING_TIME * abs(end * after[i]):
            outcome = records.AWOKE if outcome == records.PAUSED else outcome
    full = record.watched >= 0 and counts[CROSSINGS] == len(record.crossings)
    return records.FULL if full and outcome == records.PAUSED else outcome


@kernel
def has_switched(field: Field, outputs: Floats) -> bool:
    """Whether one of the tests at which a run stops has left its side."""
    first = len(outputs) - len(field.sides)
    for k in range(len(field.sides)):
        if field.sides[k] != 0 and (outputs[first + k] > 0) != (field.sides[k] > 0):
            return True
    return False


@kernel
def _may_set_record(
    record: Record, i: int, x: float, before: float, after: float, h: float
) -> bool:
    """Whether coordinate i turns within the step, near enough to an extreme to pass it."""
    reach = 2 * h * (abs(before) + abs(after))
    if before > 0:
        return bool(after <= 0 and x + reach > record.highest[i])
    return bool(after > 0 and x - reach < record.lowest[i])


@kernel
def worth_recording(
    record: Record,
    progress: Progress,
    trial: Floats,
    before: Floats,
    after: Floats,
    h: float,
    end: float,
) -> bool:
    state, i = progress.state, record.watched
    if i >= 0 and state[i] < record.level <= trial[i]:
        return True
    for i in range(len(record.lowest)):
        if _may_set_record(record, i, state[i], before[i], after[i], h):
            return True
    sample = progress.counts[SAMPLES]
    return bool(sample < len(record.times) and record.times[sample] <= end)


@kernel
def interpolate(dense: Floats, i: int, share: float) -> tuple[float, float]:
    """Coordinate i at a share of the step, and its slope against that share."""
    value, slope = dense[DENSE_ROWS - 1, i], 0.0
    for row in range(DENSE_ROWS - 2, -1, -1):
        factor, sign = (share, 1.0) if row % 2 == 0 else (1 - share, -1.0)
        value, slope = dense[row, i] + factor * value, sign * value + factor * slope
    return value, slope


@kernel
def _locate(dense: Floats, i: int, what: int, target: float) -> float:
    """Where the value or the slope meets a target, by the Illinois form of regula falsi."""
    a, b = 0.0, 1.0
    at_a, at_b = interpolate(dense, i, a)[what] - target, interpolate(dense, i, b)[what] - target
    for _ in range(30):
        if not at_a * at_b < 0 or abs(b - a) < 1e-11:
            break
        c = b - at_b * (b - a) / (at_b - at_a)
        at_c = interpolate(dense, i, c)[what] - target
        a, at_a = (b, at_b) if at_c * at_b < 0 else (a, at_a / 2)
        b, at_b = c, at_c
    return b


@kernel
def record_step(
    record: Record,
    progress: Progress,
    dense: Floats,
    trial: Floats,
    before: Floats,
    after: Floats,
    h: float,
    end: float,
) -> None:
    """The samples, extremes and crossing within a step that is about to be accepted."""
    counts, t, n = progress.counts, progress.clock[TIME], dense.shape[1]
    while counts[SAMPLES] < len(record.times) and record.times[counts[SAMPLES]] <= end:
        share = (record.times[counts[SAMPLES]] - t) / h
        for i in range(n):
            record.samples[counts[SAMPLES], i] = interpolate(dense, i, share)[_VALUE]
        counts[SAMPLES] += 1
    for i in range(len(record.lowest)):
        if _may_set_record(record, i, dense[0, i], before[i], after[i], h):
            x = interpolate(dense, i, _locate(dense, i, _SLOPE, 0.0))[_VALUE]
            record.lowest[i] = min(record.lowest[i], x)
            record.highest[i] = max(record.highest[i], x)
    i = record.watched
    if i >= 0 and dense[0, i] < record.level <= trial[i]:
        share = _locate(dense, i, _VALUE, record.level)
        for j in range(n):
            record.crossings[counts[CROSSINGS], j] = interpolate(dense, j, share)[_VALUE]
        record.crossings[counts[CROSSINGS], n] = t + share * h
        counts[CROSSINGS] += 1
