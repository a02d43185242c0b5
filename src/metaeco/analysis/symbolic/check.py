"""Proving or refuting a claim for all positive parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from metaeco.analysis.options import names_in, positive
from metaeco.analysis.result import Result, by_name, plain
from metaeco.analysis.symbolic.claim import PROPERTIES, Claim
from metaeco.analysis.symbolic.closed_forms import forms
from metaeco.analysis.symbolic.community import communities
from metaeco.analysis.symbolic.general import General
from metaeco.analysis.symbolic.refuting import Refuter, Trial
from metaeco.errors import ModelError, located, unknown
from metaeco.model.condition import Condition, atoms, parse_condition, rewritten
from metaeco.model.model import Model, expression_in, system_of
from metaeco.numerics.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    number,
    substitute,
    symbols_in,
    walk,
)
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.roots.faces import Face
from metaeco.waiting.clock import limited, time_left
from metaeco.waiting.progress import doing
from metaeco.waiting.second_process import Worker
from metaeco.wording import listed

TIME_LIMIT = 30.0
# Samples before a proof is tried, and after.
_SAMPLES = (120, 5000)
_PROOF_SHARE = 0.45
# In seconds, for the formulas that a condition on the equilibrium's values needs.
_FORMULA_TIME = 10


@dataclass(frozen=True, repr=False)
class Verdict(Result):
    model: Model
    claim: str
    """The claim, in a sentence."""
    verdict: str
    """`proved`, `refuted` or `undecided`."""
    argument: tuple[str, ...]
    counterexample: Mapping[str, Any] | None
    """`parameters`; `state`, or None if the point is that there is none; and `set`, for --set."""
    samples: int
    """How many bore the claim out."""
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in vars(self).items() if key != "model"}

    def _table(self) -> list[dict[str, Any]]:
        return [{"claim": self.claim, "verdict": self.verdict, "samples": self.samples}]


def check(
    model: Model,
    *,
    present: Sequence[str] | str,
    claim: str,
    given: str | None = None,
    iff: str | None = None,
    fixed: Collection[str] = (),
    time_limit: float = TIME_LIMIT,
) -> Verdict:
    """Decide a claim about the equilibria at which exactly these populations are present.

    The claim is `exists`, `unique` (at most one), `stable`, `unstable` or `no-hopf`. It is made for
    all positive parameters, except those in `fixed` and those that are not positive in the model.
    """
    if claim not in PROPERTIES:
        raise unknown("claim", claim, PROPERTIES)
    general, seconds = General.of(model, fixed), positive("time_limit", time_limit)
    face = _face(model, present)
    with limited(seconds), doing("Deciding the claim"), Worker() as worker:
        stated = []
        for option, text in (("given", given), ("iff", iff)):
            with located(option):
                stated.append(
                    None if text is None else _condition(general, face, claim, text, worker)
                )
        statement = Claim(general, face, claim, *stated)
        refuter, argument = Refuter(statement), None
        found = refuter.run(_SAMPLES[0], lambda: time_left() < 0.85 * seconds)
        if found is None:
            argument, _ = worker.last(
                _PROOF_SHARE * seconds, _prove, statement, _PROOF_SHARE * seconds
            )
        if found is None and not argument:
            found = refuter.run(_SAMPLES[1], lambda: not time_left())
    who = listed(system_of(model).label(x for x, sign in zip(model.variables, face) if sign))
    sentence = (
        f"Of equilibria with {f'just {who}' if who else 'nobody'} present, {PROPERTIES[claim]}"
        + (f" exactly when {iff}" if iff else "")
        + (f", given {given}" if given else "")
    )
    notes = list(general.notes)
    if found:
        lines: Sequence[str] = [
            f"At these values {found.story}.",
            "This is verified in exact or ball arithmetic.",
        ]
    elif argument:
        lines = argument
        if not refuter.agreed:
            notes.append(
                "No sample had such an equilibrium and met the condition: the claim may be empty."
            )
    else:
        lines = [
            "No proof was found.",
            f"{refuter.agreed} samples agreed and none disagreed, which proves nothing.",
        ]
    verdict = "refuted" if found else "proved" if argument else "undecided"
    return Verdict(
        model=general.model,
        claim=sentence,
        verdict=verdict,
        argument=tuple(lines),
        counterexample=_example(general, found) if found else None,
        samples=refuter.agreed,
        notes=tuple(notes),
    )


def _prove(claim: Claim, seconds: float) -> Iterator[list[str]]:
    from metaeco.analysis.symbolic.proving import prove  # only the worker loads z3

    return prove(claim, seconds)


def _face(model: Model, present: Sequence[str] | str) -> Face:
    names = names_in(present)
    if names == ["none"] and "none" not in model.variables:
        names = []
    with located("present"):
        chosen = {i for name in names for i in system_of(model).positions(name)}
    return tuple(int(i in chosen) for i in range(len(model.variables)))


def _condition(general: General, face: Face, claim: str, text: str, worker: Worker) -> Condition:
    known = general.numbers | {x: ZERO for x, sign in zip(general.variables, face) if not sign}
    condition = parse_condition(
        text, lambda side: substitute([expression_in(general.model, side)], known)[0]
    )
    if TIME in walk(atom.difference for atom in atoms(condition)):
        raise ModelError("a condition on an equilibrium cannot use the time t.")
    own = [
        x
        for x in symbols_in(*(atom.difference for atom in atoms(condition)))
        if x in general.variables
    ]
    if own and claim in ("exists", "unique"):
        formulas = worker.last(_FORMULA_TIME, _common_formulas, general, face)[0] or {}
        if missing := [x.name for x in own if x not in formulas]:
            raise ModelError(
                f"{listed(missing)} has no single formula, so it has no value where there is "
                "no equilibrium.\n"
                "Write the condition in the parameters."
            )
        return rewritten(condition, lambda difference: substitute([difference], formulas)[0])
    return condition


def _common_formulas(general: General, face: Face) -> Iterator[dict[Expr, Expr]]:
    found = [
        form.explicit() for community in communities(general, face) for form in forms(community)
    ]
    yield {
        x: formula
        for x, formula in (found[0] if found else {}).items()
        if all(other.get(x) is formula for other in found)
        and not set(symbols_in(formula)) & set(general.variables)
    }


def _example(general: General, trial: Trial) -> dict[str, Any]:
    exact = {**system_of(general.model).values, **trial.values}
    return {
        "parameters": by_name(exact, exact.values()),
        "state": trial.state and by_name(general.model.variables, trial.state),
        "set": ",".join(f"{name}={write(number(value))}" for name, value in exact.items()),
    }
