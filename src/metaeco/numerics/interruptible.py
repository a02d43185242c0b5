"""Work that can be stopped at any moment, even inside a C library.

It runs in another Python process, which is killed when its time is up. That needs neither
signals nor fork, and does not import the user's script again as `multiprocessing` would.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeVar

T = TypeVar("T")
_READY, _ITEM, _DONE, _FAILED, _GONE = range(5)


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
        """The last thing that the generator yields in the time, and whether it ran to its end."""
        if self._process is None:
            command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
            environment = os.environ | {
                "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
                "PYTHONSAFEPATH": "1",
            }
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
            self._messages = queue.SimpleQueue()
            threading.Thread(
                target=_listen, args=(self._process.stdout, self._messages), daemon=True
            ).start()
        assert self._process.stdin
        self._process.stdin.write(pickle.dumps((job, args)))
        self._process.stdin.flush()
        latest, end, self.overran = None, None, False
        while True:
            try:
                kind, value = self._messages.get(
                    timeout=None if end is None else max(end - time.monotonic(), 0)
                )
            except queue.Empty:
                kind, value, self.overran = _GONE, None, True
            if kind == _FAILED:
                raise RuntimeError(f"a step in a second process failed:\n{value}")
            if kind == _GONE:
                self.__exit__()
                if end is None:
                    raise RuntimeError(f"{sys.executable} could not be run as a second process")
            if kind in (_DONE, _GONE):
                return latest, kind == _DONE
            if kind == _READY:  # the imports are not counted
                end = time.monotonic() + seconds
            else:
                latest = value


def _listen(pipe: IO[bytes], messages: "queue.SimpleQueue[tuple[int, Any]]") -> None:
    with pipe, contextlib.suppress(Exception):
        while True:
            messages.put(pickle.load(pipe))
    messages.put((_GONE, None))


def serve() -> None:
    # Whatever else is printed, even by a C library, must not enter the channel.
    channel = os.fdopen(os.dup(1), "wb")
    with contextlib.suppress(OSError):
        os.dup2(2, 1)
    sys.stdout = sys.stderr

    def send(kind: int, value: object = None) -> None:
        channel.write(pickle.dumps((kind, value)))
        channel.flush()

    with contextlib.suppress(EOFError, KeyboardInterrupt, BrokenPipeError):
        while True:
            job, args = pickle.load(sys.stdin.buffer)
            send(_READY)
            try:
                for item in job(*args):
                    send(_ITEM, item)
            except MemoryError:
                return
            except Exception:
                send(_FAILED, traceback.format_exc())
            else:
                send(_DONE)
