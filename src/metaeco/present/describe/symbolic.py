"""Formulas, conditions and verdicts in words."""

import textwrap
from collections.abc import Iterator, Sequence

from metaeco.analysis.symbolic.check import Verdict
from metaeco.analysis.symbolic.conditions import Conditions
from metaeco.analysis.symbolic.formulas import Formulas
from metaeco.model.model import Model
from metaeco.present.document import Block, Cell, Heading, Table
from metaeco.present.roster import community
from metaeco.wording import figure

# The sections down to `feasible`, in which two roots of one equation differ.
_OWN_SECTIONS = 5
# In characters, the values of one --set.
_LONGEST_SET = 52


def conditions(result: Conditions) -> Iterator[Block]:
    yield (
        "Exact, for positive parameters at which no denominator is 0. "
        "All lines of a condition must hold."
    )
    for entry, before in zip(result, [None, *result]):
        yield Heading(f"Present: {community(result.model, entry.present)}")
        sections = list(lines_of(result.model, entry))
        if before and before.present == entry.present:
            repeated = list(lines_of(result.model, before))[_OWN_SECTIONS:]
            if sections[_OWN_SECTIONS:] == repeated:
                sections[_OWN_SECTIONS:] = [("stable", ["as above"])]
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


def lines_of(model: Model, entry: Formulas) -> Iterator[tuple[str, Sequence[str]]]:
    yield "only if", entry.requires
    yield "", ["a continuum"] if entry.dimension else []
    yield "solves", [f"{p} = 0" for p in entry.implicit]
    yield "values", [f"{name} = {text}" for name, text in entry.short.get("formulas", {}).items()]
    if entry.feasible is not None:
        yield "feasible", entry.feasible or ["always"]
        yield (
            "stable",
            entry.short["stable"] if entry.stability == "conditional" else [entry.stability],
        )
    if entry.hopf is not None:
        yield "Hopf", [_hopf(*pair) for pair in entry.short["hopf"]] or ["impossible"]
    if entry.stability == "conditional" or entry.hopf:
        yield "where", [f"{name} = {text}" for name, text in entry.definitions.items()]
    groups = {
        community(model, tuple(group.split(","))): text for group, text in entry.thresholds.items()
    }
    yield "invasion", [f"number of {who} = {text}" for who, text in groups.items()]
    yield (
        "meets",
        [
            f"({community(model, other)}) at the threshold, where they can exchange stability"
            for other in entry.exchanges
        ],
    )
    yield "because", entry.reasons


def _hopf(equality: str, inequality: str) -> str:
    words = "two eigenvalues always sum to 0" if equality == "0 = 0" else equality
    return words if inequality == "1 > 0" else f"{words} with {inequality}"


def _option(values: str) -> Cell:
    """In lines that a shell takes as one."""
    groups = textwrap.wrap(values.replace(",", " "), _LONGEST_SET, break_long_words=False) or [""]
    *first, last = (f"--set {group.replace(' ', ',')}" for group in groups)
    return (*(f"{line} \\" for line in first), last)


def verdict(result: Verdict) -> Iterator[Block]:
    yield Heading(result.verdict.capitalize())
    yield f"{result.claim}."
    if example := result.counterexample:
        rows: list[tuple[str, Cell]] = [("counterexample", _option(example["set"]))]
        if example["state"]:
            rows.append(
                (
                    "equilibrium",
                    ", ".join(f"{x}={figure(v, 6)}" for x, v in example["state"].items()),
                )
            )
        yield Table((), rows, words=[1])
    yield "\n".join([*result.argument, *result.notes])
