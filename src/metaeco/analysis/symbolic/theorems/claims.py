"""The proofs of the claims `globally-stable` and `persistent`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from metaeco.analysis.symbolic.claim import Claim
from metaeco.analysis.symbolic.closed_forms import forms
from metaeco.analysis.symbolic.community import communities
from metaeco.analysis.symbolic.proving import prove
from metaeco.analysis.symbolic.refuting import Refuter
from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.attraction import attracts_all
from metaeco.analysis.symbolic.theorems.boundary import Boundary
from metaeco.analysis.symbolic.theorems.bounds import bounded, with_brackets
from metaeco.analysis.symbolic.theorems.persistence import persistent
from metaeco.analysis.symbolic.theorems.setting import Setting
from metaeco.analysis.symbolic.theorems.subsystem import Subsystem
from metaeco.model.condition import Compound, Condition
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.waiting.clock import OutOfTime, limited, share_of_time, time_left

# Of the time: for finding parameters that meet the condition, and for a proof of local stability.
_SAMPLING, _LOCAL = 0.2, 0.5
_WITNESSES = 3


def prove_for_all_starts(claim: Claim, seconds: float) -> Iterator[list[Step] | str]:
    """Yields the proof; or else, if it is known, what stood in the way."""
    try:
        with limited(seconds):
            steps = _proof(replace(claim, given=_both(claim.given, claim.iff), iff=None))
            if steps and claim.iff:
                otherwise = _both(claim.given, Compound("not", (claim.iff,)))
                if (converse := _fails(replace(claim, given=otherwise, iff=None))) is None:
                    yield "it holds under the condition, but was not shown to fail without it"
                    return
                steps += [Step("converse", "Where the condition does not hold:"), *converse]
    except OutOfTime:
        yield "the time ran out"
    except OutOfReach as reason:
        yield str(reason)
    else:
        if steps:
            yield steps


def _both(one: Condition | None, other: Condition | None) -> Condition | None:
    return Compound("and", (one, other)) if one and other else one or other


def _proof(claim: Claim) -> list[Step] | None:
    with share_of_time(_SAMPLING):
        witnesses = Refuter(claim).witnesses(_WITNESSES)
    if claim.property == "persistent":
        system = with_brackets(
            Subsystem.whole(Setting(claim.general, None, claim.given, witnesses))
        )
        boundary = Boundary(system)
        if (bound := bounded(system)) is None:
            raise OutOfReach("no bound on the populations was found")
        steps = persistent(boundary, [i for i, sign in enumerate(claim.face) if sign])
        return None if steps is None else [*system.steps, *bound, *boundary.steps, *steps]
    if not any(communities(claim.general, claim.face)):
        raise OutOfReach("no equilibrium has just these present. Name all that are positive")
    setting = Setting(claim.general, claim.face, claim.given, witnesses)
    if not witnesses and setting.facts.impossible:
        raise OutOfReach("there is no such equilibrium here, so the claim is empty")
    return attracts_all(setting, partial(_locally, claim, "stable"))


def _locally(claim: Claim, name: str) -> list[Step] | None:
    lines = next(prove(replace(claim, property=name), _LOCAL * time_left()), None)
    return [Step("local", f"The equilibrium is {name}. {' '.join(lines)}")] if lines else None


def _fails(claim: Claim) -> list[Step] | None:
    """The equilibrium is unstable; or one that lacks a population always exists, and attracts."""
    if claim.property != "persistent":
        return _locally(claim, "unstable")
    general = claim.general
    for face in general.faces():
        found = [form for each in communities(general, face) for form in forms(each)]
        sure = len(found) == 1 and found[0].exact and not found[0].feasible
        if sure and any(wanted > sign for wanted, sign in zip(claim.face, face)):
            rival = Claim(general, face, "globally-stable", claim.given, None)
            if steps := _locally(rival, "stable") or _proof(rival):
                who = ", ".join(x.name for x, sign in zip(general.variables, face) if sign)
                text = f"There is an equilibrium with just {who or 'nobody'}, which attracts."
                return [Step("rival", text), *steps]
    return None
