"""Checks of the options that analyses take, and their time limits."""

import math
import numbers
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from metaeco.errors import ModelError, quoted
from metaeco.model.model import Model
from metaeco.waiting.clock import limited
from metaeco.waiting.progress import doing

# The seconds that a step of an analysis has by default, and the variables that add one more.
_USUAL_LIMIT, _VARIABLES_A_SECOND = 30.0, 200
# However short the limit, a step has this long, since less would give no answer at all.
LEAST_TIME = 2.0


def seconds_for(model: Model, time_limit: float | None) -> float:
    """The time limit that was given, or else the usual one for a model of this size."""
    if time_limit is None:
        return _USUAL_LIMIT + len(model.variables) // _VARIABLES_A_SECOND
    return positive("time_limit", time_limit)


@contextmanager
def step(what: str, seconds: float) -> Iterator[None]:
    """One step of an analysis, with its own time limit, named on the terminal."""
    with limited(max(seconds, LEAST_TIME)), doing(what):
        yield


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def positive(name: str, value: object) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise ModelError(f"{name} must be a finite number above 0, not {quoted(value)}.")
    return float(value)


def whole(name: str, value: object, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not least <= int(value) <= most
    ):
        raise ModelError(
            f"{name} must be a whole number from {least} to {most}, not {quoted(value)}."
        )
    return int(value)


def checked_seed(seed: object) -> int:
    return whole("seed", seed, 0, 2**63 - 1)


def names_in(names: Iterable[str] | str) -> list[str]:
    """From a list, or from text such as "E, I"."""
    return [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
