"""A proved claim about all starts, held against the attractors and against SymPy."""

import pytest
from cross_examination.certificates import Reader

import metaeco
from metaeco.analysis.symbolic.claim import Claim
from metaeco.analysis.symbolic.general import General
from metaeco.analysis.symbolic.theorems.claims import prove_for_all_starts
from metaeco.model.condition import parse_condition
from metaeco.model.model import expression_in, system_of
from metaeco.numerics.algebra.expression import ZERO, substitute
from metaeco.waiting.second_process import Worker

# z3 does not always keep to its time. The process ends with this one.
_WORKER = Worker()


def claim_of(model, present, claim, given=None, fixed=()):
    general = General.of(model, fixed, sensible=True)
    chosen = {i for name in present for i in system_of(model).positions(name)}
    face = tuple(int(i in chosen) for i in range(len(model.variables)))
    known = general.numbers | {x: ZERO for x, sign in zip(general.variables, face) if not sign}
    condition = given and parse_condition(
        given, lambda side: substitute([expression_in(model, side)], known)[0]
    )
    return Claim(general, face, claim, condition, None)


def proof(model, present, claim, given=None, fixed=(), seconds=60):
    """Its steps or None, without the search for a counterexample that `check` makes first."""
    statement = claim_of(model, present, claim, given, fixed)
    found, _ = _WORKER.last(1.5 * seconds, prove_for_all_starts, statement, seconds)
    return found if isinstance(found, list) else None


def against(model, present, claim, steps):
    """What contradicts it at the model's values, which meet its condition."""
    rests = [dict(e.state) for e in metaeco.equilibria(model) if set(e.present) == set(present)]
    rest = rests[0] if claim == "globally-stable" else None
    yield from Reader(model, rest).faults(steps)
    for fate in metaeco.attractors(model, starts=8, time_limit=5):
        if fate.kind == "undecided":
            continue
        if rest is None:
            if fate.kind in ("heteroclinic", "unbounded") or not set(present) <= set(fate.present):
                yield f"{present} persist, but a start leads to {fate.kind} of {fate.present}"
        elif fate.kind != "equilibrium" or dict(fate.state) != pytest.approx(rest, 1e-5):
            yield f"{rest} is globally stable, but a start leads to {fate.kind} of {fate.present}"
