"""Recognising that a trajectory has come to an equilibrium."""

from dataclasses import replace

import numpy as np

from metaeco.analysis.attractors.history import History
from metaeco.analysis.attractors.results import SPECIAL_START, Attractor
from metaeco.analysis.equilibria.results import Equilibria, Equilibrium, states_of
from metaeco.analysis.verdicts.absent import dies_out, growth_when_rare, overtaking
from metaeco.analysis.verdicts.at_rest import NEGLIGIBLE, balanced, same_state, still
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import balancing
from metaeco.numerics.orbits.traps import Trap, trap_around

# Rounding errors carry a trajectory off a saddle in fewer e-folding times than this.
_SADDLE_PATIENCE = 150
# A creeping approach comes this near over so many chapters, by e-folds a chapter that are above
# the least and differ by less than the last factor.
_CREPT, _CREEPING_CHAPTERS, _LEAST_GAIN, _EVEN = 3e-3, 6, 0.05, 1.5
CONTINUUM = "one of a continuum; which one depends on the start"


def _is_centre(equilibrium: Equilibrium, history: History) -> bool:
    """Oscillations that do not fade to first order cannot have died away in this time."""
    first, kept = history.chapters[0], history.residents
    moved = not still(first.highest[kept] - first.lowest[kept], history.tolerance).all()
    neutral = (abs(z.real) < NEGLIGIBLE * abs(z.imag) for z in equilibrium.eigenvalues)
    return equilibrium.stable is None and moved and any(neutral)


class Rests:
    def __init__(self, dynamics: WrittenOut, known: Equilibria | None) -> None:
        self.dynamics, self.equilibria = dynamics, known
        self.points = states_of(known, dynamics.size)
        self._traps: dict[Absent, list[tuple[int, Trap]]] = {}
        self._listed: dict[int, Attractor] = {}
        self._slow: dict[int, Attractor] = {}
        self._others: list[Attractor] = []

    def listed(self, k: int) -> Attractor:
        """Equilibrium k of the model's list, as an attractor."""
        if k not in self._listed:
            equilibrium = (self.equilibria or ())[k]
            remark = equilibrium.reason if equilibrium.stable else ""
            if equilibrium.stable is False and not equilibrium.invaders:
                remark = SPECIAL_START
            self._listed[k] = self._attractor(
                self.points[k], self.dynamics.levels(self.points[k]), remark
            )
        return self._listed[k]

    def __call__(self, history: History) -> Attractor | None:
        dynamics = self.dynamics
        values = dynamics.values(history.latest.last)
        for k, trap in self._traps_within(history.zero):
            if trap.holds(values):
                return self.listed(k)
        if len(history.chapters) < 3:
            return None
        if not still(history.swing(), history.tolerance).all():
            return self._creeping(history)
        levels = history.without_absent(history.latest.last)
        values = dynamics.values(levels)
        if not self._dying_out(history, levels):
            return self._creeping(history)
        kept = history.residents
        matrix = dynamics.jacobian(values)[np.ix_(kept, kept)]
        eigenvalues = balancing.eigenvalues(np.nan_to_num(matrix))
        noise = NEGLIGIBLE * np.abs(eigenvalues).max(initial=0)
        patience = _SADDLE_PATIENCE / (history.latest.end - history.latest.start)
        if noise < eigenvalues.real.max(initial=0) < patience and not dynamics.season:
            return None
        listing = self.equilibria
        # A value too small for a double looks like 0, but its level shows that it is not.
        underflow = ((values == 0) & dynamics.ode.logarithmic & np.isfinite(levels)).any()
        for k, point in enumerate(() if underflow else self.points):
            if listing and not listing[k].dimension and same_state(dynamics, values, point):
                return self._doubted(k) if _is_centre(listing[k], history) else self.listed(k)
        if listing is not None and listing.complete:
            # Anywhere else, only rounding error can have stopped the motion.
            on_line = any(
                e.dimension and e.present == dynamics.present(history.absent) for e in listing
            )
            return self._remember(levels, CONTINUUM, True) if on_line else self._creeping(history)
        if (np.abs(eigenvalues) <= noise).sum() > len(
            dynamics.totals_among(kept)
        ) and not dynamics.season:
            return self._remember(levels, CONTINUUM, True)
        return self._remember(levels, "", False) if balanced(dynamics, values, kept) else None

    def _doubted(self, k: int) -> Attractor:
        remark = "it circled a state that is neutral, and only the solver's error brought it there"
        return self._slow.setdefault(k, replace(self.listed(k), kind="undecided", remark=remark))

    def _dying_out(self, history: History, levels: Floats) -> bool:
        dynamics, chapters = self.dynamics, history.chapters[-2:]
        rare = growth_when_rare(dynamics, history.absent, levels, dynamics.season)
        for i, measured in history.measured_growth().items():
            before, now = ((c.last[i] - c.first[i]) / (c.end - c.start) for c in chapters)
            if not dies_out(rare[dynamics.names[i]], measured, before, now):
                return False
        latest = history.latest
        with np.errstate(invalid="ignore"):
            growth = (latest.last - latest.first) / (latest.end - latest.start)
        return not overtaking(dynamics.ode, history.absent, latest.last, growth)

    def _creeping(self, history: History) -> Attractor | None:
        """An approach at a power of the time, to an equilibrium that the Jacobian cannot judge."""
        dynamics, chapters = self.dynamics, history.chapters[-_CREEPING_CHAPTERS:]
        for k, equilibrium in enumerate(self.equilibria or ()):
            if (
                equilibrium.stable is not None
                or equilibrium.dimension
                or len(chapters) < _CREEPING_CHAPTERS
            ):
                continue
            point = self.points[k]
            edges = dynamics.values(np.array([[c.lowest, c.highest] for c in chapters]))
            distances = np.abs((edges - point) / np.where(point != 0, point, dynamics.sizes)).max(
                axis=(1, 2)
            )
            with np.errstate(all="ignore"):
                gains = -np.diff(np.log(distances))
            # The solver's own error also carries an orbit to its centre, but never slows down.
            speeds = -np.diff(distances) / np.diff([c.start for c in chapters])
            if not speeds[-1] < speeds[0] / _EVEN:
                continue
            if distances[-1] < _CREPT and gains.min() > max(_LEAST_GAIN, gains.max() / _EVEN):
                found = self.listed(k)
                if not any(point[i] == 0 for i in range(dynamics.size) if i not in history.zero):
                    return found
                remark = (
                    "it nears this state ever more slowly; the growth rate when rare is not "
                    "negative, so extinction is not claimed"
                )
                return self._slow.setdefault(k, replace(found, kind="undecided", remark=remark))
        return None

    def _remember(self, levels: Floats, remark: str, continuum: bool) -> Attractor:
        values = self.dynamics.values(levels)
        found = self._attractor(values, levels, remark)
        for other in self._others:
            near = same_state(self.dynamics, values, np.array(list(other.state.values())))
            if (other.present, other.remark) == (found.present, remark) and (continuum or near):
                return other
        self._others.append(found)
        return found

    def _attractor(self, values: Floats, levels: Floats, remark: str) -> Attractor:
        """The levels say who is present, since a value may be too small for a double."""
        dynamics, absent = self.dynamics, frozenset(np.flatnonzero(levels == -np.inf).tolist())
        state = dynamics.named(values)
        rare = growth_when_rare(dynamics, dynamics.staying_absent(absent), levels, dynamics.season)
        return Attractor(
            kind="equilibrium",
            present=dynamics.present(absent),
            state=state,
            remark=remark,
            growth_when_rare=rare,
            minimum=state,
            mean=state,
            maximum=state,
            _orbit=levels[None],
        )

    def _traps_within(self, zero: Absent) -> list[tuple[int, Trap]]:
        """Around each listed equilibrium that attracts while these variables stay at 0."""
        if zero not in self._traps:
            dynamics, self._traps[zero] = self.dynamics, []
            free = [i for i in range(dynamics.size) if i not in zero]
            for k, (point, e) in enumerate(zip(self.points, self.equilibria or ())):
                repels = e.stable is False and not zero
                if point[list(zero)].any() or e.stable is None or repels or not e.eigenvalues:
                    continue
                scales = np.where(point != 0, np.abs(point), dynamics.sizes)
                basis, totals = np.diag(scales)[:, free], dynamics.totals_among(free)
                if len(totals):
                    basis = basis @ np.linalg.svd(totals * scales[free])[2][len(totals) :].T
                positive = (point == 0) & dynamics.ode.logarithmic
                if trap := trap_around(
                    dynamics.rates, dynamics.jacobian(point), point, basis, positive
                ):
                    self._traps[zero].append((k, trap))
        return self._traps[zero]
