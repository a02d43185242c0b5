from types import SimpleNamespace

import pytest

from metaeco.waiting import clock


@pytest.fixture
def watch(monkeypatch):
    """A clock that moves when the test says so, or by `tick` at each reading."""
    hands = SimpleNamespace(time=1000.0, tick=0.0)

    def read():
        hands.time += hands.tick
        return hands.time

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=read))
    monkeypatch.setattr(clock.COMPILING, "_total", 0.0)
    return hands
