"""Stopping soon after Ctrl-C or a time limit, also from inside compiled code."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any, TypeVar

from metaeco.waiting import progress
from metaeco.waiting.clock import check_time

T = TypeVar("T")
INTERRUPTED = 130
# In seconds: how long a command has to tidy up after Ctrl-C, and the time between two looks.
_TIDYING, _BEAT = 0.7, 0.1
_in_command = ContextVar("in_command", default=False)


def haltable(work: Callable[[], T], halt: Any) -> T:
    """Run a kernel that returns when `halt[0]` is set, and set that on Ctrl-C or at the limit."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        try:
            while not wait([future], _BEAT).done:
                check_time()
        except BaseException:
            halt[0] = True
            raise
        return future.result()


@contextlib.contextmanager
def ending_on_ctrl_c() -> Iterator[None]:
    """For a command: end the process if Ctrl-C does not bring the work to an end by itself.

    Python acts on a signal only between its own steps, and a library's callback may swallow it.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals, notices = socket.socketpair()
    notices.setblocking(False)
    ended = threading.Event()

    def watch() -> None:
        with signals:
            while received := signals.recv(1):
                if received[0] == signal.SIGINT and not ended.wait(_TIDYING):
                    progress.make_way()
                    os._exit(INTERRUPTED)

    before = signal.set_wakeup_fd(notices.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)
        ended.set()
        signal.set_wakeup_fd(before)
        notices.close()


@contextlib.contextmanager
def unresponsive() -> Iterator[None]:
    """Around a library that keeps all of Python waiting. There Ctrl-C ends a command at once."""
    if not _in_command.get() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
