"""Work that can be stopped at any moment, even inside a C library.

It runs in another Python process, which is killed when its time is up and ends when its parent
does. That needs neither signals nor fork, and does not import the user's script again as
`multiprocessing` would.
"""

import contextlib
import ctypes
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from metaeco.waiting import progress
from metaeco.waiting.clock import COMPILING

T = TypeVar("T")
_READY, _ITEM, _DONE, _FAILED, _GONE, _COMPILED = range(6)
# Waits are this short, in seconds, so that none overflows and Ctrl-C is noticed on Windows too.
_BEAT = 0.2
_PR_SET_PDEATHSIG = 1
# Ctrl-C reaches both processes, and is the parent's business.
_PROGRAM = f"""\
import signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
from {__name__} import serve
serve()"""


class Worker:
    """A context manager. The process is reused until a job overruns."""

    def __init__(self) -> None:
        self.overran = False
        """Whether the last job was stopped by its clock."""
        self._process: subprocess.Popen[bytes] | None = None
        self._messages: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()

    def __enter__(self) -> "Worker":
        return self

    def stop(self) -> None:
        """From any thread."""
        if process := self._process:
            process.kill()

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            with contextlib.suppress(OSError):
                self._process.stdin.close()  # type: ignore[union-attr]
            self._process = None

    def last(
        self, seconds: float, job: Callable[..., Iterator[T]], *args: Any
    ) -> tuple[T | None, bool]:
        """The last thing that the generator yields in the time, and whether it ran to its end.

        Importing and compiling the solvers are not counted.
        """
        self._send(pickle.dumps((job, args)))
        latest, end, self.overran = None, math.inf, False
        while True:
            try:
                kind, value = self._messages.get(timeout=min(max(end - time.monotonic(), 0), _BEAT))
            except queue.Empty:
                if time.monotonic() < end:
                    continue
                kind, value, self.overran = _GONE, None, True
            if kind == _FAILED:
                raise RuntimeError(f"a step in a second process failed:\n{value}")
            if kind == _GONE:
                self.__exit__()
                if end == math.inf:
                    raise RuntimeError(f"{sys.executable} could not be run as a second process")
            if kind in (_DONE, _GONE):
                return latest, kind == _DONE
            if kind == _READY:
                end = time.monotonic() + min(seconds, sys.float_info.max)
            elif kind == _COMPILED:
                end += value
            else:
                latest = value

    def _send(self, job: bytes) -> None:
        if self._process is None:
            self._messages = queue.SimpleQueue()
            started: queue.SimpleQueue[subprocess.Popen[bytes] | OSError] = queue.SimpleQueue()
            threading.Thread(target=_host, args=(started, self._messages), daemon=True).start()
            if isinstance(process := started.get(), OSError):
                raise RuntimeError(f"{sys.executable} could not be run as a second process")
            self._process = process
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):  # its end is reported as a message
            self._process.stdin.write(job)
            self._process.stdin.flush()


def _host(started: "queue.SimpleQueue[Any]", messages: "queue.SimpleQueue[Any]") -> None:
    """Start the process and pass on what it says. Linux ties its life to this very thread."""
    folders = [os.fsdecode(x) for x in sys.path if x and isinstance(x, str | bytes | os.PathLike)]
    try:
        process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(folders), "PYTHONSAFEPATH": "1"},
        )
    except OSError as error:
        started.put(error)
        return
    started.put(process)
    assert process.stdout
    with process.stdout as pipe, contextlib.suppress(Exception):
        while True:
            messages.put(pickle.load(pipe))
    messages.put((_GONE, None))


def serve() -> None:
    """The second process: it runs the jobs that arrive on its input, until that is closed."""
    if sys.platform == "linux":
        # This works even while a C library keeps Python's other threads from running.
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # Whatever else is printed, even by a C library, must not enter the channel.
    channel, sending = os.fdopen(os.dup(1), "wb"), threading.Lock()
    with contextlib.suppress(OSError):
        os.dup2(2, 1)
    sys.stdout = sys.stderr

    def send(kind: int, value: object = None) -> None:
        message = pickle.dumps((kind, value))
        with sending:
            try:
                channel.write(message)
                channel.flush()
            except OSError:
                os._exit(0)

    threading.Thread(target=_report_compiling, args=(send,), daemon=True).start()
    with contextlib.suppress(EOFError, MemoryError), progress.silently():
        while True:
            job, args = pickle.load(sys.stdin.buffer)
            send(_READY)
            try:
                for item in job(*args):
                    send(_ITEM, item)
            except MemoryError:
                raise
            except Exception:
                send(_FAILED, traceback.format_exc())
            else:
                send(_DONE)
    os._exit(0)


def _report_compiling(send: Callable[[int, object], None]) -> None:
    """Also when there was none, since a failure to send shows that the parent is gone."""
    reported = 0.0
    while True:
        time.sleep(_BEAT)
        total = COMPILING.seconds()
        send(_COMPILED, total - reported)
        reported = total
