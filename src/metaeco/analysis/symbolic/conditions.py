"""Each possible equilibrium as formulas, with the conditions for it to be feasible and stable."""

import contextlib
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from metaeco.analysis.options import positive
from metaeco.analysis.result import Listed, plain
from metaeco.analysis.symbolic.blocks import blocks
from metaeco.analysis.symbolic.closed_forms import Form, forms, unsolved
from metaeco.analysis.symbolic.community import Community, communities
from metaeco.analysis.symbolic.drafts import Draft, Onset
from metaeco.analysis.symbolic.force import by_force
from metaeco.analysis.symbolic.formulas import Formulas
from metaeco.analysis.symbolic.general import General
from metaeco.model.model import Model, system_of
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.roots.faces import Face
from metaeco.waiting.clock import limited, time_left
from metaeco.waiting.progress import doing
from metaeco.waiting.second_process import Worker
from metaeco.wording import listed

TIME_LIMIT = 24.0
# The most of the remaining time that one community may take, unless it is the last.
_SHARE = 0.4
_MOST_NAMED = 6
# With more variables than this, a force of infection is tried before solving them in turn.
_FEW = 5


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

        keys = (
            "formulas",
            "implicit",
            "feasible",
            "stable",
            "thresholds",
            "backward",
            "definitions",
        )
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
    general, seconds = General.of(model, fixed, sensible=True), positive("time_limit", time_limit)
    notes, names = list(general.notes), general.model.variables
    found: dict[Face, _Derived] = {}
    late = []
    with limited(seconds), doing("Deriving formulas") as task, Worker() as worker:
        faces, _ = worker.last(max(time_left(), 1), _faces, general)
        if faces is None:
            notes.append("Time ran out before the possible communities were known.")
        faces = faces or []
        task.total = len(faces)
        for k, face in enumerate(faces):
            onsets = [each for derived in found.values() for each in derived.onsets]
            seconds = time_left() * (_SHARE if k + 1 < len(faces) else 1)
            latest, finished = (
                worker.last(seconds, _derive, general, face, onsets) if seconds else (None, False)
            )
            present = tuple(itertools.compress(names, face))
            found[face] = latest or _Derived([Formulas(present, {})], [])
            if not finished:
                late.append(f"({system_of(model).community(present)})")
            task.done += 1
    if late:
        who = listed(late, _MOST_NAMED)
        notes.append(f"Time ran out on {who}: such an entry may be incomplete or long.")
    entries = [entry for derived in found.values() for entry in derived.entries]
    supports = {entry.present for entry in entries}
    linked = [
        replace(e, exchanges=tuple(other for other in e.exchanges if other in supports))
        for e in entries
    ]
    return Conditions(general.model, tuple(linked), tuple(notes))


class _Derived(NamedTuple):
    entries: list[Formulas]
    onsets: list[Onset]


def _faces(general: General) -> Iterator[list[Face]]:
    with contextlib.suppress(OutOfReach):
        yield general.faces()


def _derive(general: General, face: Face, earlier: Sequence[Onset]) -> Iterator[_Derived]:
    """The entries for one face, each time with more known. Reproduction numbers come first."""
    drafts: list[Draft] = []

    def so_far(*more: Formulas) -> _Derived:
        entries = [*(draft.entry() for draft in drafts), *more]
        return _Derived(entries, [each for draft in drafts for each in draft.onsets])

    with contextlib.suppress(OutOfReach):
        for community in communities(general, face):
            present = tuple(x.name for x in community.variables)
            yield so_far(Formulas(present, {}, tuple(map(write, community.residuals))))
            drafts += (own := _drafts(community, earlier))
            yield so_far()
            if not own or not community.smooth:
                continue
            for draft in own:
                draft.add_numbers()
            yield so_far()
            numbered = [x.members for _, x in own[0].numbers.values() if x.checked and x.number]
            for parts in blocks(community, numbered):
                for draft in own:
                    draft.parts = parts
                yield so_far()
            for draft in own:
                draft.add_backward()
        yield so_far()


def _drafts(community: Community, earlier: Sequence[Onset]) -> list[Draft]:
    """Without those that need special values of the parameters, unless the model has them."""
    found = [] if len(community.variables) > _FEW else forms(community)
    forced = None
    if len(community.variables) > _FEW or (len(found) == 1 and len(found[0].implicit) > 1):
        for onset in (each for each in earlier if each.after == community.face):
            infected = {x for x, sign in zip(community.general.variables, onset.before) if not sign}
            forced = forced or by_force(community, infected)
    if forced:
        found = [forced.form(community)]
    elif len(community.variables) > _FEW:
        found = forms(community)
    found = [form for form in found if community.general.makes_zero(form.special)]
    if len(found) == 1 and len(found[0].implicit) > 1 and not community.sides:
        found = [min(found[0], unsolved(community, found[0].free), key=_length)]
    drafts = [Draft(community, form, earlier) for form in found]
    for draft in drafts:
        if forced and draft.form.implicit:
            draft.use_force(forced)
        draft.use_number()
    return drafts


def _length(form: Form) -> int:
    return sum(x.size for x in (*form.implicit, *form.formulas.values()))
