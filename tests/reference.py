"""The reference values, and an independent reading of equations through SymPy."""

import json
import re
from pathlib import Path

import pytest
import sympy

from metaeco import Model

DATA = Path(__file__).parent / "data"
PAPERS = {case["id"]: case for case in json.loads((DATA / "papers.json").read_text("utf-8"))}
LITERATURE = {
    case["id"]: case for case in json.loads((DATA / "literature.json").read_text("utf-8"))
}


def model_of(name, **more):
    case = PAPERS.get(name) or LITERATURE[name]
    return Model(equations=case["equations"], parameters=case["parameters"], **more)


def long_runs():
    """Each reference run as (case name, run)."""
    return [
        pytest.param(name, run, id=f"{name}-{k}")
        for name, case in PAPERS.items()
        for k, run in enumerate([case.get("long_run"), *case.get("other_runs", ())])
        if run
    ]


def to_sympy(text):
    functions = {"max": sympy.Max, "min": sympy.Min, "abs": sympy.Abs, "pi": sympy.pi}
    names = {
        name: sympy.Symbol(name, real=True) for name in re.findall(r"\b[A-Za-z_]\w*\b(?!\()", text)
    }
    return sympy.sympify(text, locals=names | functions, rational=True)


def states(result):
    return sorted(tuple(e.state.values()) for e in result)


def assert_same_states(found, expected, rel=1e-9):
    """The two lists hold the same points, with zeros exactly 0."""
    left = list(found)
    assert len(left) == len(expected), (left, expected)
    for point in expected:
        matches = [p for p in left if p == pytest.approx(tuple(point), rel=rel, abs=0)]
        assert matches, (point, left)
        left.remove(matches[0])
