"""Time limits. A limit holds for all the work inside its `with` block, however deep.

Loops that can run long call `check_time`, and whoever can give a partial answer catches
`OutOfTime`. The clock stands still while the solvers are compiled, so that the first run on a
machine gives the same answer as later ones.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_BRIEF = 0.3


class OutOfTime(Exception):
    """The time limit was reached."""


class Pauses:
    """The time that does not count. Pauses may overlap, and come from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open = 0
        self._since = self._total = 0.0

    @property
    def active(self) -> bool:
        return self._open > 0

    def begin(self) -> None:
        with self._lock:
            if not self._open:
                self._since = time.monotonic()
            self._open += 1

    def end(self) -> None:
        with self._lock:
            self._open -= 1
            if not self._open:
                self._total += time.monotonic() - self._since

    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.monotonic() - self._since if self._open else 0.0)


COMPILING = Pauses()


class _Limit(NamedTuple):
    end: float
    halted: Callable[[], bool]


_NO_LIMIT = _Limit(math.inf, lambda: False)
_limit = ContextVar("limit", default=_NO_LIMIT)


def now() -> float:
    return time.monotonic() - COMPILING.seconds()


def time_left() -> float:
    """In seconds: infinite without a limit, and 0 once it is reached."""
    end, halted = _limit.get()
    if halted():
        return 0.0
    return end if end == math.inf else max(end - now(), 0.0)


def check_time() -> None:
    if not time_left():
        raise OutOfTime("the time limit was reached")


def require_time(seconds: float) -> None:
    """Before work of about this length that cannot be stopped. Brief work is always let through."""
    if seconds > max(time_left(), _BRIEF):
        raise OutOfTime("the time limit was reached")


def limited(seconds: float) -> AbstractContextManager[None]:
    """At most this long, and no longer than the limit that already holds."""
    outer = _limit.get()
    return _under(outer._replace(end=min(outer.end, now() + seconds)))


def share_of_time(share: float) -> AbstractContextManager[None]:
    """At most this share of the time that is left."""
    return limited(share * time_left())


def at_least(seconds: float) -> AbstractContextManager[None]:
    """Past the limit if need be, for the little work without which there is no answer at all."""
    outer = _limit.get()
    return _under(outer._replace(end=max(outer.end, now() + seconds)))


def unless(halted: Callable[[], bool]) -> AbstractContextManager[None]:
    """The time is also up once another thread has called the work off."""
    return _under(_limit.get()._replace(halted=halted))


@contextmanager
def _under(limit: _Limit) -> Iterator[None]:
    token = _limit.set(limit)
    try:
        yield
    finally:
        _limit.reset(token)
