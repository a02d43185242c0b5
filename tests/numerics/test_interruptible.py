import os

import pytest

from metaeco.numerics.interruptible import Worker


def test_a_job_stuck_in_c_gives_what_it_had_and_the_next_job_runs():
    with Worker() as worker:
        assert worker.last(1, map, sum, [range(4), range(10**15)]) == (6, False)
        assert worker.last(60, iter, [7, 8]) == (8, True)


def test_a_job_that_kills_its_process_is_unfinished():
    with Worker() as worker:
        assert worker.last(60, map, os._exit, [1]) == (None, False)


def test_a_failure_is_not_mistaken_for_running_out_of_time():
    with Worker() as worker, pytest.raises(RuntimeError, match="TypeError"):
        worker.last(60, iter, None)
