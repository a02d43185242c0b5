"""Designs, files, interruptions and clusters."""

import errno
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from reference import DATA

import metaeco
from metaeco import ModelError, sweep
from metaeco.analysis.sweep.running.parts import Parts
from metaeco.dynamics.family import Family
from metaeco.numerics.lanes.ensemble import Ensemble
from metaeco.numerics.lanes.rows import FINISH

MODEL = metaeco.load("bulai-reduced-contacts")
GRID = {"lam": (0.1, 12, 70), "q": (0, 1, 33)}
LINE = "sweep bulai-reduced-contacts --vary lam=1:9:5"


@pytest.mark.parametrize(
    "options", [{"until": 30}, {"measure": "fate"}, {"measure": "equilibria"}, {"invader": "U"}]
)
def test_results_do_not_depend_on_threads_or_chunks(options):
    first, second = (
        sweep(MODEL, vary=GRID, threads=threads, chunk=chunk, **options).to_xarray()
        for threads, chunk in ((1, 5000), (3, 37))
    )
    xarray.testing.assert_identical(first, second)


def test_every_vector_width_gives_the_same():
    varied, rows = Family(MODEL, {"lam": {1}}), np.linspace(0.1, 12, 19)[:, None]
    levels = [
        Ensemble(varied.ode(), varied.settling, 1, 1e-10, width=width)
        .run(rows, varied.starts(rows), 3, 10**6, FINISH)
        .levels
        for width in (2, 4, 8)
    ]
    assert np.allclose(levels[1:], levels[0], rtol=0, atol=1e-9)


def test_grids_are_as_a_person_would_write_them():
    found = sweep(MODEL, vary={"q": "-0.3:0.3:7", "lam": (1, 100, 3, "log"), "R": [2, 1]}, until=1)
    data = found.to_xarray()
    assert data.q.values.tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert data.lam.values.tolist() == [1, 10, 100]
    assert data.R.dims == ("q", "lam", "initial_R")
    single = MODEL.using(parameters={"q": 0.2, "lam": 10}, initial={"R": 2})
    expected = metaeco.simulate(single, until=1).final["U"]
    assert data.U.sel(q=0.2, lam=10, initial_R=2) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("method", ["sobol", "lhs"])
def test_samples_are_stratified_and_seeded(method):
    options = {"vary": {"q": (0, 1), "lam": (1, 100, "log")}, "samples": 64, "until": 1}
    first, again, other = (
        sweep(MODEL, method=method, seed=k, **options).to_pandas() for k in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)
    assert sorted(first.q // (1 / 64)) == sorted(np.log10(first.lam) // (2 / 64)) == list(range(64))


def test_a_table_gives_a_point_for_each_row(tmp_path):
    (tmp_path / "rows.csv").write_text('"";"Lam ";"R"\r\n"1";1,5;2\r\n"2";3;0,5\r\n', "utf-16")
    with pytest.warns(metaeco.ModelWarning, match='"Lam" is read as "lam"'):
        found = sweep(MODEL, table=tmp_path / "rows.csv", until=1).to_pandas()
    expected = sweep(
        MODEL, table=pandas.DataFrame({"lam": [1.5, 3], "initial_R": [2, 0.5]}), until=1
    )
    assert found.equals(expected.to_pandas())
    assert found.initial_R.tolist() == [2, 0.5]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "measure", ["final --until 5", "fate", "equilibria", "invasion --invader U"]
)
def test_files_hold_the_whole_result(command, measure):
    for name in ("a.nc", "a.csv"):
        code, out, _ = command(f"{LINE} --vary q=0:1:4 --measure {measure} --out {name} --json")
        assert (code, json.loads(out)["shape"]) == (0, [5, 4])
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "a.nc"]
    stored = metaeco.open_sweep("a.nc")
    assert stored.model == MODEL
    assert stored.to_xarray().attrs["metaeco_version"] == metaeco.__version__
    assert Path("a.csv").read_text("utf-8") == stored.to_pandas().to_csv(
        index=False, lineterminator="\n"
    )
    assert "exists" in command(f"{LINE} --out a.nc")[2]


def test_a_stored_sweep_of_format_1_opens():
    stored = metaeco.open_sweep(DATA / "sweep-format-1.nc")
    fresh = sweep(stored.model, vary={"lam": (0.1, 9, 3), "q": (0, 0.5, 2)})
    pandas.testing.assert_frame_equal(stored.to_pandas(), fresh.to_pandas(), rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary q=0:1", "no number of values"),
        ("--vary q=0:1:2.5", "whole number"),
        ("--vary q=0:1:5:log", "above 0"),
        ("--vary Q=0:1:5", 'Did you mean "q"'),
        ("--vary R=-1:1:5", "cannot be negative"),
        ("--measure final", "needs a time"),
        ("--measure fate --until 3", "belongs to the measure final"),
        ("--measure fates", 'Did you mean "fate"'),
        ("--samples 10", "just the ends"),
        ("--out a.txt", ".nc or .csv"),
        ("--vary q=0:1:1e6 --vary a=1:2:1e6", "5e12 points need"),
        ("--table none.csv", "Leave out vary"),
    ],
)
def test_bad_options_are_named(command, options, message):
    code, _, errors = command(f"{LINE} {options}")
    assert code == 2
    assert message in errors


def test_a_full_disk_loses_nothing_and_a_changed_model_is_not_resumed(tmp_path, monkeypatch):
    options = {"vary": GRID, "until": 5, "out": tmp_path / "a.nc", "chunk": 500, "threads": 1}
    write, written = np.savez, []

    def filling(file, **arrays):
        if len(written) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(write(file, **arrays))

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", filling)
        with pytest.raises(ModelError, match="No space"):
            sweep(MODEL, **options)
    with pytest.raises(ModelError, match="unfinished sweep with another model"):
        sweep(MODEL.using(parameters={"a": 20}), **options)
    add, added = Parts.add, []
    monkeypatch.setattr(Parts, "add", lambda self, chunk: added.append(add(self, chunk)))
    resumed = sweep(MODEL, **options)
    assert len(added) == 3
    xarray.testing.assert_identical(
        resumed.to_xarray(), sweep(MODEL, vary=GRID, until=5).to_xarray()
    )


def test_an_edited_table_of_patches_is_not_resumed(tmp_path, monkeypatch):
    def run(level):
        (tmp_path / "p.csv").write_text("K\n" + f"{level}\n" * 13, "utf-8")
        land = {
            "populations": ["N"],
            "patches": str(tmp_path / "p.csv"),
            "shape": "ring",
            "size": 13,
        }
        model = metaeco.Model(landscape=land, processes={"g": {"to": "N", "rate": "K - N"}})
        sweep(model, vary={"N": [1, 2]}, until=1, out=tmp_path / "a.csv", overwrite=level == 1)

    monkeypatch.setattr(Parts, "clear", lambda self: (tmp_path / "a.csv").unlink())
    run(1)
    with pytest.raises(ModelError, match="unfinished sweep with another model"):
        run(2)


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_result(command, caplog):
    line = "sweep sil-one-patch --vary lam=0.5:0.9:4000 --until 3000 --threads 1 --out"
    assert command(f"{line} whole.nc")[0] == 0
    arguments = [sys.executable, "-m", "metaeco", *line.split(), "killed.nc", "--chunk", "2"]
    with subprocess.Popen(arguments) as process:
        while len(chunks := list(Path("killed.nc.parts").glob("*.npz"))) < 5:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    chunks[0].write_bytes(chunks[0].read_bytes()[:100])
    assert command(f"{line} killed.nc")[0] == 0
    assert "Resuming" in caplog.text
    xarray.testing.assert_identical(
        xarray.load_dataset("killed.nc"), xarray.load_dataset("whole.nc")
    )


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_result(command, monkeypatch):
    from distributed import Client, LocalCluster

    line = "sweep bulai-reduced-contacts --vary lam=0.1:12:60,q=0:1:20 --chunk 20 --out"
    assert command(f"{line} local.nc")[0] == 0
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        add, added = Parts.add, []

        def losing(self, chunk):
            added.append(add(self, chunk))
            if len(added) == 10:
                cluster.workers[0].process.process._process.kill()

        monkeypatch.setattr(Parts, "add", losing)
        assert command(f"{line} remote.nc --scheduler {cluster.scheduler_address}")[0] == 0
        assert len(added) == 60
        events = [entry["action"] for _, entry in client.get_events("all")]
        assert "remove-worker" in events
        direct = sweep(MODEL, vary={"lam": (0.1, 12, 60), "q": (0, 1, 20)}, scheduler=client)
    expected = xarray.load_dataset("local.nc")
    xarray.testing.assert_identical(xarray.load_dataset("remote.nc"), expected)
    xarray.testing.assert_equal(direct.to_xarray(), expected)


def test_a_missing_extra_names_the_install_command(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in command(f"{LINE} --scheduler nowhere")[2]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("vary", "options", "looks", "words"),
    [
        (GRID, {}, {"curves": True}, "branch curve"),
        (GRID, {"invader": "U"}, {}, "invasion number of $U$"),
        (GRID, {"until": 5}, {"variable": "F", "surface": True}, "F"),
        (GRID | {"a": (20, 22, 3)}, {"until": 1}, {"at": {"q": 1}}, "at $q$ = 1"),
        ({"q": (0, 1, 20)}, {}, {}, "$U$: peaks"),
        ({"q": (0, 1, 20)}, {"measure": "equilibria"}, {"variable": "U"}, "$U$ (faint"),
        ({"q": (0, 1), "lam": (1, 9)}, {"samples": 50}, {}, "$R$, $U$, $F$: equilibrium"),
    ],
)
def test_pictures_say_what_they_show(vary, options, looks, words):
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    figure = Figure()
    metaeco.plot(sweep(MODEL, vary=vary, **options), figure.subplots(), **looks)
    figure.draw_without_rendering()
    assert any(words in text.get_text() for text in figure.findobj(Text))
