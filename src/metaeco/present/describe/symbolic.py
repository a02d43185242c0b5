"""Formulas, conditions and verdicts in words."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from metaeco.analysis.symbolic.check import Verdict
from metaeco.analysis.symbolic.conditions import Conditions
from metaeco.analysis.symbolic.formulas import Formulas, as_printed
from metaeco.analysis.symbolic.steps import Step
from metaeco.model.model import Model
from metaeco.present.document import Block, Cell, Heading, Table
from metaeco.present.roster import community
from metaeco.wording import figure

# In characters, the values of one --set.
_LONGEST_SET = 52
# And those of the condition for a backward bifurcation, with the names that it uses.
_LONGEST_BACKWARD = 900
_NAME = re.compile(r"\w+")
_WORDS = ("meets", "because")
Section = tuple[str, Sequence[str]]


def conditions(result: Conditions) -> Iterator[Block]:
    yield (
        "Exact, for positive parameters at which no denominator is 0. "
        "All lines of a condition must hold."
    )
    for entry, sections in sections_of(result):
        yield Heading(f"Present: {community(result.model, entry.present)}")
        rows = [
            (title if k == 0 else "", line)
            for title, lines in sections
            for k, line in enumerate(lines)
        ]
        yield Table((), rows or [("", "nothing was derived in the time")], words=[1])
    if notes := [*conventions_of(result), *result.notes]:
        yield "\n".join(notes)


def conventions_of(result: Conditions) -> list[str]:
    used = dict.fromkeys(item for entry in result for item in entry.conventions.items())
    return [
        f"In the number of {community(result.model, tuple(group.split(',')))}, {text}."
        for group, text in used
    ]


def sections_of(result: Conditions) -> Iterator[tuple[Formulas, list[Section]]]:
    """What an earlier entry has said is not said again, and a name keeps its last meaning."""
    meanings: dict[str, str] = {}
    numbered, reasons = list[list[Section]](), set[str]()
    last: tuple[object, ...] = ()
    for entry in result:
        numbers, judged = list(_numbers(result.model, entry)), list(_judged(result.model, entry))
        sections = [*_values(entry), *numbers, *judged]
        if (entry.present, numbers, judged) == last:
            sections = [*_values(entry), ("stable", ["as above"])]
        elif numbers and numbers in numbered:
            sections = [*_values(entry), ("invasion", ["as above"]), *judged]
        sections.append(("because", [line for line in entry.reasons if line not in reasons]))
        last = entry.present, numbers, judged
        numbered.append(numbers)
        reasons.update(entry.reasons)
        said = entry.short.get("numbers", {}).values()
        fresh = {x: text for x, text in entry.definitions.items() if meanings.get(x) != text}
        lines = [f"{name} = {text}" for name, text in fresh.items() if name not in said]
        used = _used([line for _, each in sections for line in each], lines)
        meanings |= {x: text for x, text in fresh.items() if x in said or f"{x} = {text}" in used}
        place = next((k for k, (title, _) in enumerate(sections) if title in _WORDS), len(sections))
        yield entry, [*sections[:place], ("where", used), *sections[place:]]


def _used(lines: Sequence[str], definitions: Sequence[str]) -> list[str]:
    names, used = set(_NAME.findall(" ".join(lines))), list[str]()
    for line in reversed(definitions):
        if line.partition(" = ")[0] in names:
            names.update(_NAME.findall(line))
            used.insert(0, line)
    return used


def _values(entry: Formulas) -> Iterator[Section]:
    yield "only if", entry.requires
    yield "", ["a continuum"] if entry.dimension else []
    equations = [f"{p} = 0" for p in entry.short.get("implicit", entry.implicit)]
    if entry.implicit:
        yield "solves", equations or ["the model's equations, with no shorter form"]
    yield "values", [f"{name} = {text}" for name, text in entry.short.get("formulas", {}).items()]
    if entry.feasible is not None:
        yield "feasible", list(map(as_printed, entry.short["feasible"])) or ["always"]


def _numbers(model: Model, entry: Formulas) -> Iterator[Section]:
    for group, name in entry.short.get("numbers", {}).items():
        who, split = (
            community(model, tuple(group.split(","))),
            entry.short["next_generation"][group],
        )
        if number := entry.short["thresholds"].get(group):
            yield "invasion", [f"number of {who}: {name} = {number}"]
        else:
            matrix = "K" if split["matrix"] else "F/V"
            yield "invasion", [f"number of {who}: the spectral radius of {matrix}"]
        if len(split["routes"]) > 1:
            paths = "; ".join(each["path"] for each in split["routes"])
            yield "routes", [f"term by term: {paths}"]
        if len(split["variables"]) > 1:
            yield "classes", [", ".join(split["variables"])]
            yield from ((title, _rows(split[title])) for title in "FV")
        if len(split["matrix"]) > 1 and not split["routes"]:
            yield "kinds", ["; ".join(", ".join(kind) for kind in split["kinds"])]
            yield "K", _rows(split["matrix"])
        if condition := entry.short["backward"].get(group):
            words = {"0 > 0": "never", "1 > 0": "always"}.get(condition)
            meanings = [f"{x} = {text}" for x, text in entry.definitions.items()]
            if len(" ".join([condition, *_used([condition], meanings)])) > _LONGEST_BACKWARD:
                words = "a long condition decides it: see --json"
            yield "backward", [words or f"at {name} = 1, if {condition}"]


def _rows(matrix: Sequence[Sequence[str]]) -> list[str]:
    return [f"[{', '.join(row)}]" for row in matrix]


def _judged(model: Model, entry: Formulas) -> Iterator[Section]:
    if entry.stability == "conditional":
        yield "stable", list(map(as_printed, entry.short["stable"]))
    elif entry.feasible is not None:
        yield "stable", [entry.stability]
    if entry.hopf is not None:
        yield "Hopf", [_hopf(entry, *pair) for pair in entry.short["hopf"]] or ["impossible"]
    yield (
        "meets",
        [
            f"({community(model, other)}) at the threshold, where they can exchange stability"
            for other in entry.exchanges
        ],
    )


def _hopf(entry: Formulas, equality: str, inequality: str) -> str:
    words = "two eigenvalues always sum to 0" if equality == "0 = 0" else equality
    met = inequality.removesuffix(" > 0") in entry.present
    return words if met else f"{words} with {inequality}"


def _option(values: str) -> Cell:
    """In lines that a shell takes as one."""
    groups = textwrap.wrap(values.replace(",", " "), _LONGEST_SET, break_long_words=False) or [""]
    *first, last = (f"--set {group.replace(' ', ',')}" for group in groups)
    return (*(f"{line} \\" for line in first), last)


def verdict(result: Verdict) -> Iterator[Block]:
    yield Heading(result.verdict.capitalize())
    yield f"{result.claim}."
    if example := result.counterexample:
        rows: list[tuple[str, Cell]] = [
            ("counterexample", _option(example["set"]) if example["set"] else "the model as it is")
        ]
        if example["state"]:
            rows.append(
                (
                    "equilibrium",
                    ", ".join(f"{x}={figure(v, 6)}" for x, v in example["state"].items()),
                )
            )
        yield Table((), rows, words=[1])
    if not any(step.formulas for step in result.certificate):
        yield "\n".join([*result.argument, *result.notes])
        return
    yield from proof(result.certificate)
    if result.notes:
        yield "\n".join(result.notes)


def proof(steps: Sequence[Step]) -> Iterator[Block]:
    if any("_star" in line for step in steps for line in step.lines):
        yield "A name that ends in _star is that variable's value at the equilibrium."
    for k, step in enumerate(steps, 1):
        yield f"{k}. {step.text}"
        if step.formulas:
            yield Table(
                (), [(name, f"= {text}") for name, text in step.formulas.items()], words=[1]
            )
