"""Finding every branch of equilibria: seeded from lists of them, and audited against those."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from metaeco.analysis.bifurcation.collapse import rejudged
from metaeco.analysis.bifurcation.results import Branch
from metaeco.analysis.bifurcation.steady_branches import SteadyBranches
from metaeco.analysis.equilibria.equilibria import PROVING, list_equilibria
from metaeco.analysis.equilibria.results import Equilibria, Equilibrium
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.waiting.clock import limited, now, time_left
from metaeco.waiting.progress import doing
from metaeco.wording import figure

# One list of equilibria may take this many seconds, and this share of the time that is left.
_LISTING, _LISTING_SHARE = 7.0, 0.3
# In seconds. After one slow failure to prove a list, the later ones get a quick proof and search.
_SLOW_FAILURE, _QUICK_PROOF, _QUICK_SEARCH = 1.0, 0.25, 0.75
CUT_SHORT = "The time limit cut the diagram short, so branches may be missing. Raise it for more."
_INCOMPLETE = "Some lists of equilibria are not proved complete, so a branch may be missing."
_AUDIT_ROUNDS = 3
_MOST_AUDITS = 40
_BESIDE_END = 3.7e-3
# Gaps between special points that are narrower than this are not audited.
_NARROW = 1e-4
# A crowded diagram is seeded at the model's value, and at those of these shares of the range that
# lie this far from it. Above the last weight, one of them must do.
_SAMPLED, _APART, _HEAVY = (0.97, 0.03, 0.49), LENGTH / 10, 6
# There, unstable equilibria are followed if so few have the same populations.
_FEW_RIVALS = 4


class Seeding:
    def __init__(self, steady: SteadyBranches) -> None:
        self.steady, self.family, self.axis = steady, steady.family, steady.axis
        self.name = self.family.names[steady.varied]
        self._provable = True
        self._places: list[float] = []
        self._singular: list[tuple[float, Equilibrium]] = []
        """The listed equilibria at which a rate is 0/0, each with the parameter's value."""

    def explore(self, seeds: int, usual: float) -> None:
        """Seed evenly, beside both ends, and near the model's own value.

        Then audit between each two special points, where any branch that they shed must lie.
        """
        if self.family.crowded:
            self._sample(usual)
            return
        with doing("Following the equilibria", seeds) as task:
            for k in range(seeds):
                self._seed(LENGTH * (k + 0.4781) / seeds, LENGTH / seeds / 20)
                task.done += 1
        for z in (_BESIDE_END, LENGTH - _BESIDE_END, self.axis.place(usual) + _BESIDE_END / 7):
            if 0 < z < LENGTH:
                self._seed(z, _BESIDE_END / 50)
        for _ in range(_AUDIT_ROUNDS):
            self.steady.add_collapses()
            marks = sorted({0, LENGTH, *map(self.steady.place, self.steady.points)})
            gaps = [
                (a, b)
                for a, b in itertools.pairwise(marks)
                if b - a > _NARROW and not any(a < z < b for z in self._places)
            ]
            for a, b in gaps[: max(seeds + _MOST_AUDITS - len(self._places), 0)]:
                self._seed((a + b) / 2, (b - a) / 10)
        self._finish()

    def _sample(self, usual: float) -> None:
        """No list will be complete, and each is slow. So the branches lead to one another."""
        own = min(max(self.axis.place(usual) + _BESIDE_END / 7, _BESIDE_END), LENGTH - _BESIDE_END)
        others = [LENGTH * share for share in _SAMPLED if abs(LENGTH * share - own) > _APART]
        costly = self.family.dynamics.weight > _HEAVY or len(self.family.axes) > 1
        places = [own, *(others[:1] if costly else others)]
        with doing("Following the equilibria", len(places)) as task:
            for z in places:
                self._seed(z, _BESIDE_END / 50)
                task.done += 1
        self._finish()

    def _finish(self) -> None:
        steady = self.steady
        steady.branch_off(patterns=len(self.family.axes) == 1 or not self.family.crowded)
        steady.add_collapses()
        steady.branches = [self._judged(branch) for branch in steady.branches]
        steady.meets_singular_states = bool(self._singular)

    def _judged(self, branch: Branch) -> Branch:
        name = self.name
        listed = [(value, each) for value, each in self._singular if each.present == branch.present]
        if not listed:
            return branch
        others = [
            b for b in self.steady.branches if b.present == branch.present and b is not branch
        ]
        verdicts = [
            (value, each.stable)
            for value, each in listed
            if _distance(branch, name, value, each)
            < min((_distance(other, name, value, each) for other in others), default=math.inf)
        ]
        marks = [point.parameters[name] for point in self.steady.points]
        return rejudged(branch, name, self.axis, marks, verdicts)

    def _seed(self, z: float, slack: float) -> None:
        """List the equilibria at a short decimal near this place, and follow any that is new."""
        if not time_left():
            self.steady.note(CUT_SHORT)
            return
        value = round(self.axis.value(z), -math.floor(math.log10(slack * self.axis.rate(z))))
        z = self.axis.place(value)
        self._places.append(z)
        values = list(self.steady.fixed)
        values[self.steady.varied] = value
        try:
            listing = self._listing(values)
        except ModelError:
            return  # a rate is undefined at this very value
        sound = listing.complete
        if not sound:
            self.steady.note(_INCOMPLETE)
            self.steady.sampled = True
        # The uniform ones come first, and then the stable if the time may not last for all.
        hurried = not self._provable or self.family.crowded
        for equilibrium in sorted(listing, key=lambda e: (not e.modes, hurried and not e.stable)):
            if not time_left():
                self.steady.note(CUT_SHORT)
                return
            state = np.array(list(equilibrium.state.values()))
            if self.family.singular(self.family.dynamics.zeros(state)):
                self._singular.append((value, equilibrium))
            if equilibrium.dimension:
                self.steady.note("Lines of equilibria are not followed.")
            elif self.family.crowded and not _telling(equilibrium, listing):
                sound = False
            elif not self.steady.cover(state, z):
                sound = False
                where = f"{self.name} = {figure(value, 6)}"
                if equilibrium.stable is not None:
                    self.steady.note(f"An equilibrium at {where} could not be followed.")
        self.steady.audited += sound
        self.steady.branch_off(patterns=False)

    def _listing(self, values: Sequence[float]) -> Equilibria:
        seconds, began = min(_LISTING, _LISTING_SHARE * time_left()), now()
        if not self._provable:
            seconds = min(seconds, _QUICK_PROOF + _QUICK_SEARCH)
        with limited(seconds):
            proving = PROVING * seconds if self._provable else min(_QUICK_PROOF, seconds / 2)
            listing = list_equilibria(WrittenOut(self.family.at(values)), proving)
        slow = now() - began > _SLOW_FAILURE and not self.family.crowded
        self._provable &= listing.complete or not slow
        return listing


def _telling(equilibrium: Equilibrium, listing: Equilibria) -> bool:
    """Of the countless unstable patterns on many patches, a sample would tell nothing."""
    rivals = sum(len(other.present) == len(equilibrium.present) for other in listing)
    return equilibrium.stable is not False or bool(equilibrium.modes) or rivals <= _FEW_RIVALS


def _distance(branch: Branch, name: str, value: float, equilibrium: Equilibrium) -> float:
    """How far the branch passes from an equilibrium, as a share of each variable's level."""
    values, gaps = branch.parameters[name], [math.inf]
    states, state = np.array([*branch.states.values()]).T, np.array([*equilibrium.state.values()])
    for k in np.flatnonzero((values[:-1] - value) * (values[1:] - value) <= 0).tolist():
        middle = states[k : k + 2].mean(axis=0)
        sizes = np.abs(middle) + np.abs(state)
        gaps.append((np.abs(middle - state) / np.where(sizes > 0, sizes, 1)).max())
    return min(gaps)
