import io
import logging
import sys
import threading

import pytest

from metaeco.waiting import progress
from metaeco.waiting.clock import COMPILING, limited
from metaeco.waiting.progress import Task, doing, status


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        count = super().write(text)
        self.drawn.set()
        return count

    def last_line(self):
        """As it looks once carriage returns have done their work."""
        line = ""
        for part in self.getvalue().rpartition("\n")[2].split("\r"):
            line = part + line[len(part) :]
        return line.rstrip()


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(progress, "QUIET", 0)
    return Terminal()


def test_long_work_is_named_and_the_line_is_erased(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal)
    with doing("Counting hares"):
        assert terminal.drawn.wait(60)
        assert "Counting hares" in terminal.last_line()
        logging.getLogger("metaeco").warning("A message.")
        assert terminal.getvalue().count("\r") >= 3
    assert terminal.last_line() == ""


def test_nothing_goes_to_a_pipe_or_is_shown_when_silenced(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    with doing("Counting hares"):
        assert progress._line is None
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress.silently(), doing("Counting hares"):
        assert progress._line is None


def test_the_estimate_leaves_out_compiling(watch):
    task = Task("Sweeping", 100, None)
    COMPILING.begin()
    watch.time += 30
    assert status([task]).startswith("Compiling")
    COMPILING.end()
    watch.time += 5
    task.done = 25
    assert status([task]) == "Sweeping: 25%, about 15 s left"


def test_the_limit_bounds_the_estimate(watch):
    with limited(10):
        outer, inner = Task("Searching", 0, None), Task("Following starts", 1000, None)
    watch.time += 4
    assert status([outer]) == "Searching: at most 6 s left"
    inner.done = 10
    assert status([outer, inner]) == "Following starts: 1%, about 6 s left"
