"""What the studies share: a case of a catalogue model, and ways to compare it with the print."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from matplotlib.figure import Figure

import metaeco
from metaeco.catalogue.findings import Finding
from metaeco.present.describe.long_run import named
from metaeco.present.roster import community
from metaeco.wording import figure

_IMAGINARY = 1e-9


class Drawing(NamedTuple):
    name: str
    caption: str
    figure: Figure


Items = Iterator[Finding | Drawing]


def canvas(rows: int, columns: int, size: tuple[float, float] = (5.2, 2.7), **options: Any) -> Any:
    """A figure, and its axes in one list."""
    whole = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return whole, list(whole.subplots(rows, columns, squeeze=False, **options).ravel())


def draw(result: Any, ax: Any, title: str, **options: Any) -> Any:
    ax = metaeco.plot(result, ax, **options)
    ax.set_title("")
    ax.set_title(title, loc="left", fontsize="medium")
    return ax


def values(state: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name} = {figure(x, digits)}" for name, x in state.items())


def rounds_to(printed: str, value: float) -> bool:
    return abs(float(printed) - value) <= 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def about(printed: float, value: float) -> bool:
    """For a figure that the paper gives as approximate."""
    return abs(value / printed - 1) < 0.1


@dataclass(frozen=True)
class Case:
    source: str
    scenario: str | None = None
    changes: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def model(self) -> metaeco.Model:
        return metaeco.load(self.source, self.scenario).using(
            parameters=self.changes, initial=self.start
        )

    def command(self, verb: str, *options: str) -> str:
        words = [
            "metaeco",
            verb,
            self.source,
            *(["--scenario", str(self.scenario)] if self.scenario else []),
        ]
        for flag, given in (("--set", self.changes), ("--initial", self.start)):
            words += [flag, ",".join(f"{name}={x:g}" for name, x in given.items())] if given else []
        return " ".join(
            x if re.fullmatch(r"[-\w.,=:]+", x) else f'"{x}"' for x in [*words, *options]
        )

    @cached_property
    def equilibria(self) -> metaeco.Equilibria:
        return metaeco.equilibria(self.model)

    @property
    def stable(self) -> list[metaeco.Equilibrium]:
        return [e for e in self.equilibria if e.stable]

    @cached_property
    def fate(self) -> metaeco.Attractor:
        return metaeco.attractors(self.model, initial={})[0]

    def who(self, present: tuple[str, ...]) -> str:
        return community(self.model, present)

    def describe(self, attractor: metaeco.Attractor) -> str:
        words = f"{named(attractor)} of {self.who(attractor.present)}"
        return f"{words} ({values(attractor.state)})" if attractor.kind == "equilibrium" else words

    def settles(self, where: str, printed: str, present: str, kind: str = "equilibrium") -> Finding:
        """The claim that the initial values lead to this kind of attractor, with these present."""
        agrees = (self.who(self.fate.present), self.fate.kind) == (present, kind)
        start = () if self.start else ("--initial", values(self.model.initial).replace(" ", ""))
        lead = f"With {values(self.changes)}, from" if self.changes else "From"
        computed = f"{lead} {values(self.model.initial)}: {self.describe(self.fate)}."
        return Finding(where, printed, computed, agrees, self.command("attractors", *start))

    def attracts(self, where: str, printed: str, present: str, kind: str) -> Finding:
        """The claim that some start does."""
        found = metaeco.attractors(self.model)
        agrees = any((self.who(a.present), a.kind) == (present, kind) for a in found)
        fates = "; ".join(f"{a.share:.0%} to {self.describe(a)}" for a in found)
        return Finding(
            where,
            printed,
            f"Of {found.starts} starts: {fates}.",
            agrees,
            self.command("attractors"),
        )

    def point(self, where: str, printed: Sequence[str]) -> Finding:
        """A printed equilibrium, beside the nearest one."""
        nearest = min(
            self.equilibria,
            key=lambda e: sum(abs(float(a) - b) for a, b in zip(printed, e.state.values())),
        )
        agrees = all(map(rounds_to, printed, nearest.state.values()))
        words = f"An equilibrium at ({', '.join(printed)})."
        return Finding(
            where, words, f"{values(nearest.state, 8)}.", agrees, self.command("equilibria")
        )

    def _check(
        self, present: str, claim: str, options: Mapping[str, str]
    ) -> tuple[metaeco.Verdict, str]:
        flags = [word for name, text in options.items() for word in (f"--{name}", text)]
        verdict = metaeco.check(
            self.model,
            present=present,
            claim=claim,
            given=options.get("given"),
            iff=options.get("iff"),
        )
        return verdict, self.command("check", "--present", present, "--claim", claim, *flags)

    def always(self, where: str, printed: str, present: str, claim: str, **options: str) -> Finding:
        """A claim for all positive parameters."""
        verdict, command = self._check(present, claim, options)
        if not (example := verdict.counterexample):
            proved = verdict.verdict == "proved"
            words = (
                "Proved for all positive parameters." if proved else "Neither proved nor refuted."
            )
            return Finding(where, printed, words, proved or None, command)
        state = f" The equilibrium has {values(example['state'], 4)}." if example["state"] else ""
        parameters, argument = example["set"].replace(",", ", "), " ".join(verdict.argument)
        computed = f"Counterexample: {parameters}.{state} {argument}"
        return Finding(where, printed, computed, False, command)

    def possible(self, where: str, printed: str, present: str, contrary: str) -> Finding:
        """A claim that something can happen, which fails if the contrary always holds."""
        verdict, command = self._check(present, contrary, {})
        if example := verdict.counterexample:
            return Finding(
                where, printed, f"It does at {example['set'].replace(',', ', ')}.", True, command
            )
        if verdict.verdict != "proved":
            return Finding(where, printed, "Neither proved nor refuted.", None, command)
        computed = f"Proved: {verdict.claim}. So every set of parameters is a counterexample."
        return Finding(where, printed, computed, False, command)

    def oscillates(self, where: str, printed: str, present: str) -> Finding:
        """The claim that this case, which meets a printed condition, has imaginary eigenvalues."""
        [point] = [e for e in self.equilibria if self.who(e.present) == present]
        agrees = any(abs(z.real) < _IMAGINARY * abs(z.imag) for z in point.eigenvalues)
        spectrum = ", ".join(f"{z:.4g}" if z.imag else figure(z.real) for z in point.eigenvalues)
        computed = f"{values(self.changes)} meet the condition. The eigenvalues are {spectrum}."
        return Finding(where, printed, computed, agrees, self.command("equilibria", "--json"))

    def special(self, name: str, low: float, high: float) -> tuple[metaeco.Diagram, str]:
        diagram = metaeco.bifurcate(self.model, vary={name: (low, high)})
        return diagram, self.command("bifurcate", "--vary", f"{name}={low:g}:{high:g}")


def changes_of_stability(diagram: metaeco.Diagram, kind: str) -> list[float]:
    points = (p for p in diagram.points if p.kind == kind and p.involves_stable)
    return sorted(x for p in points for x in p.parameters.values())
