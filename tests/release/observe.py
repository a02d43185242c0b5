"""What a user can see of metaeco, as facts: lines of text, to which a later version may add."""

import contextlib
import inspect
import io
import json
import numbers
import re
import runpy
import shlex
import sys
from collections.abc import Mapping
from unittest import mock

import numpy as np

import metaeco


def run(line):
    """The exit code and the output of `python -m metaeco`, without starting a process."""
    output, code = io.StringIO(), 0
    arguments = ["metaeco", *shlex.split(line)]
    with mock.patch.object(sys, "argv", arguments), contextlib.redirect_stdout(output):
        try:
            runpy.run_module("metaeco", run_name="__main__")
        except SystemExit as leaving:
            code = leaving.code or 0
    return code, output.getvalue()


def commands():
    return re.findall(r"(?m)^  ([a-z]+) ", run("--help")[1].partition("Commands:")[2])


def usage(command):
    """The flags and the arguments that --help lists."""
    text = run(f"{command} --help")[1]
    facts = set()
    for entry in re.findall(r"(?m)^  (-.*?)(?:  |$)", text.partition("Options:")[2]):
        words = entry.replace(",", " ").replace(" / ", " ").split()
        kind = "is a switch" if words[-1].startswith("-") else "takes a value"
        facts |= {f"{word} {kind}" for word in words if word.startswith("-")}
    for place, word in enumerate(text.partition("[OPTIONS]")[2].split("\n")[0].split(), 1):
        facts.add(f"argument {place} is {word.strip('[]{}.')}")
        if word.startswith("["):
            facts.add(f"argument {place} is optional")
    return facts


def answer(line):
    code, output = run(f"{line} --json")
    facts = {f"exits with {code}"}
    if code == 0:
        facts |= set(contents(json.loads(output), "json"))
    return facts


def _is_own(value):
    return type(value).__module__.partition(".")[0] == "metaeco"


def _kind(value):
    if isinstance(value, bool | np.bool_):
        return "truth value"
    if isinstance(value, numbers.Number):
        return "number"
    if isinstance(value, str):
        return "text"
    if isinstance(value, np.ndarray):
        return f"array of {value.ndim} dimensions"
    if isinstance(value, Mapping):
        return "mapping"
    if isinstance(value, list | tuple):
        return "list"
    for name in metaeco.__all__:
        if type(value) is getattr(metaeco, name):
            return name
    return None


def contents(value, path):
    """Every path into the value, with the kind of what is there. None may become anything."""
    kind = _kind(value)
    yield f"{path}: {kind}" if kind else path
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from contents(item, f"{path}/{key}")
        return
    if isinstance(value, list | tuple) or (_is_own(value) and hasattr(value, "__getitem__")):
        for k in range(len(value)):
            yield from contents(value[k], f"{path}[]")
    if _is_own(value) and (kind != "Model" or path == "result" or "landscape" in value.to_dict()):
        for name in dir(value):
            if not name.startswith("_") and not _is_inherited_from_tuple(value, name):
                yield from contents(getattr(value, name), f"{path}.{name}")


def _is_inherited_from_tuple(value, name):
    return isinstance(value, tuple) and name in ("count", "index")


def result(value):
    facts = set(contents(value, "result"))
    if hasattr(value, "to_pandas"):
        facts |= {f"column {name}" for name in value.to_pandas()}
    if hasattr(value, "to_xarray"):
        data = value.to_xarray()
        facts |= {f"xarray attribute {name}" for name in data.attrs}
        for name, field in data.variables.items():
            facts.add(f"xarray {name} along {', '.join(field.dims)}")
            facts |= {f"xarray {name} attribute {key}" for key in field.attrs}
    return facts


def names():
    facts = set()
    for name in metaeco.__all__:
        facts.add(name)
        if inspect.isclass(item := getattr(metaeco, name)):
            bases = [base for base in item.__mro__ if base.__module__ == "builtins"]
            facts |= {f"{name} is a {base.__name__}" for base in bases if base is not object}
    return facts


def signature(dotted):
    """For each parameter its name, its kind, and its default if it has one."""
    item = metaeco
    for name in dotted.split("."):
        item = getattr(item, name)
    found = []
    for parameter in inspect.signature(item).parameters.values():
        words = [parameter.name, parameter.kind.name.lower()]
        if parameter.default is not parameter.empty:
            words.append(repr(parameter.default))
        found.append(" ".join(words))
    return found


def stored_model(path):
    model = metaeco.load(path)
    return {
        "variables": list(model.variables),
        "scenarios": list(model.scenarios),
        "parameters": dict(model.parameters),
        "initial": dict(model.initial),
        "final": dict(metaeco.simulate(model, until=1).final),
    }


def without_implied(facts):
    """A bare path says nothing that the same path with a kind does not."""
    return sorted(facts - {fact.rpartition(": ")[0] for fact in facts})


def missing(pinned, facts):
    """A list of notes may become empty, once its caveats no longer hold."""
    notes = {fact.replace(": list", "[]: text") for fact in facts if fact.endswith("notes: list")}
    return sorted(set(pinned) - facts - notes - {fact.rpartition(": ")[0] for fact in facts})
