import os
import subprocess
import sys
from pathlib import Path

import pytest

from metaeco.waiting.second_process import Worker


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


def test_a_path_on_the_search_path_is_passed_on(monkeypatch, tmp_path):
    (tmp_path / "beside_notebook.py").write_text("def job():\n    yield 5\n")
    monkeypatch.syspath_prepend(tmp_path)
    job = __import__("beside_notebook").job
    monkeypatch.setattr(sys, "path", [Path(tmp_path), None, *sys.path[1:]])
    with Worker() as worker:
        assert worker.last(60, job) == (5, True)


@pytest.mark.parametrize("seconds", [1e10, 1e300, float("inf")])
def test_no_limit_is_too_long(seconds):
    with Worker() as worker:
        assert worker.last(seconds, iter, [1]) == (1, True)


@pytest.mark.parametrize("stuck", ["time.sleep, [1e6]", "sum, [range(10**15)]"])
def test_it_ends_when_its_parent_is_killed(stuck):
    if "sum" in stuck and sys.platform != "linux":
        pytest.skip("only Linux can end a process that never lets go of the interpreter")
    program = f"""
import os, threading, time
from metaeco.waiting.second_process import Worker
worker = Worker()
worker.last(60, iter, [1])
threading.Timer(0.5, os._exit, [9]).start()
worker.last(1e6, map, {stuck})
"""
    # Both processes hold the error pipe, so it closes only when both are gone.
    parent = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert (parent.returncode, parent.stderr) == (9, b"")
