"""A cluster that goes away during a sweep."""

import logging
import subprocess
import sys

import pytest

import metaeco
from metaeco.analysis.sweep.running.parts import Parts

CLUSTER = """
from distributed import LocalCluster

options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    input()
"""
LINE = "sweep bulai-reduced-contacts --vary lam=0.1:12:60 --until 1 --out map.nc"


@pytest.fixture(params=["killed", "closed"])
def doomed(request, monkeypatch):
    """The address of a scheduler that ends when the first chunk has been saved."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], text=True, **pipes) as cluster:
        add = Parts.add

        def add_and_lose(self, chunk):
            add(self, chunk)
            monkeypatch.setattr(Parts, "add", add)
            if request.param == "killed":
                cluster.kill()
            cluster.communicate("\n")

        monkeypatch.setattr(Parts, "add", add_and_lose)
        monkeypatch.setattr("metaeco.analysis.sweep.running.workers._CONNECTING", 5)
        try:
            yield cluster.stdout.readline().strip()
        finally:
            cluster.kill()


@pytest.mark.slow
def test_a_lost_scheduler_gets_one_message_and_the_sweep_resumes(
    command, doomed, caplog, monkeypatch
):
    import distributed  # noqa: F401  (it stops its logger from propagating when imported)

    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    code, out, errors = command(f"{LINE} --chunk 4 --scheduler {doomed}")
    assert (code, out) == (2, "")
    assert errors.count(f'the connection to the Dask scheduler at "{doomed}" was lost') == 1
    assert "Traceback" not in errors
    assert {record.name for record in caplog.records} == {"metaeco"}
    assert command(LINE)[0] == 0
    assert "Resuming" in caplog.text


@pytest.mark.slow
def test_a_client_of_the_callers_gets_the_same_message(doomed, tmp_path):
    from distributed import Client

    model = metaeco.load("bulai-reduced-contacts")
    options = {"vary": {"lam": (0.1, 12, 60)}, "until": 1, "chunk": 4}
    with Client(doomed, timeout=5) as client:
        for _ in ("during the sweep", "before it"):
            with pytest.raises(metaeco.ModelError, match=r"the Dask scheduler .*was lost"):
                metaeco.sweep(model, **options, out=tmp_path / "map.nc", scheduler=client)
