"""The faces on which some variables stay 0, and what recurs on each."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache, cached_property

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.bounds import in_totals
from metaeco.analysis.symbolic.theorems.dulac import dulac_step, simple_dulac
from metaeco.analysis.symbolic.theorems.facts import Facts
from metaeco.analysis.symbolic.theorems.monotone import is_sublinear
from metaeco.analysis.symbolic.theorems.setting import Signed, Support
from metaeco.analysis.symbolic.theorems.subsystem import Subsystem
from metaeco.numerics.algebra.polynomials import OutOfReach, Poly, by_monomial
from metaeco.numerics.linear.graphs import components

Zeros = frozenset[int]
_MOST_FACES = 300


def inflows(system: Subsystem) -> dict[int, list[Support]]:
    """For each variable, the sets of others that together feed it. No inflow may be negative."""
    setting, found = system.setting, {}
    for i, rate in system.rates.items():
        inflow = rate.at({i: 0})
        signed = inflow and setting.signed(inflow)
        if not inflow or not signed or signed.sign < 0:
            name = setting.variables[i].name
            raise OutOfReach(
                f"{name} was not shown to stay positive. If a bracket stands for the rest of a "
                "population, make that a variable; if it holds parameters, give [ranges]"
            )
        found[i] = signed.strict
    return found


class Boundary:
    """For a system whose trajectories are bounded.

    On a trajectory that runs for all time, a variable that is once 0 always is. So in the long run
    only sets of variables that do not feed themselves from outside can be 0.
    """

    def __init__(self, system: Subsystem, avoided: Sequence[Collection[int]] = ()) -> None:
        """The variables of each set in `avoided` are known never to be all near 0."""
        self.system, self.setting = system, system.setting
        self.feeds = inflows(system)
        self.avoided = [frozenset(each) for each in (*avoided, *in_totals(system))]
        self.steps: list[Step] = []
        for p in system.denominators:
            self._keep_from_zero(p)
        self.equilibria, self.rests = cache(self._equilibria), cache(self._rests)

    def _keep_from_zero(self, p: Poly) -> None:
        setting, system = self.setting, self.system
        signed = setting.termwise(p)
        if signed and signed.where(()):
            return
        singles = {i for each in signed.strict if len(each) == 1 for i in each} if signed else set()
        if any(each <= singles for each in self.avoided):
            return
        for weights in system.natural_totals:
            change = setting.sum_of(weights, system.rates)
            if singles >= weights.keys() and setting.sign_inside(change.bottom, ()):
                empty = change.at(dict.fromkeys(weights, 0))
                if empty and (gain := setting.signed(empty)) and self._is_sure(gain, weights):
                    text = f"{setting.sum_text(weights)} grows near 0, and so keeps away from it."
                    self.avoided.append(frozenset(weights))
                    self.steps.append(Step("floor", text))
                    return
        raise OutOfReach("a denominator was not shown to keep away from 0")

    def _is_sure(self, gain: Signed, empty: Collection[int]) -> bool:
        """Whether it is positive: by itself, or through others that are never all near 0."""
        return gain.where(()) == 1 or any(
            all(gain.where({i}) == 1 for i in each if i not in empty) for each in self.avoided
        )

    def staying(self, zeros: Collection[int]) -> Zeros:
        """The largest part of these that nothing else feeds."""
        zeros = frozenset(zeros)
        while fed := {i for i in zeros if any(each.isdisjoint(zeros) for each in self.feeds[i])}:
            zeros -= fed
        return zeros

    @cached_property
    def faces(self) -> list[Zeros]:
        """All sets that can be 0 together in the long run, the largest first. The last is empty."""
        found = [self.staying(self.system.members)]
        for zeros in found:
            found += [
                x
                for x in dict.fromkeys(self.staying(zeros - {i}) for i in sorted(zeros))
                if x not in found
            ]
            if len(found) > _MOST_FACES:
                raise OutOfReach("there are too many sets of populations that can be absent")
        return sorted(found, key=len, reverse=True)

    def open_faces(self) -> Iterator[Zeros]:
        return (zeros for zeros in self.faces if not any(each <= zeros for each in self.avoided))

    def on(self, zeros: Zeros) -> Subsystem:
        """Inflows whose rate may be 0 have not been counted, and must not act there."""
        if any(self.system.rates[i].top.subs(dict.fromkeys(zeros, 0)) for i in zeros):
            raise OutOfReach("an inflow may or may not be 0")
        return self.system.without(zeros)

    def _equilibria(self, zeros: Zeros) -> Facts:
        """What holds at one at which just these are 0. The variables stand for its values."""
        face = self.on(zeros)
        equations = [*face.rates.values(), *self.setting.algebra.ratios(face.totals)]
        return self.setting.facts.with_equations(
            [_without_variables(face, x.top) for x in equations]
        )

    def _rests(self, zeros: Zeros) -> list[Step] | None:
        """The proof that nothing but equilibria recurs where just these are 0."""
        for face in self.on(zeros).reductions():
            members, held = face.members, {i: self.setting.held(x) for i, x in face.rates.items()}
            groups = components(len(members), lambda a, b: members[b] in held[members[a]])  # noqa: B023
            parts = [
                self._group_rests(face, [members[k] for k in group], zeros) for group in groups
            ]
            if None not in parts:
                return [step for part in parts for step in part or ()]
        return None

    def _group_rests(self, face: Subsystem, group: list[int], zeros: Zeros) -> list[Step] | None:
        """While those on which it depends are at rest."""
        setting = self.setting
        if len(group) == 1:
            return []
        slopes = {(i, j): face.rates[i].derivative(j) for i in group for j in group}
        helps = [setting.signed(x, face.ceilings) for (i, j), x in slopes.items() if i != j]
        signs = {each.sign if each else None for each in helps} - {0}
        linear = all(set(setting.held(x)).isdisjoint(group) for x in slopes.values())
        reason = ""
        if signs == {1} and (linear or len(group) == 2 or is_sublinear(face, group)):
            reason = "help one another" + (
                "" if len(group) == 2 else ", with no gain from crowding"
            )
        elif signs == {-1} and len(group) == 2:
            reason = "only harm each other"
        elif len(group) == 2 and (found := simple_dulac(face, group)):
            return [dulac_step(face, group, found)]
        elif len(face.members) == 2 and self.equilibria(zeros).impossible:
            reason = "have no equilibrium to circle"
        if not reason:
            return None
        lacking = f"Without {setting.names(zeros)}, " if zeros else ""
        return [
            face.step("rest", f"{lacking}{setting.names(group)} {reason}, so they do not cycle.")
        ]


def _without_variables(face: Subsystem, p: Poly) -> Poly:
    """Divided by the positive variables that all its terms share."""
    if not p:
        return p
    powers = zip(*by_monomial(p, face.members))
    for i, own in zip(face.members, powers):
        p /= face.setting.gens[i] ** min(own)
    return p
