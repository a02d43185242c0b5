import math

import pytest

from metaeco.waiting import clock
from metaeco.waiting.clock import COMPILING, OutOfTime, at_least, limited, share_of_time, time_left


def test_limits_nest_and_are_lifted_again(watch):
    with limited(10):
        watch.time += 4
        with limited(100):
            assert time_left() == 6
        with share_of_time(0.5):
            assert time_left() == 3
        watch.time += 7
        with pytest.raises(OutOfTime):
            clock.check_time()
        with at_least(2):
            assert time_left() == 2
    assert time_left() == math.inf


def test_compiling_is_not_counted(watch):
    with limited(10):
        COMPILING.begin()
        COMPILING.begin()
        watch.time += 20
        COMPILING.end()
        watch.time += 10
        assert time_left() == pytest.approx(10)
        COMPILING.end()
        watch.time += 1
        assert time_left() == pytest.approx(9)


def test_another_thread_can_call_the_work_off():
    halted = []
    with clock.unless(lambda: bool(halted)), at_least(1e9):
        assert time_left()
        halted.append(True)
        assert not time_left()
