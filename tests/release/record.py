"""Write the pins and the stored files. Run it with the release, as README.md says."""

import contextlib
import inspect
import json
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from release import cases, observe

import metaeco


def write(name, content):
    text = json.dumps(content, indent=0, ensure_ascii=False)
    (cases.HERE / "pins" / f"{name}.json").write_text(text + "\n", "utf-8")


def store_models():
    sites = [f"p{k},{2 + k / 4}\n" for k in range(7)]
    links = [f"p{k},p{k + 1},0.{k + 1}\n" for k in range(6)]
    Path("sites.csv").write_text("".join(["site,K\n", *sites]), "utf-8")
    Path("links.csv").write_text("".join(["from,to,w\n", *links]), "utf-8")
    files = [f"{name}.toml" for name in cases.MODELS] + ["equations.ode", "equations.xml"]
    for name in files:
        metaeco.save(metaeco.Model(**cases.MODELS[Path(name).stem]), name)
    write("models", {name: observe.stored_model(name) for name in files})


def store_sweeps():
    model = cases.model("equations")
    for measure, options in cases.SWEEPS.items():
        metaeco.save(metaeco.sweep(model, out=f"{measure}.nc", **options), f"{measure}.csv")
    on_landscape = metaeco.sweep(
        cases.model("landscape"), vary={"b": [1, 2]}, until=1, out="landscape.nc"
    )
    metaeco.save(on_landscape, "landscape.csv")
    metaeco.save(metaeco.sweep(model, **cases.UNFINISHED), "unfinished.csv")
    save = np.savez

    def until_the_disk_is_full(file, **arrays):
        if len(list(Path("unfinished.nc.parts").glob("*.npz"))) == 2:
            raise OSError
        save(file, **arrays)

    with mock.patch("numpy.savez", until_the_disk_is_full), contextlib.suppress(metaeco.ModelError):
        metaeco.sweep(model, out="unfinished.nc", **cases.UNFINISHED)


def callables():
    for name in metaeco.__all__:
        item = getattr(metaeco, name)
        if inspect.isclass(item) and issubclass(item, Exception):
            continue
        # A constructor that needs a private part is not for users.
        if not any(x.startswith("_") for x in observe.signature(name)):
            yield name
        if inspect.isclass(item):
            methods = inspect.getmembers(item, inspect.isfunction)
            yield from (f"{name}.{method}" for method, _ in methods if not method.startswith("_"))


def in_scratch(look, *arguments):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(cases.STORED, folder, dirs_exist_ok=True)
        return observe.without_implied(look(*arguments))


def main():
    for folder in (cases.STORED, cases.HERE / "pins"):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    with contextlib.chdir(cases.STORED):
        store_models()
        store_sweeps()
    write("names", sorted(observe.names()))
    write("signatures", {name: observe.signature(name) for name in callables()})
    write("usage", {name: sorted(observe.usage(name)) for name in ["", *observe.commands()]})
    write("answers", {line: in_scratch(observe.answer, line) for line in cases.LINES})
    results = {
        name: in_scratch(lambda call: observe.result(call()), call)
        for name, call in cases.CALLS.items()
    }
    write("results", results)


if __name__ == "__main__":
    main()
