"""Proving or refuting a claim for all positive parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from metaeco.analysis.options import names_in, positive
from metaeco.analysis.result import Result, by_name, plain
from metaeco.analysis.symbolic.claim import OF_ALL_STARTS, PROPERTIES, Claim
from metaeco.analysis.symbolic.closed_forms import forms
from metaeco.analysis.symbolic.community import communities
from metaeco.analysis.symbolic.general import General
from metaeco.analysis.symbolic.refuting import Refuter, Trial
from metaeco.analysis.symbolic.steps import Step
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
from metaeco.waiting.clock import limited, share_of_time, time_left
from metaeco.waiting.progress import doing
from metaeco.waiting.second_process import Worker
from metaeco.wording import counted, listed

TIME_LIMIT = 30.0
# Samples before a proof is tried, for a local claim and for one about all starts; and after.
_FIRST_SAMPLES, _LATER_SAMPLES = (120, 40), 5000
# Of the whole time: for those first samples, and for the proof. And of the rest, for simulations.
_FIRST_SHARE, _PROOF_SHARE, _SIMULATING = 0.15, 0.45, 0.5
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
    ranges: tuple[str, ...] = ()
    """The bounds on the parameters under which it was decided."""
    certificate: tuple[Step, ...] = ()
    """The proof, step by step."""

    @staticmethod
    def of_proof(claim: Claim, steps: Sequence[Step]) -> "Verdict":
        """Of a claim without conditions, for which no sample was drawn."""
        return Verdict(
            model=claim.general.model,
            claim=_sentence(claim, None, None),
            verdict="proved",
            argument=tuple(line for step in steps for line in step.lines),
            counterexample=None,
            samples=0,
            notes=claim.general.notes,
            certificate=tuple(steps),
        )

    def to_dict(self) -> dict[str, Any]:
        fields = vars(self) | {"certificate": list(map(vars, self.certificate))}
        return {key: plain(value) for key, value in fields.items() if key != "model"}

    def to_latex(self) -> str:
        """The claim and its proof. It needs the package amsmath."""
        from metaeco.analysis.symbolic.sympy_form import proof

        steps = self.certificate or [Step("", line) for line in self.argument]
        lead = f"{self.verdict.capitalize()}: {self.claim}."
        return proof(lead, [*steps, *(Step("", note) for note in self.notes)], self.model)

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

    The claim is `exists`, `unique` (at most one), `stable`, `unstable`, `no-hopf` or
    `globally-stable`; or it is that those populations are `persistent`. It is made for all positive
    parameters within their ranges, except those in `fixed` and those that are not positive.
    """
    if claim not in PROPERTIES:
        raise unknown("claim", claim, PROPERTIES)
    general = General.of(model, fixed, sensible=claim in OF_ALL_STARTS)
    seconds, face = positive("time_limit", time_limit), _face(model, present)
    if claim == "persistent" and not any(face):
        raise ModelError("name the populations that should persist, under present.")
    with limited(seconds), doing("Deciding the claim"), Worker() as worker:
        stated = []
        for option, text in (("given", given), ("iff", iff)):
            with located(option):
                stated.append(
                    None if text is None else _condition(general, face, claim, text, worker)
                )
        statement = Claim(general, face, claim, *stated)
        refuter, proof, evidence = Refuter(statement), None, list[str]()
        first = _FIRST_SAMPLES[claim in OF_ALL_STARTS]
        found = refuter.run(first, lambda: time_left() < (1 - _FIRST_SHARE) * seconds)
        if found is None:
            allowed = _PROOF_SHARE * seconds
            proof, _ = worker.last(allowed, proofs, statement, allowed)
        steps = proof if isinstance(proof, list) else []
        if found is None and not steps:
            if claim in OF_ALL_STARTS:
                with share_of_time(_SIMULATING):
                    evidence += _simulated(statement)
            found = refuter.run(_LATER_SAMPLES, lambda: not time_left())
    notes = list(general.notes)
    if found:
        lines = [f"At these values {found.story}.", "This is verified in exact or ball arithmetic."]
    elif steps:
        lines = [line for step in steps for line in step.lines]
        if not refuter.agreed:
            notes.append(
                "No sample had such an equilibrium and met the condition: the claim may be empty."
            )
    else:
        lines = [f"No proof was found: {proof}." if proof else "No proof was found."]
        if general.free:
            samples = counted(refuter.agreed, "sample")
            outcome = "gave no witness" if claim in OF_ALL_STARTS else "agreed and none disagreed"
            lines.append(f"{samples} {outcome}, which proves nothing.")
        lines += evidence
    return Verdict(
        model=general.model,
        claim=_sentence(statement, given, iff),
        verdict="refuted" if found else "proved" if steps else "undecided",
        argument=tuple(lines),
        counterexample=_example(general, found) if found else None,
        samples=refuter.agreed,
        notes=tuple(notes),
        ranges=tuple(map(str, general.ranges)),
        certificate=tuple(steps),
    )


def _sentence(claim: Claim, given: str | None, iff: str | None) -> str:
    model = claim.general.model
    who = listed(system_of(model).label(x for x, sign in zip(model.variables, claim.face) if sign))
    subject = f"Of equilibria with {f'just {who}' if who else 'nobody'} present"
    if claim.property == "persistent":
        subject = f"Of {who}, from every start at which all variables are positive"
    return (
        f"{subject}, {PROPERTIES[claim.property]}"
        + (f" exactly when {iff}" if iff else "")
        + (f", given {given}" if given else "")
    )


def proofs(claim: Claim, seconds: float) -> Iterator[list[Step] | str]:
    """A job for the worker, which alone loads z3. Text says what stood in the way."""
    from metaeco.analysis.symbolic.proving import prove
    from metaeco.analysis.symbolic.theorems.claims import prove_for_all_starts

    if claim.property in OF_ALL_STARTS:
        yield from prove_for_all_starts(claim, seconds)
    else:
        yield from ([Step("local", line) for line in lines] for lines in prove(claim, seconds))


def _simulated(claim: Claim) -> Iterator[str]:
    from metaeco.analysis.symbolic.evidence import against  # loads the compiler

    return against(claim)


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
    if own and claim in ("exists", "unique", "persistent"):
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
