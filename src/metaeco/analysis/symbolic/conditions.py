"""Each possible equilibrium as formulas, with the conditions for it to be feasible and stable."""

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

from metaeco.analysis.options import positive
from metaeco.analysis.result import Listed, plain
from metaeco.analysis.symbolic.blocks import Block, blocks, reasons
from metaeco.analysis.symbolic.closed_forms import Form, forms
from metaeco.analysis.symbolic.community import Community, communities
from metaeco.analysis.symbolic.formulas import Formulas
from metaeco.analysis.symbolic.general import General
from metaeco.analysis.symbolic.thresholds import Threshold, threshold
from metaeco.model.model import Model, system_of
from metaeco.numerics.algebra.expression import ZERO, Expr, symbols_in
from metaeco.numerics.algebra.inequalities import Inequality
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.roots.faces import Face
from metaeco.waiting.clock import limited, time_left
from metaeco.waiting.progress import doing
from metaeco.waiting.second_process import Worker

TIME_LIMIT = 24.0
# The most of the remaining time that one community may take, unless it is the last.
_SHARE = 0.4
# Named parts are written out unless that makes an expression longer than this.
_LONGEST_EXPANSION = 20_000


@dataclass(frozen=True, repr=False)
class Conditions(Listed[Formulas]):
    """A sequence with the formulas of each possible equilibrium."""

    model: Model
    equilibria: tuple[Formulas, ...]
    notes: tuple[str, ...]

    @property
    def _items(self) -> tuple[Formulas, ...]:
        return self.equilibria

    def to_dict(self) -> dict[str, Any]:
        return {"equilibria": [plain(vars(e)) for e in self], "notes": list(self.notes)}

    def to_sympy(self) -> list[dict[str, Any]]:
        """For each equilibrium: `formulas` by symbol, and `implicit`, `feasible` and `stable`."""
        from metaeco.analysis.symbolic.sympy_form import converted

        keys = ("formulas", "implicit", "feasible", "stable", "thresholds", "definitions")
        names = [*self.model.variables, *self.model.parameters]
        return [
            {"present": e.present} | {key: converted(getattr(e, key), names) for key in keys}
            for e in self
        ]

    def to_latex(self) -> str:
        """A paragraph for each equilibrium. It needs the package amsmath."""
        from metaeco.analysis.symbolic.sympy_form import paragraph

        return "\n\n".join(
            paragraph(e, [*self.model.variables, *self.model.parameters]) for e in self
        )

    def _table(self) -> list[dict[str, Any]]:
        return [
            {
                "present": ", ".join(e.present),
                **e.formulas,
                "feasible if": " and ".join(e.feasible or ()),
                "stability": e.stability,
            }
            for e in self
        ]


def conditions(
    model: Model, *, fixed: Collection[str] = (), time_limit: float = TIME_LIMIT
) -> Conditions:
    """Derive the equilibria and their conditions, with the positive parameters as symbols.

    Those named in `fixed` keep their values. A step that runs out of time gives what it has.
    """
    general, seconds = General.of(model, fixed), positive("time_limit", time_limit)
    found, notes, names = [], list(general.notes), general.model.variables
    with limited(seconds), doing("Deriving formulas") as task, Worker() as worker:
        faces, _ = worker.last(max(time_left(), 1), _faces, general)
        if faces is None:
            notes.append("Time ran out before the possible communities were known.")
        task.total = len(faces or ())
        for k, face in enumerate(faces or ()):
            task.done = k
            seconds = time_left() * (_SHARE if k + 1 < len(faces or ()) else 1)
            latest, finished = (
                worker.last(seconds, _derive, general, face) if seconds > 0 else (None, False)
            )
            present = tuple(name for name, sign in zip(names, face) if sign)
            found += [Formulas(present, {})] if latest is None else latest
            if not finished:
                who = system_of(model).community(present)
                notes.append(f"Time ran out on ({who}): its entry may be incomplete or long.")
    supports = [set(e.present) for e in found if not e.requires]
    linked = [
        replace(e, exchanges=tuple(other for other in e.exchanges if set(other) in supports))
        for e in found
    ]
    return Conditions(general.model, tuple(linked), tuple(notes))


def _faces(general: General) -> Iterator[list[Face]]:
    with contextlib.suppress(OutOfReach):
        yield general.faces()


def _derive(general: General, face: Face) -> Iterator[list[Formulas]]:
    """The entries for one face, each time with more known."""
    done: list[Formulas] = []
    with contextlib.suppress(OutOfReach):
        for community in communities(general, face):
            present = tuple(x.name for x in community.variables)
            yield [*done, Formulas(present, {}, tuple(map(write, community.residuals)))]
            found = forms(community)
            entries = [_entry(community, form) for form in found]
            yield done + entries
            numbers: dict[str, Threshold] | None = None
            for parts in blocks(community) if found and community.smooth else ():
                entries = [_judged(community, entry, parts) for entry in entries]
                yield done + entries
                if numbers is None:
                    numbers = _thresholds(community, parts)
                    entries = [_with_thresholds(entry, numbers) for entry in entries]
            done += entries
        yield done


def _entry(community: Community, form: Form) -> Formulas:
    explicit = community.zeros | form.explicit()
    return Formulas(
        present=tuple(x.name for x in community.variables),
        formulas={x.name: write(explicit[x]) for x in community.general.variables if x in explicit},
        implicit=tuple(map(write, form.implicit)),
        requires=tuple(f"{write(p)} = 0" for p in form.special),
        dimension=form.free,
        feasible=tuple(map(str, form.feasible)),
        reasons=() if community.smooth else ("The rates have no derivative here.",),
        short={"formulas": {x.name: write(formula) for x, formula in form.formulas.items()}},
    )


def _thresholds(community: Community, parts: list[Block]) -> dict[str, Threshold]:
    names = community.general.model.variables
    numbers = {
        ",".join(names[i] for i in block.members): threshold(community, block.members)
        for block in parts
        if block.invading
    }
    return {group: r for group, r in numbers.items() if r is not None and r.number is not ZERO}


def _with_thresholds(entry: Formulas, numbers: dict[str, Threshold]) -> Formulas:
    return replace(
        entry,
        thresholds={group: write(r.number) for group, r in numbers.items()},
        conventions={group: r.convention for group, r in numbers.items() if r.convention},
    )


def _judged(community: Community, entry: Formulas, parts: list[Block]) -> Formulas:
    def texts(expand: bool) -> tuple[tuple[str, ...], tuple[tuple[str, str], ...]]:
        def text(block: Block, inequality: Inequality) -> str:
            full = Inequality(*map(block.expanded, inequality)) if expand else inequality
            return str(
                full if sum(side.size for side in full) <= _LONGEST_EXPANSION else inequality
            )

        stable = tuple(text(block, each) for block in parts for each in block.conditions)
        return stable, tuple(
            (text(b, b.hopf[0]).replace(" > ", " = "), text(b, b.hopf[1])) for b in parts if b.hopf
        )

    settled = all(block.settled for block in parts)
    never = bool(entry.dimension) or any(b.never_stable or b.neutral for b in parts)
    (stable, hopf), (short_stable, short_hopf) = texts(True), texts(False)
    definitions: dict[Expr, Expr] = {}
    for block in parts:
        needed = {
            leaf for each in [*block.conditions, *(block.hopf or ())] for leaf in symbols_in(*each)
        }
        for name, value in reversed(block.definitions.items()):
            needed |= set(symbols_in(value)) if name in needed else set()
        definitions |= {name: value for name, value in block.definitions.items() if name in needed}
    names = community.general.model.variables
    exchanges = tuple(
        tuple(name for i, name in enumerate(names) if community.face[i] or i in block.members)
        for block in parts
        if block.invading and block.conditions and not never
    )
    stability = ("conditional" if stable else "always") if settled else "unknown"
    return replace(
        entry,
        stable=("0 > 0",) if never else stable if settled else None,
        stability="never" if never else stability,
        hopf=hopf if settled else None,
        exchanges=exchanges,
        reasons=tuple(reasons(parts)),
        definitions={
            x.name: write(definitions[x]) for x in sorted(definitions, key=lambda x: x.name)
        },
        short={**entry.short, "stable": short_stable, "hopf": short_hopf},
    )
