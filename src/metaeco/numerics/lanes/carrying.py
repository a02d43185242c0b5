"""Equilibria carried along a path of parameter values, and sought afresh on every face."""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import inlined, inner, kernel
from metaeco.numerics.lanes.local import (
    INVERSE,
    OFFSET,
    POINT,
    SLOPES,
    SQUARE,
    UNITS,
    Local,
    evaluate,
    newton_step,
    scaled_jacobian,
)
from metaeco.numerics.linear.in_kernels import (
    MARGINAL,
    STABLE,
    UNSTABLE,
    invert,
    multiply,
    stability,
)

_ITERATIONS = 24
_CONVERGED = 1e-9
# Steps this short that shrink only slowly are nearing a multiple root.
_CREEPING = 1e-4
_SAME = 1e-6
_SINGULAR = 1e-7
# A population keeps at least this share of itself in a Newton step, and does so only this often.
_KEPT = 0.1
_MOST_CLIPS = 4
_GROWTH = 1e3
_LARGEST = 1e14
_ATTEMPTS = 12
# In e-folds: how far each attempt moves a neighbour's root, and fresh guesses the typical state.
_SHAKE = 0.1
_SPREAD = 4.0
_NEWCOMER = 1e-2
_TRACE = 1e-60


class Roots(NamedTuple):
    """A row for each point of the path."""

    parameters: Floats
    found: Integers
    states: Floats
    stable: Integers
    """By point and root."""
    settled: Integers
    """1 where the list is already known, and -1 where it cannot be trusted."""


@kernel
def nearest_first(places: Floats, order: Integers) -> None:
    """Reorder so that each point is followed by the nearest of those left."""
    for k in range(1, len(order)):
        best, shortest = k, np.inf
        for j in range(k, len(order)):
            distance = 0.0
            for d in range(places.shape[1]):
                distance += (places[order[j], d] - places[order[k - 1], d]) ** 2
            if distance < shortest:
                best, shortest = j, distance
        order[k], order[best] = order[best], order[k]


@kernel
def carry(at: Local, roots: Roots, first: int, last: int, faces: Integers, guessing: bool) -> None:
    """Visit the points from `first` to `last`, either way. `faces` is room for sets of bits."""
    step = 1 if last >= first else -1
    for k in range(first, last + step, step):
        if roots.settled[k]:
            continue
        before = k if k == first else k - step
        for attempt in range(_ATTEMPTS):
            for j in range(roots.found[before]):
                _shake(at, roots.states[before, j], _SHAKE * attempt, k + 7 * j + 0.1 * attempt)
                _try(at, roots, k, attempt % 2 == 0)
            if guessing or attempt:
                _search(at, roots, k, faces, attempt)
                _between(at, roots, k)
            # Where the number of roots changes, one may have been lost, or born with a partner.
            if k != first and roots.found[k] == roots.found[before]:
                break


@inlined
def _search(at: Local, roots: Roots, k: int, faces: Integers, attempt: int) -> None:
    """On each face, from random states and from the roots of smaller faces."""
    count, guess = _faces(at, roots.parameters[k], faces), at.vectors[POINT]
    if count == len(faces):
        roots.settled[k] = -1
    for absent in faces[:count]:
        for j in range(-2, roots.found[k] if attempt == 0 else 0):
            if j < 0:
                _shake(
                    at, at.sizes, _SPREAD * (1 + attempt / 8), k + 0.3 * j + 0.01 * attempt + absent
                )
            newcomers = 0
            for i in range(len(guess)):
                if j >= 0:
                    guess[i] = roots.states[k, j, i]
                if absent >> i & 1:
                    newcomers -= len(guess) if guess[i] != 0 else 0
                    guess[i] = 0.0
                elif at.population[i] and guess[i] == 0:
                    guess[i], newcomers = _NEWCOMER * at.sizes[i], newcomers + 1
            if j < 0 or newcomers > 0:
                _try(at, roots, k, j != -1 or k % 2 == 0)


@inlined
def _between(at: Local, roots: Roots, k: int) -> None:
    """A saddle lies between two stable states."""
    for a in range(roots.found[k]):
        for b in range(a):
            if roots.stable[k, a] == STABLE and roots.stable[k, b] == STABLE:
                for i in range(len(at.sizes)):
                    at.vectors[POINT, i] = (roots.states[k, a, i] + roots.states[k, b, i]) / 2
                _try(at, roots, k, False)


@inner
def _shake(at: Local, state: Floats, spread: float, seed: float) -> None:
    """A guess within so many e-folds of the state, which depends on the seed alone."""
    for i in range(len(state)):
        noise = spread and spread * (43758.5453 * np.sin(12.9898 * seed + 78.233 * i) % 2 - 1)
        if at.population[i]:
            at.vectors[POINT, i] = state[i] * np.exp(noise)
        else:
            at.vectors[POINT, i] = state[i] + at.sizes[i] * np.sinh(noise)


@inner
def _closure(at: Local, parameters: Floats, absent: int) -> int:
    """The largest part of these variables that stays 0, judged at one ordinary state."""
    state = at.vectors[UNITS]
    while True:
        for i in range(len(state)):
            state[i] = 0.0 if absent >> i & 1 else at.sizes[i] * (0.7 + 0.037 * i)
        evaluate(at, state, parameters)
        before = absent
        for i in range(len(state)):
            if abs(at.out[i]) > 0:  # not where it is undefined, as a total is with nobody in it
                absent &= ~(1 << i)
        if absent == before:
            return absent


@inlined
def _faces(at: Local, parameters: Floats, faces: Integers) -> int:
    """Sets that can be absent together, from the largest, as far as there is room."""
    everyone, count, done = 0, 1, 0
    for i in range(len(at.sizes)):
        everyone |= at.population[i] << i
    faces[0] = _closure(at, parameters, everyone)
    while done < count:
        for i in range(len(at.sizes)):
            if faces[done] >> i & 1 and count < len(faces):
                faces[count] = _closure(at, parameters, faces[done] & ~(1 << i))
                known = 0
                while faces[known] != faces[count]:
                    known += 1
                count += known == count
        done += 1
    return count


@inner
def _try(at: Local, roots: Roots, k: int, per_capita: bool) -> None:
    """Add the root that Newton's method finds from `at.vectors[POINT]`, if it is new."""
    state, count = at.vectors[POINT], roots.found[k]
    step = _newton(at, roots.parameters[k], per_capita)
    if not step < _CONVERGED:
        if step < _CREEPING:
            roots.settled[k] = -1
        return
    for j in range(count):
        same = True
        for i in range(len(state)):
            unit = state[i] if at.population[i] else abs(state[i]) + at.sizes[i]
            same &= abs(roots.states[k, j, i] - state[i]) <= _SAME * unit
        if same:
            return
    verdict = _judge(at, roots.parameters[k])
    if verdict == MARGINAL or count == roots.states.shape[1]:
        roots.settled[k] = -1
        return
    for i in range(len(state)):
        roots.states[k, count, i] = state[i]
    roots.stable[k, count], roots.found[k] = verdict, count + 1


@inlined
def _newton(at: Local, parameters: Floats, per_capita: bool) -> float:
    """The size of the last step, or infinity."""
    state, units, system = at.vectors[POINT], at.vectors[UNITS], at.wide
    n, clips, size, before = len(state), 0, np.inf, np.inf
    for _ in range(_ITERATIONS):
        evaluate(at, state, parameters)
        stray = 0.0
        for i in range(n):
            units[i] = state[i] if at.population[i] else abs(state[i]) + at.sizes[i]
            stray += abs(at.out[i]) if units[i] == 0 else 0.0
        if size < _CONVERGED:
            return size if stray == 0 else np.inf
        newton_step(at, units, per_capita)
        before, size, clipped = size, 0.0, False
        for i in range(n):
            change = -system[i, n]
            size += abs(change)
            if change > _GROWTH or (at.population[i] and change < _KEPT - 1):
                change, clipped = min(max(change, _KEPT - 1), _GROWTH), True
            state[i] += change * units[i]
            # So far out, terms vanish in rounding and leave false roots.
            if abs(state[i]) > _LARGEST * at.sizes[i]:
                return np.inf
        clips += clipped
        if clips > _MOST_CLIPS or not size < np.inf:
            return np.inf
    return size if size > before / 10 else np.inf


@inlined
def _judge(at: Local, parameters: Floats) -> int:
    state, units = at.vectors[POINT], at.vectors[UNITS]
    if not evaluate(at, state, parameters):
        return UNSTABLE if _invaded(at, parameters) else MARGINAL
    for i in range(len(state)):
        units[i] = state[i] if at.population[i] and state[i] else at.sizes[i]
    scaled_jacobian(at, units, at.matrices[SLOPES])
    # An eigenvalue of 0 may belong to a continuum, even beside one that is positive.
    invert(at.matrices[SLOPES], at.matrices[INVERSE], at.wide)
    multiply(at.matrices[INVERSE], at.matrices[INVERSE], at.matrices[SQUARE], False)
    slowness = 0.0
    for i in range(len(state)):
        slowness += at.matrices[SQUARE, i, i]
    if not abs(slowness) * (_SINGULAR * at.pace) ** 2 < 1:
        return MARGINAL
    return stability(at.matrices[SLOPES], at.pace, at.matrices, at.wide, False)


@inner
def _invaded(at: Local, parameters: Floats) -> bool:
    """Without a Jacobian: whether some group's total grows, whichever member arrives first."""
    state, trial, absent = at.vectors[POINT], at.vectors[OFFSET], 0
    for i in range(len(state)):
        absent |= (at.population[i] and state[i] == 0) << i
    for first in range(len(state)):
        group = absent & ~_closure(at, parameters, absent & ~(1 << first))
        growing = absent >> first & 1 == 1
        for member in range(len(state)):
            if growing and group >> member & 1:
                for i in range(len(state)):
                    trial[i] = _TRACE * at.sizes[i] if i == member else state[i]
                evaluate(at, trial, parameters)
                change = 0.0
                for i in range(len(state)):
                    change += at.out[i] * (group >> i & 1)
                growing = change > 0
        if growing:
            return True
    return False
