"""Proofs of claims: by the signs of terms, by the theory of cooperative systems, or by z3."""

import contextlib
import itertools
from collections.abc import Iterator

import z3

from metaeco.analysis.symbolic.blocks import Block, blocks, reasons
from metaeco.analysis.symbolic.claim import Claim
from metaeco.analysis.symbolic.closed_forms import Form, forms
from metaeco.analysis.symbolic.community import Community, communities
from metaeco.analysis.symbolic.logic import Abstraction, Formula, Translation, valid
from metaeco.dynamics.cooperative import hypotheses, hypotheses_hold, self_limiting
from metaeco.model.condition import Atom, Compound, Condition, atoms
from metaeco.numerics.algebra.balance import Balance
from metaeco.numerics.algebra.expression import ZERO, Expr, substitute, total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.algebra.rational import Ratio, to_expression
from metaeco.numerics.linear.graphs import components

_TRUE, _FALSE = Compound("and", ()), Compound("or", ())
_ON_A_KINK = "Left aside are the special parameter values that put an equilibrium on a kink."
_SOLVER = "The solver z3 finds no positive values that meet the equations and contradict the claim."


def prove(claim: Claim, seconds: float) -> Iterator[list[str]]:
    """Yields the argument, if it finds one."""
    stated = [atom.difference for each in (claim.given, claim.iff) if each for atom in atoms(each)]
    with contextlib.suppress(OutOfReach):
        regimes = list(communities(claim.general, claim.face, stated))
        if not regimes:
            if claim.property != "exists" and (claim.iff is None or not claim.counts()):
                yield [
                    "There is no such equilibrium: a sum of its equations has terms of one sign."
                ]
        elif claim.counts():
            if (
                len(regimes) == 1
                and not regimes[0].sides
                and (lines := _count(claim, regimes[0], seconds))
            ):
                yield lines
        else:
            inside = [community for community in regimes if not community.borders]
            borders = [community for community in regimes if community.borders]
            exact = any(a.relation == "=" for c in (claim.given, claim.iff) if c for a in atoms(c))
            if any(exact or forms(community) for community in borders):
                return
            parts = [_each(claim, community, seconds / len(inside)) for community in inside]
            if all(parts):
                lines = list(dict.fromkeys(line for part in parts for line in part))
                yield lines + ([_ON_A_KINK] if borders else [])


def _formula(logic: Translation, community: Community, condition: Condition) -> Formula:
    def prepare(expression: Expr) -> Ratio:
        return community.algebra.ratios(community.restricted([expression]))[0]

    return logic.condition(condition, prepare)


def _goal(claim: Claim, sufficient: Condition, necessary: Condition) -> Condition:
    """The claim, for a property that follows from one condition and implies another."""
    goal = sufficient
    if claim.iff:
        negated = Compound("not", (claim.iff,))
        goal = Compound(
            "and",
            (
                Compound("or", (negated, sufficient)),
                Compound("or", (claim.iff, Compound("not", (necessary,)))),
            ),
        )
    return Compound("or", (Compound("not", (claim.given,)), goal)) if claim.given else goal


def _each(claim: Claim, community: Community, seconds: float) -> list[str]:
    if not community.smooth:
        return []
    goal: Condition = _FALSE
    parts: list[Block] = []
    for parts in blocks(community):
        if not all(block.settled for block in parts) and claim.property != "unstable":
            return []
        goal = _goal(claim, *_bounds(claim.property, parts))
        if valid([], _formula(Abstraction(community.balance), community, goal), 1):
            return _explained(claim, parts)
    logic = Translation(community.algebra)
    facts = [*logic.domain(), *(logic.term(p) == 0 for p in community.equations)]
    facts += [logic.signed(ratio) > 0 for ratio in community.algebra.ratios(community.limits)]
    if valid(facts, _formula(logic, community, goal), seconds):
        return [*_explained(claim, parts, matched=False), _SOLVER]
    return []


def _bounds(name: str, parts: list[Block]) -> tuple[Condition, Condition]:
    """A sufficient and a necessary condition for the property."""
    margins = [b.expanded(each.greater - each.lesser) for b in parts for each in b.conditions]
    stable = Compound("and", tuple(Atom(margin, ">") for margin in margins))
    never = any(block.never_stable for block in parts)
    if name == "stable":
        return (_FALSE, _FALSE) if never else (stable, stable)
    if name == "unstable":
        reversed_ = (
            _TRUE if never else Compound("or", tuple(Atom(-margin, ">") for margin in margins))
        )
        small = all(len(block.members) <= 2 for block in parts)
        if small or never:
            return reversed_, reversed_
        return reversed_, Compound("not", (stable,)) if all(b.settled for b in parts) else _TRUE
    ways = [
        Compound(
            "and",
            (
                Atom(b.expanded(b.hopf[0].greater - b.hopf[0].lesser), "="),
                Atom(b.expanded(b.hopf[1].greater - b.hopf[1].lesser), ">="),
            ),
        )
        for b in parts
        if b.hopf
    ]
    return Compound("not", (Compound("or", tuple(ways)),)), _TRUE


def _explained(claim: Claim, parts: list[Block], matched: bool = True) -> list[str]:
    lines = (
        ["The Jacobian splits into diagonal blocks, whose eigenvalues are its own."]
        if len(parts) > 1
        else []
    )
    if claim.property == "no-hopf":
        lines += [reason for block in parts if not block.invading for reason in block.reasons]
        lines += [f"A Hopf point needs {b.hopf[0]} to be an equality." for b in parts if b.hopf]
        return [*lines, "A single variable, or two that help each other, have real eigenvalues."]
    lines += reasons(parts)
    if any(block.never_stable for block in parts):
        return lines
    stated = (str(each) for block in parts for each in block.conditions)
    if left := [text for text in dict.fromkeys(stated) if text != "1 > 0"]:
        names = [
            f"{name.name} = {write(value)}"
            for block in parts
            for name, value in block.definitions.items()
            if any(name.name in text for text in left)
        ]
        lines.append(
            f"So it is stable exactly when {' and '.join(left)}"
            + (f", where {', '.join(names)}" if names else "")
            + "."
        )
        if matched:
            lines.append(
                "With the balance equations substituted, the stated condition has the same factors."
            )
    return lines


def _count(claim: Claim, community: Community, seconds: float) -> list[str]:
    if not claim.iff and (lines := _cooperative(claim.property, community)):
        return lines
    found = forms(community)
    if len(found) == 1 and found[0].exact and found[0].single:
        [form] = found
        values = ", ".join(f"{x.name} = {write(value)}" for x, value in form.formulas.items())
        lines = [f"Solving the equations in turn leaves one candidate: {values or 'the origin'}."]
        if claim.property == "unique":
            return [] if claim.iff else lines
        lines.append(
            f"It is feasible exactly when {' and '.join(map(str, form.feasible))}."
            if form.feasible
            else "It is always feasible."
        )
        return lines if _feasible(claim, community, found, seconds) else []
    plain = all(form.exact and form.single and not form.roots for form in found)
    if (
        claim.property == "exists"
        and found
        and plain
        and _feasible(claim, community, found, seconds)
    ):
        ways = (" and ".join(map(str, form.feasible)) or "always" for form in found)
        return [f"The equations factor, and their solutions are feasible: {'; '.join(ways)}."]
    if claim.property == "unique" and not claim.iff:
        first, second = (Translation(community.algebra, len(community.variables), s) for s in "ab")
        facts = [
            fact
            for logic in (first, second)
            for fact in (*logic.domain(), *(logic.term(p) == 0 for p in community.equations))
        ]
        facts += [_formula(first, community, claim.given)] if claim.given else []
        pairs = zip(first.unknowns[: len(community.variables)], second.unknowns)
        if valid(facts, z3.And(*(a == b for a, b in pairs)), seconds):
            return ["The solver z3 finds no positive parameters with two different solutions."]
    return []


def _feasible(claim: Claim, community: Community, found: list[Form], seconds: float) -> bool:
    """Whether the claim follows, given that each form exists exactly when its tests pass."""
    algebra = community.algebra
    tests = ([Atom(to_expression(p, algebra.generators), ">") for p in x.tests] for x in found)
    either, form = Compound("or", tuple(Compound("and", tuple(each)) for each in tests)), found[0]
    goal = _goal(claim, either, either)
    if not form.roots and valid(
        [], _formula(Abstraction(Balance(algebra, [])), community, goal), 1
    ):
        return True
    logic = Translation(algebra)
    facts = logic.domain(skipped=range(len(community.variables)))
    for before, x, equation in form.roots:
        earlier = z3.And(*(logic.term(p) > 0 for p in form.tests[:before]))
        facts.append(z3.Implies(earlier, z3.And(logic.unknowns[x] > 0, logic.term(equation) == 0)))
    return valid(facts, _formula(logic, community, goal), seconds)


def _cooperative(name: str, community: Community) -> list[str]:
    """The threshold theorem for cooperative systems that are strictly sublinear."""
    algebra, n, variables = community.algebra, len(community.face), community.variables
    own = [i for i in range(n) if community.face[i]]
    if (
        not own
        or len(community.equations) != len(own)
        or community.general.totals
        or algebra.ring.opaque
    ):
        return []
    slope = {
        (a, b): community.slopes[i * n + j]
        for (a, i), (b, j) in itertools.product(enumerate(own), repeat=2)
    }
    size = range(len(own))

    def signs(expressions: list[Expr], weak: bool = False) -> set[int | None]:
        return {algebra.sign_of(ratio, weak) for ratio in algebra.ratios(expressions)}

    rates, empty = [community.rates[i] for i in own], dict.fromkeys(variables, ZERO)
    for rate, x in zip(rates, variables):
        if not hypotheses_hold(algebra, algebra.ratios(hypotheses(rate, x, variables))):
            return []
    lines = [
        "No population harms another, and every per-capita rate falls when all grow in "
        "proportion. Such a system has at most one positive equilibrium."
    ]
    if name == "unique":
        return lines
    if any(not ratio.bottom.subs(dict.fromkeys(size, 0)) for ratio in algebra.ratios(rates)):
        return []
    rare = dict(zip(slope, substitute(list(slope.values()), empty)))
    linked = components(len(own), lambda a, b: signs([rare[a, b]]) == {1})
    growing = len(linked) == 1 and signs([total(rare[a, b] for a in size) for b in size]) == {1}
    limited = self_limiting(algebra, rates, variables)
    if growing and limited and signs(substitute(rates, empty), True) <= {0, 1}:
        return [
            *lines,
            "It has one, since all are linked, their total grows when rare, "
            "and each declines when all are abundant.",
        ]
    return []
