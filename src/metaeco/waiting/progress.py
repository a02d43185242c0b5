"""One line on a terminal that says what long work is doing. Nothing of it goes to a pipe.

A thread draws the line, so that it moves on while the work is inside compiled code.
"""

import contextlib
import logging
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TextIO

from metaeco.waiting.clock import COMPILING, now, time_left

# In seconds: the silence before the line appears, and the time between its updates.
QUIET, _BEAT = 2.0, 0.25
# An estimate needs this many seconds of work to go on.
_SAMPLE = 1.0
_USUAL_WIDTH = 80
_COMPILING = "Compiling the solvers, once for this machine (up to 30 s)"


class Task:
    def __init__(self, what: str, total: float, position: Callable[[], float] | None) -> None:
        self.what, self.total = what, total
        self.done = 0.0
        self._position = position or (lambda: self.done)
        self._began = now()
        self.limit = self._began + time_left()

    def outlook(self) -> str:
        """How far it has come and how long it may take, as far as that is known."""
        spent, allowed = now() - self._began, max(self.limit - now(), 0)
        share = min(self._position() / self.total, 1) if self.total else 0
        if share and spent > _SAMPLE:
            left = min(spent * (1 - share) / share, allowed)
            return f"{share:.0%}, about {_duration(left)} left"
        return f"at most {_duration(allowed)} left" if allowed < math.inf else ""


def status(tasks: Sequence[Task]) -> str:
    """The step that is under way with its outlook, and the innermost task."""
    if COMPILING.active:
        return _COMPILING
    bounded = [task for task in tasks if task.limit < math.inf]
    # A task with a shorter limit is only a part of the step, and says little about the wait.
    step_limit = bounded[0].limit if bounded else math.inf
    measured = [task for task in tasks if task.total and task.limit > step_limit - _BEAT]
    lead = (measured or bounded or tasks[-1:])[0]
    words = lead.what
    if tasks[-1].what != words:
        words += f" ({tasks[-1].what[0].lower()}{tasks[-1].what[1:]})"
    return ": ".join(filter(None, [words, lead.outlook()]))


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{math.ceil(seconds)} s"


class _Line:
    """It serves the thread that made it, until that thread's outermost task ends."""

    def __init__(self, stream: TextIO) -> None:
        self.owner = threading.get_ident()
        self.tasks: list[Task] = []
        self._stream, self._shown = stream, 0
        self._lock, self._closed = threading.RLock(), threading.Event()
        threading.Thread(target=self._keep_drawing, daemon=True).start()

    def _keep_drawing(self) -> None:
        began, wait = time.monotonic(), QUIET
        while not self._closed.wait(wait):
            wait = _BEAT
            with self._lock:
                if (tasks := list(self.tasks)) and not self._closed.is_set():
                    self._write(f"[{_duration(round(time.monotonic() - began))}] {status(tasks)}")

    def _write(self, text: str) -> None:
        width = _USUAL_WIDTH
        with contextlib.suppress(OSError, ValueError):
            width = os.get_terminal_size(self._stream.fileno()).columns or width
        text = text[: width - 1]
        with contextlib.suppress(OSError, ValueError):
            self._stream.write(f"\r{text.ljust(self._shown)}" + ("" if text else "\r"))
            self._stream.flush()
        self._shown = len(text)

    def erase(self) -> None:
        with self._lock:
            if self._shown:
                self._write("")

    def close(self) -> None:
        self._closed.set()
        self.erase()


_line: _Line | None = None
_opening = threading.Lock()
_silent = threading.local()


def _watched(stream: TextIO | None) -> bool:
    """Whether it is a terminal or a notebook's cell."""
    try:
        return stream is not None and (
            stream.isatty() or type(stream).__module__.startswith("ipykernel.")
        )
    except (AttributeError, OSError, ValueError):
        return False


@contextlib.contextmanager
def doing(
    what: str, total: float = 0, position: Callable[[], float] | None = None
) -> Iterator[Task]:
    """Name the work inside. With a `total`, count in `done`, or give a `position` to be read."""
    global _line
    task = Task(what, total, position)
    with _opening:
        if _line is None and not getattr(_silent, "on", False) and _watched(sys.stderr):
            _line = _Line(sys.stderr)
        line = _line
    if line is None or line.owner != threading.get_ident():
        yield task
        return
    line.tasks.append(task)
    try:
        yield task
    finally:
        line.tasks.remove(task)
        if not line.tasks:
            line.close()
            _line = None


@contextlib.contextmanager
def silently() -> Iterator[None]:
    """No task of this thread opens the line."""
    before, _silent.on = getattr(_silent, "on", False), True
    try:
        yield
    finally:
        _silent.on = before


def finish() -> None:
    """Erase the line for good, since the answer is about to be printed."""
    if line := _line:
        line.close()


def make_way() -> None:
    """Erase the line, so that a message can be printed. It comes back below the message."""
    if line := _line:
        line.erase()


def _before_logging(record: logging.LogRecord) -> bool:
    make_way()
    return True


logging.getLogger("metaeco").addFilter(_before_logging)
