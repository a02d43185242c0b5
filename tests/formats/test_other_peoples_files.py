"""Each file is read as its own program reads it, or is refused with the cause."""

import gzip
import re
import tarfile
import warnings

import numpy as np
import pandas
import pytest
from peers import (
    SBML_FILES,
    XPP_EXAMPLES,
    by_xppaut,
    course_by_roadrunner,
    needs_sbml_files,
    needs_xppaut,
)

import metaeco
from metaeco import ModelError, ModelWarning

pytestmark = pytest.mark.slow
NAMED = "it uses |no differential equations|has no value"


def loaded(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return metaeco.load(path)


def on_grid(run, points):
    """Without the rows that events add. At the time of one, it is the state just after."""
    table, grid = run.to_pandas(), np.linspace(0, run.times[-1], points)
    return table.iloc[np.searchsorted(run.times, grid * (1 + 1e-12), "right") - 1].reset_index(
        drop=True
    )


@needs_xppaut
@pytest.mark.parametrize(
    "source",
    sorted(p for p in XPP_EXAMPLES.rglob("*") if p.name.endswith((".ode", ".ode.gz"))),
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_the_examples_of_xppaut(source, tmp_path, record_property):
    data = source.read_bytes()
    (tmp_path / "a.ode").write_bytes(gzip.decompress(data) if source.suffix == ".gz" else data)
    text = (tmp_path / "a.ode").read_text("latin-1")
    try:
        model = loaded(tmp_path / "a.ode")
    except ModelError as error:
        assert re.search(NAMED, str(error)) or by_xppaut(text, 1) is None
        record_property("refused", str(error))
        return
    until = 20 if "events" in model.to_dict() else 1
    ours = on_grid(metaeco.simulate(model, until=until, points=11), 11).to_numpy()[:, 1:]

    def agrees(steps):  # XPPAUT stores single precision
        theirs = by_xppaut(text, until, steps)[:, 1:]
        return (np.abs(ours - theirs) <= 1e-6 * np.abs(theirs).max(axis=0) + 1e-12).all()

    # Its fixed steps are of first order at a jump.
    assert agrees(20_000) or agrees(2_000_000)


def definitions(model):
    """Their values at the start."""
    description = model.to_dict()
    description["outputs"] = list(description.get("definitions", ()))
    return {
        k: x[0]
        for k, x in metaeco.simulate(metaeco.Model(**description), until=1e-9).outputs.items()
    }


def with_set_parameters(model):
    """With an output for each parameter that an event sets."""
    stored = model.to_dict()
    targets = {name for event in stored.get("events", {}).values() for name in event["set"]}
    shown = {f"{name}_now": name for name in targets & set(model.parameters)}
    stored["definitions"] = stored.get("definitions", {}) | shown
    return metaeco.Model(**stored | {"outputs": [*stored.get("outputs", ()), *shown]})


def suite_cases():
    if not SBML_FILES.is_dir():
        return []
    with tarfile.open(SBML_FILES / "test-suite-sample.tar.xz") as archive:
        return sorted(re.search(r"\d{5}", x)[0] for x in archive.getnames() if x.endswith(".xml"))


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite")
    with tarfile.open(SBML_FILES / "test-suite-sample.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@needs_sbml_files
@pytest.mark.parametrize("case", suite_cases())
def test_the_sbml_test_suite(case, suite, record_property):
    import libsbml

    path = suite / f"{case}-sbml-l3v2.xml"
    try:
        model = loaded(path)
    except ModelError as error:
        assert re.search(NAMED, str(error))
        record_property("refused", str(error))
        return
    lines = (suite / f"{case}-settings.txt").read_text("utf-8").splitlines()
    settings = {key: value.strip() for key, _, value in (x.partition(":") for x in lines)}
    expected = pandas.read_csv(suite / f"{case}-results.csv").rename(columns=str.strip)
    shown = with_set_parameters(model)
    run = metaeco.simulate(shown, until=float(settings["duration"]), points=len(expected))
    document = libsbml.readSBMLFromFile(str(path))
    original = document.getModel()
    libsbml.SBMLTransforms.expandInitialAssignments(original)
    known = {x.getId(): x.getSize() for x in original.getListOfCompartments()}
    assert not run.stopped
    known |= {**model.parameters, **definitions(model), **on_grid(run, len(expected))}
    known |= {name.removesuffix("_now"): x for name, x in known.items() if name.endswith("_now")}
    compared = [name for name in expected.columns[1:] if name in known]
    for name in compared:
        value = known[name]
        if species := original.getSpecies(name):
            size = known[species.getCompartment()]
            point = original.getCompartment(species.getCompartment()).getSpatialDimensions() == 0
            is_amount = species.getHasOnlySubstanceUnits() or point
            if name in settings["amount"].replace(" ", "").split(","):
                value = value if is_amount else value * size
            else:
                value = value / size if is_amount and not point else value
        assert np.allclose(
            value, expected[name], float(settings["relative"]), float(settings["absolute"])
        ), name
    assert compared


@needs_sbml_files
@pytest.mark.parametrize("path", sorted(SBML_FILES.glob("BIOMD*.xml")), ids=lambda p: p.name[:15])
def test_biomodels(path, command):
    if path.with_suffix(".roadrunner.csv").exists():
        expected = pandas.read_csv(path.with_suffix(".roadrunner.csv"))
    else:
        names = ["time", *(f"[{name}]" for name in loaded(path).variables)]
        table = course_by_roadrunner(path.read_text("utf-8"), 100, names, 101)
        expected = pandas.DataFrame(table, columns=names)
    model = loaded(path)
    found = {**model.parameters, **on_grid(metaeco.simulate(model, until=100, points=101), 101)}
    for column in expected.columns[1:]:
        size = expected[column].abs().max()
        assert np.allclose(found[column.strip("[]")], expected[column], 1e-6, 1e-8 * size), column
    assert command(f"analyze {path}")[0] == 0
