"""All that release 0.1.0 offered is still there. Additions are allowed."""

import io
import json
import shutil
from pathlib import Path

import pandas
import pytest
from release import cases, observe

import metaeco

RELEASE = "0.1.0"
# The one default that may differ: None stands for a limit that follows the size of the work.
LIMIT_BY_SIZE = "time_limit keyword_only None"


def pins(name):
    return json.loads((cases.HERE / "pins" / f"{name}.json").read_text("utf-8"))


def each(name):
    """Reproducing a paper draws all its figures, which is slow."""
    return [
        pytest.param(key, pinned, id=key, marks=pytest.mark.slow if "reproduce" in key else ())
        if name in ("answers", "results")
        else pytest.param(key, pinned, id=key)
        for key, pinned in pins(name).items()
    ]


@pytest.fixture
def among_stored_files(tmp_path, monkeypatch):
    shutil.copytree(cases.STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_public_names():
    assert not observe.missing(pins("names"), observe.names())


@pytest.mark.parametrize(("name", "pinned"), each("signatures"))
def test_signatures(name, pinned):
    found = observe.signature(name)
    before = [parameter.split()[0] for parameter in pinned]
    if LIMIT_BY_SIZE in found:
        pinned = [LIMIT_BY_SIZE if x.startswith("time_limit ") else x for x in pinned]
    assert [x for x in found if x.split()[0] in before] == pinned
    positional = [x for x in pinned if x.split()[1].startswith("positional")]
    assert found[: len(positional)] == positional
    for added in set(found) - set(pinned):
        _, kind, *default = added.split()
        assert default or kind.startswith("var_"), f"{added} is new, and needs a default"


@pytest.mark.parametrize(("name", "pinned"), each("results"))
def test_attributes_and_tables_of_results(name, pinned, among_stored_files):
    assert not observe.missing(pinned, observe.result(cases.CALLS[name]()))


@pytest.mark.parametrize(("name", "pinned"), each("usage"))
def test_flags_and_arguments(name, pinned):
    assert not observe.missing(pinned, observe.usage(name))


@pytest.mark.parametrize(("line", "pinned"), each("answers"))
def test_json_keys_and_exit_codes(line, pinned, among_stored_files):
    assert not observe.missing(pinned, observe.answer(line))


@pytest.mark.parametrize(("name", "pinned"), each("models"))
def test_stored_models(name, pinned):
    if name.endswith(".xml"):
        pytest.importorskip("libsbml")
    found = observe.stored_model(cases.STORED / name)
    assert found == pinned | {"final": pytest.approx(pinned["final"], rel=1e-7)}


def assert_same_table(sweep, name, tolerance):
    pinned = pandas.read_csv(cases.STORED / f"{name}.csv")
    found = pandas.read_csv(io.StringIO(sweep.to_pandas().to_csv(index=False)))
    pandas.testing.assert_frame_equal(found[list(pinned)], pinned, rtol=tolerance, atol=0)


@pytest.mark.parametrize("name", [*cases.SWEEPS, "landscape"])
def test_stored_sweeps(name, among_stored_files):
    sweep = metaeco.open_sweep(f"{name}.nc")
    model = metaeco.load("landscape.toml" if name == "landscape" else "equations.toml")
    assert sweep.model == model
    assert sweep.measure == ("final" if name == "landscape" else name)
    assert sweep.measure in str(sweep)
    assert_same_table(sweep, name, 0)


def test_an_unfinished_sweep_is_resumed_by_its_own_version(among_stored_files, caplog):
    def resume():
        return metaeco.sweep(cases.model("equations"), out="unfinished.nc", **cases.UNFINISHED)

    if metaeco.__version__ != RELEASE:
        with pytest.raises(metaeco.ModelError, match="another version"):
            resume()
        return
    assert_same_table(resume(), "unfinished", 1e-9)
    assert "4 of 6 points" in caplog.text
    assert not Path("unfinished.nc.parts").exists()
