"""The search for a counterexample. Every verdict on a sample is exact, or made in balls."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb

from metaeco.analysis.symbolic.claim import OF_ALL_STARTS, Claim
from metaeco.analysis.symbolic.hopf_witness import Values, between, hopf_measure
from metaeco.analysis.symbolic.rivals import Objection, collapse, lead_of, rival
from metaeco.analysis.verdicts.stable import Judge
from metaeco.dynamics.totals import Total
from metaeco.errors import ModelError
from metaeco.model.condition import Atom, Condition, atoms
from metaeco.model.model import system_of
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import Expr, substitute
from metaeco.numerics.algebra.scales import gross
from metaeco.numerics.algebra.signs import NON_NEGATIVE
from metaeco.numerics.roots.orthant import census
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.roots.root import Root
from metaeco.waiting.clock import OutOfTime, limited, time_left

_SIMPLE = sorted(Fraction(k) * Fraction(10) ** e for k in (1, 2, 3, 5) for e in range(-4, 4))
_PLAINEST = [Fraction(x) for x in ("1", "2", "1/2", "10", "1/10")]
_SECONDS_PER_SAMPLE = 2.0
# Draws in the search for parameters that meet a condition.
_SEEKING = 400


@dataclass(frozen=True)
class Trial:
    values: Values
    verdict: bool | None
    """True if it contradicts the claim, False if it bears it out, None if it says nothing."""
    closeness: float = -2.0
    """From about -1 to 0: how near it comes to a counterexample."""
    state: list[float] | None = None
    story: str = ""


def truth(
    condition: Condition, values: Mapping[Expr, tuple[arb, float]]
) -> tuple[bool | None, float]:
    """In three-valued logic, with a margin from -1 to 1. `values` has differences and sizes."""
    if isinstance(condition, Atom):
        value, size = values[condition.difference]
        margin = float(value) / size if value.is_finite() and 0 < size < math.inf else 0.0
        sign = 1 if value > 0 else -1 if value < 0 else 0 if value.is_zero() else None
        holds = (
            None
            if sign is None
            else sign in {">": (1,), ">=": (0, 1), "=": (0,)}[condition.relation]
        )
        return holds, -abs(margin) if condition.relation == "=" else margin
    parts = [truth(part, values) for part in condition.parts]
    if condition.connective == "not":
        return None if parts[0][0] is None else not parts[0][0], -parts[0][1]
    decisive, flags = condition.connective == "or", [flag for flag, _ in parts]
    holds = decisive if decisive in flags else None if None in flags else not decisive
    return holds, (max if decisive else min)(margin for _, margin in parts)


class Refuter:
    def __init__(self, claim: Claim) -> None:
        self.claim, self.base = claim, system_of(claim.general.model)
        self.free = [p.name for p in claim.general.free]
        self.stated = [
            a.difference for each in (claim.given, claim.iff) if each for a in atoms(each)
        ]
        self.agreed = 0
        self._draw, self._tried = random.Random(0), 0
        self._best: Trial | None = None

    def run(self, samples: int, expired: Callable[[], bool]) -> Trial | None:
        """Half of the samples are random, and half are changes to the nearest miss so far."""
        for _ in range(samples):
            if expired() or (not self.free and self._tried):
                break
            trial = self.trial(self._next())
            self._tried += 1
            if trial.verdict:
                return trial if self.claim.property == "no-hopf" else self._simplified(trial)
            self.agreed += trial.verdict is False
            if (
                self._best is None
                or trial.closeness >= self._best.closeness
                or self._tried % 300 == 0
            ):
                self._best = trial
        return None

    def witnesses(self, count: int) -> list[tuple[Values, list[float]]]:
        """Some parameters that meet `given`, each with the claim's equilibrium if it has one."""
        found: list[tuple[Values, list[float]]] = []
        while len(found) < count and time_left() and self._tried < (_SEEKING if self.free else 1):
            values = self._next()
            self._tried += 1
            if not self.claim.general.admits(values):
                continue
            system, roots = replace(self.base, values={**self.base.values, **values}), None
            if self.claim.property != "persistent":
                roots = [root.point for root in self.solved(values)[1] if not root.dimension]
            for point in [[]] if roots is None else roots:
                (given, room), _ = self.conditions(system, dict(zip(system.variables, point)))
                if given and room > 0:
                    found.append((values, [float(x) for x in point]))
                elif self._best is None or room > self._best.closeness:
                    self._best = Trial(values, None, room)
        return found

    def _next(self) -> Values:
        values = self._drawn()
        for each in self.claim.general.ranges:
            if not each.holds(values):
                values |= each.folded(values)
        return values

    def _drawn(self) -> Values:
        draw, middle = self._draw, _SIMPLE.index(Fraction(1))
        if not self._tried:
            return {name: self.base.values[name] for name in self.free}

        def near(value: Fraction, spread: float) -> Fraction:
            place = min(range(len(_SIMPLE)), key=lambda k: abs(_SIMPLE[k] - value))
            return _SIMPLE[min(max(round(draw.gauss(place, spread)), 0), len(_SIMPLE) - 1)]

        if self._best and self._tried % 2:
            changed = draw.sample(self.free, min(draw.randint(1, 3), len(self.free)))
            return self._best.values | {name: near(self._best.values[name], 2) for name in changed}
        spread = draw.choice((1.5, 3, 5))
        return {name: near(_SIMPLE[middle], spread) for name in self.free}

    def _simplified(self, trial: Trial) -> Trial:
        for name in self.free:
            for value in _PLAINEST:
                if trial.values[name] == value:
                    break
                if (other := self.trial(trial.values | {name: value})).verdict:
                    trial = other
                    break
        return trial

    def solved(self, values: Values, anywhere: bool = False) -> tuple[System, list[Root], bool]:
        """The system at these values, its equilibria on the face, and whether those are all."""
        system = replace(self.base, values={**self.base.values, **values})
        signs = [NON_NEGATIVE if anywhere else frozenset({sign}) for sign in self.claim.face]
        equations = Equations(
            system.rates, system.variables, signs, self.claim.general.totals_at(system.values)
        )
        with limited(2 * _SECONDS_PER_SAMPLE):
            found = census(equations, _SECONDS_PER_SAMPLE, lambda _: ())
        return system, found.roots, not found.doubts and not found.undefined

    def conditions(
        self, system: System, point: Mapping[Expr, arb]
    ) -> list[tuple[bool | None, float]]:
        """The truth of `given` and of `iff`. One that is not stated holds."""
        differences = substitute(self.stated, system.numbers)
        balls = BallFunction([*differences, *substitute(gross(self.stated), system.numbers)])(point)
        values = {
            e: (x, float(size)) for e, x, size in zip(self.stated, balls, balls[len(differences) :])
        }
        return [
            truth(each, values) if each else (True, 1.0)
            for each in (self.claim.given, self.claim.iff)
        ]

    def trial(self, values: Values) -> Trial:
        try:
            return self._trial(values) if self.claim.general.admits(values) else Trial(values, None)
        except OutOfTime:
            return Trial(values, None)

    def _trial(self, values: Values) -> Trial:
        system, roots, complete = self.solved(values, self.claim.property in OF_ALL_STARTS)
        try:
            system.require_defined()
        except ModelError:
            return Trial(values, None)
        if self.claim.counts():
            return self._counted(values, system, roots, complete)
        totals = self.claim.general.totals_at(system.values)
        judge = Judge(system, [Total(weights, "", value) for weights, value in totals])
        roots = [root for root in roots if root.proved]
        if self.claim.property == "persistent":
            return self._contradicted(values, system, None, collapse(self.claim.face, roots, judge))
        trials = [
            self._contradicted(values, system, root, rival(root, roots, judge))
            if self.claim.property == "globally-stable"
            else self._judged(values, system, root, judge)
            for root in roots
            if root.face == self.claim.face and not root.dimension
        ]
        return max(
            trials, key=lambda t: (bool(t.verdict), t.closeness), default=Trial(values, None)
        )

    def _weighed(
        self,
        values: Values,
        system: System,
        point: list[arb] | None,
        holds: bool | None,
        margin: float,
        story: str,
    ) -> Trial:
        (given, room), (expected, expected_margin) = self.conditions(
            system, dict(zip(system.variables, point or ()))
        )
        verdict = None if not given or holds is None or expected is None else holds != expected
        closeness = min(room, max(min(expected_margin, -margin), min(-expected_margin, margin)))
        if self.claim.iff and verdict:
            story += f", although the condition is {str(expected).lower()}"
        return Trial(
            values=values,
            verdict=verdict,
            closeness=closeness,
            state=point and [float(x) for x in point],
            story=story,
        )

    def _contradicted(
        self, values: Values, system: System, root: Root | None, found: Objection
    ) -> Trial:
        """A sample can show that a claim about all starts fails, but never that it holds."""
        point = root.point if root else None
        trial = self._weighed(values, system, point, not found.story, found.margin, found.story)
        if trial.verdict and not found.story:
            return replace(trial, verdict=None)
        return replace(trial, state=[float(x) for x in found.state]) if found.state else trial

    def _counted(self, values: Values, system: System, roots: list[Root], complete: bool) -> Trial:
        count = sum(2 if root.dimension else 1 for root in roots if root.proved)
        enough = count >= 1 + (self.claim.property == "unique")
        holds = (enough == (self.claim.property == "exists")) if enough or complete else None
        number = "a continuum of" if any(root.dimension for root in roots) else str(len(roots))
        story = {"0": "there is no such equilibrium", "1": "there is one such equilibrium"}.get(
            number, f"there are {number} such equilibria"
        )
        return self._weighed(
            values, system, roots[0].point if roots else None, holds, 1.0 if holds else -1.0, story
        )

    def _judged(self, values: Values, system: System, root: Root, judge: Judge) -> Trial:
        if self.claim.property == "no-hopf":
            return self._oscillating(values, system, root, judge)
        stability = judge(root)
        lead, wanted = lead_of(stability), self.claim.property == "stable"
        holds = None if stability.stable is None else stability.stable == wanted
        story = f"it is {'stable' if stability.stable else 'unstable'} ({stability.reason})"
        return self._weighed(values, system, root.point, holds, -lead if wanted else lead, story)

    def _oscillating(self, values: Values, system: System, root: Root, judge: Judge) -> Trial:
        """A Hopf point is sought between two samples that differ in one parameter."""
        angle = hopf_measure(judge, root)
        holds = True if angle is None or abs(angle) > 1e-9 else None
        trial = self._weighed(values, system, root.point, holds, 1.0, "")
        if trial.verdict is not False:
            return replace(trial, verdict=None)
        if angle is None:
            return replace(trial, closeness=-1.0)
        if angle > 0:
            for name in self.free:
                for factor in (Fraction(1, 2), 2, Fraction(1, 10), 10, Fraction(1, 100), 100):
                    if found := between(
                        self.claim, self.solved, values, name, values[name] * factor
                    ):
                        there, balls, story = found
                        fixed = {key: x for key, x in system.values.items() if key != name}
                        truths = self.conditions(replace(system, values=fixed), balls)
                        if all(holds for holds, _ in truths):
                            state = [float(balls[x]) for x in system.variables]
                            return Trial(
                                values=there, verdict=True, closeness=0, state=state, story=story
                            )
        return replace(trial, closeness=min(angle, 0))
