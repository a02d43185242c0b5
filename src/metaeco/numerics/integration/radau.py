"""The implicit Runge-Kutta method Radau IIA, with six stages and of order 11, on a compiled field.

The stages are solved as in Hairer and Wanner's RADAU: by a simplified Newton iteration, which
falls apart into one complex system for each pair of the method's eigenvalues. The error is judged
by how far the polynomial through the stages misses the equations, at the start of the step and
inside it. So the fast variables are accurate between steps too.
"""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.compiling.jit import call, inlined, kernel
from metaeco.numerics.integration import records
from metaeco.numerics.integration.radau_tableau import (
    DENSE,
    EIGENVALUES,
    FROM_MODES,
    NODES,
    PROBE,
    STAGES,
    TO_MODES,
)
from metaeco.numerics.integration.records import STEP, TIME, Field, Progress, Record
from metaeco.numerics.integration.stepping import (
    DENSE_ROWS,
    accept,
    first_step,
    has_switched,
    interpolate,
    record_step,
)
from metaeco.numerics.linear.shifted_lu import SHIFTS, Pattern, factorise, solve

# Places in Room.tally: the last step that was taken (0 for none), and counts of the work done.
LAST_STEP, ATTEMPTS, ITERATIONS = range(3)
# The rows of Room.vectors.
_POINT, _TRIAL, _BEFORE, _AFTER, _NOISE, _WEIGHT = range(6)
# The rows of Room.rates after those of the stages.
_START, _END, _INSIDE = range(STAGES, STAGES + 3)
# What each of the complex systems is used for, when the error is judged.
_AT_START, _AT_PROBE, _ROUNDING = range(3)
# The defect at the start of a step is about this many times that inside it.
_EDGE = 3.0
_MOST_ITERATIONS = 9
# After more iterations than this, a longer step would probably fail.
_EASY_ITERATIONS = 6
# The error left by the iteration, as a share of that allowed between the ends of the step.
_NEWTON = 0.01
_MOST_GROWTH, _LEAST_GROWTH, _RETREAT = 4.0, 0.2, 0.4
# A step is guessed from the last only if it is at most this many times as long.
_FURTHEST_GUESS = 8.0
# Fast flows in and out nearly cancel, and leave a rounding error in the slow change that no step
# can remove. This share of them is borne, up to this many tolerances.
_NOISE_SHARE, _MOST_NOISE = 2e-15, 1e3


class Room(NamedTuple):
    """The compiled Jacobian, and room to work in. Each trajectory in progress needs its own."""

    address: int
    pattern: Pattern
    jacobian: Floats
    factors: Complexes
    shifts: Complexes
    modes: Complexes
    sides: Complexes
    increments: Floats
    rates: Floats
    dense: Floats
    last_dense: Floats
    vectors: Floats
    tally: Floats


def room_for(address: int, pattern: Pattern, kinks: int) -> Room:
    """The code at the address gives the Jacobian at each entry of the pattern."""
    n, entries = len(pattern.rows), len(pattern.columns)
    return Room(
        address=address,
        pattern=pattern,
        jacobian=np.zeros(entries),
        factors=np.zeros((entries, SHIFTS), complex),
        shifts=np.zeros(SHIFTS, complex),
        modes=np.zeros((n, SHIFTS), complex),
        sides=np.zeros((n, SHIFTS), complex),
        increments=np.zeros((STAGES, n)),
        rates=np.zeros((_INSIDE + 1, n + kinks)),
        dense=np.zeros((DENSE_ROWS, n)),
        last_dense=np.zeros((DENSE_ROWS, n)),
        vectors=np.zeros((_WEIGHT + 1, n)),
        tally=np.zeros(ITERATIONS + 1),
    )


@kernel
def advance(
    field: Field, progress: Progress, record: Record, until: float, attempts: int, room: Room
) -> int:
    """Step towards `until`, and say why it stopped."""
    state, clock, _ = progress
    trial, rates, growth = room.vectors[_TRIAL], room.rates, _MOST_GROWTH
    call(field.address, clock[TIME], state, field.parameters, rates[_START])
    if clock[STEP] == 0:
        clock[STEP] = first_step(field, state, rates[_START], until - clock[TIME])
    for _ in range(attempts):
        t = clock[TIME]
        if t >= until:
            return records.ARRIVED
        if not clock[STEP] > records.SHORTEST_STEP * abs(t) + 1e-305:
            return records.STALLED
        # It looks at the rates half as often within a step as the explicit method does.
        h = min(clock[STEP], field.longest_step / 2, until - t)
        _guess(field, room, state, h)
        _linearise(field, room, state, t, h)
        iterations = _solve_stages(field, room, state, t, h)
        if iterations > _MOST_ITERATIONS:
            clock[STEP], growth = h * _RETREAT, 1.0
            continue
        error = _error(field, room, state, t, h)
        factor = max(_LEAST_GROWTH, 0.85 * error ** (-1 / (STAGES + 1)))
        factor = min(factor, growth if iterations <= _EASY_ITERATIONS else 1.0)
        if h == clock[STEP] or error > 1:
            clock[STEP] = h * factor
        growth = _MOST_GROWTH if error <= 1 else 1.0
        if error > 1:
            continue
        for k in range(STAGES):
            if has_switched(field, rates[k if k < STAGES - 1 else _END]):
                clock[STEP] = NODES[k] * h
                return records.SWITCHED
        end = until if h == until - t else t + h
        _keep(room, h)
        before, after = room.vectors[_BEFORE], room.vectors[_AFTER]
        record_step(record, progress, room.dense, trial, before, after, h, end)
        outcome = accept(field, record, progress, trial, after, end)
        if outcome != records.PAUSED:
            return outcome
    return records.PAUSED


@inlined
def _guess(field: Field, room: Room, state: Floats, h: float) -> None:
    """The increments, from the last step's polynomial; and the weights for their corrections."""
    ratio = h / room.tally[LAST_STEP]
    known = ratio <= _FURTHEST_GUESS
    for i in range(len(state)):
        reached = room.last_dense[0, i] + room.last_dense[1, i]
        for s in range(SHIFTS):
            room.modes[i, s] = 0.0
        for k in range(STAGES):
            ahead = interpolate(room.last_dense, i, 1 + NODES[k] * ratio)[0]
            room.increments[k, i] = z = ahead - reached if known else 0.0
            for s in range(SHIFTS):
                room.modes[i, s] += complex(TO_MODES[s, k].real * z, TO_MODES[s, k].imag * z)
        allowed = _NEWTON * (field.absolute[i] + field.relative[i] * abs(state[i]))
        room.vectors[_WEIGHT, i] = 1 / (allowed + (room.vectors[_NOISE, i] if known else 0.0))


@inlined
def _linearise(field: Field, room: Room, state: Floats, t: float, h: float) -> None:
    """Near the middle of the step, where the Jacobian is closest to those of all the stages."""
    point = room.vectors[_POINT]
    for i in range(len(state)):
        point[i] = state[i] + room.increments[SHIFTS, i]
    call(room.address, t + NODES[SHIFTS] * h, point, field.parameters, room.jacobian)
    for s in range(SHIFTS):
        room.shifts[s] = EIGENVALUES[s] * (1 / h)
    factorise(room.pattern, room.jacobian, room.shifts, room.factors, room.sides)
    room.tally[ATTEMPTS] += 1


@inlined
def _solve_stages(field: Field, room: Room, state: Floats, t: float, h: float) -> int:
    """The number of iterations that it took, which is above the most allowed if it failed."""
    n, point, sides, previous = len(state), room.vectors[_POINT], room.sides, np.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        room.tally[ITERATIONS] += 1
        for k in range(STAGES):
            for i in range(n):
                point[i] = state[i] + room.increments[k, i]
            call(field.address, t + NODES[k] * h, point, field.parameters, room.rates[k])
        for i in range(n):
            for s in range(SHIFTS):
                side = -room.shifts[s] * room.modes[i, s]
                for k in range(STAGES):
                    rate = room.rates[k, i]
                    side += complex(TO_MODES[s, k].real * rate, TO_MODES[s, k].imag * rate)
                sides[i, s] = side
        solve(room.pattern, room.factors, sides)
        squares = 0.0
        for i in range(n):
            for s in range(SHIFTS):
                room.modes[i, s] += sides[i, s]
            for k in range(STAGES):
                change = 0.0
                for s in range(SHIFTS):
                    change += (FROM_MODES[k, s] * sides[i, s]).real
                room.increments[k, i] += change
                squares += (change * room.vectors[_WEIGHT, i]) ** 2
        size = np.sqrt(squares / (n * STAGES))
        contraction = size / previous
        if size <= 1 or (iteration > 1 and contraction * size <= 1 - contraction):
            return iteration
        hopeless = size * contraction ** (_MOST_ITERATIONS + 1 - iteration) > 1
        if not size < np.inf or (hopeless and iteration > 2):
            break
        previous = size
    return _MOST_ITERATIONS + 1


@inlined
def _error(field: Field, room: Room, state: Floats, t: float, h: float) -> float:
    """The estimated error over the allowed one; infinite if the step leaves the domain.

    A defect d in the equations makes an error of about (shift - J)^-1 d, whether stiff or not.
    """
    n, dense, rates, sides, pattern = len(state), room.dense, room.rates, room.sides, room.pattern
    point, trial = room.vectors[_POINT], room.vectors[_TRIAL]
    for i in range(n):
        dense[0, i], trial[i] = state[i], state[i] + room.increments[STAGES - 1, i]
        for row in range(STAGES):
            coefficient = 0.0
            for k in range(STAGES):
                coefficient += DENSE[row, k] * room.increments[k, i]
            dense[1 + row, i] = coefficient
        point[i], slope = interpolate(dense, i, PROBE)
        sides[i, _AT_PROBE] = slope / h
        room.vectors[_BEFORE, i] = (dense[1, i] + dense[2, i]) / h
        room.vectors[_AFTER, i] = (dense[1, i] - dense[2, i] - dense[3, i]) / h
    call(field.address, t + PROBE * h, point, field.parameters, rates[_INSIDE])
    call(field.address, t + h, trial, field.parameters, rates[_END])
    for k in range(n):
        i, flows = pattern.rows[k], 0.0
        for entry in range(pattern.starts[k], pattern.starts[k + 1]):
            j = pattern.columns[entry]
            unit = 1.0 if field.logarithm[j] else abs(state[j])
            flows += abs(room.jacobian[entry]) * unit
        sides[i, _AT_START] = (room.vectors[_BEFORE, i] - rates[_START, i]) / _EDGE
        sides[i, _AT_PROBE] -= rates[_INSIDE, i]
        sides[i, _ROUNDING] = _NOISE_SHARE * flows
    solve(pattern, room.factors, sides)
    squares = 0.0
    for i in range(n):
        inside = field.floor[i] <= trial[i] <= records.OVERSHOOT * field.ceiling[i]
        if not (inside and abs(rates[_END, i]) < np.inf):
            return np.inf
        allowed = field.absolute[i] + field.relative[i] * max(abs(state[i]), abs(trial[i]))
        noise = abs(sides[i, _ROUNDING].real) + abs(sides[i, _ROUNDING].imag)
        room.vectors[_NOISE, i] = noise = min(_MOST_NOISE * allowed, noise)
        for s in (_AT_START, _AT_PROBE):
            scaled = sides[i, s] * (1 / (allowed + noise))
            squares += scaled.real**2 + scaled.imag**2
    return np.sqrt(squares / (2 * n)) if squares < np.inf else np.inf


@inlined
def _keep(room: Room, h: float) -> None:
    """What the next step needs of this one."""
    room.tally[LAST_STEP] = h
    for i in range(room.dense.shape[1]):
        room.rates[_START, i] = room.rates[_END, i]
        for row in range(STAGES + 1):
            room.last_dense[row, i] = room.dense[row, i]
