"""Recognising that a trajectory has come to an equilibrium."""

from dataclasses import replace

import numpy as np

from metaeco.analysis.fate.attractor import SPECIAL_START, Attractor
from metaeco.analysis.fate.history import History
from metaeco.analysis.fate.setting import Absent, Setting
from metaeco.numerics.arrays import Floats
from metaeco.numerics.orbits.traps import Trap, trap_around

# A trajectory is at rest if its levels range less than this many tolerances in a chapter.
_AT_REST = 100
_SAME_STATE = 1e-4
# An eigenvalue below this share of the largest counts as 0.
_NEGLIGIBLE = 1e-6
# Rounding errors carry a trajectory off a saddle in fewer e-folding times than this.
_SADDLE_PATIENCE = 150
_CREEPING_CHAPTERS = 6
_CREPT = 3e-3
_CONTINUUM = "one of a continuum; which one depends on the start"


class Rests:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._traps: dict[Absent, list[tuple[int, Trap]]] = {}
        self._listed: dict[int, Attractor] = {}
        self._slow: dict[int, Attractor] = {}
        self._others: list[Attractor] = []

    def listed(self, k: int) -> Attractor:
        """Equilibrium k of the model's list, as an attractor."""
        if k not in self._listed:
            equilibrium = (self.setting.equilibria or ())[k]
            remark = equilibrium.reason if equilibrium.stable else ""
            if equilibrium.stable is False and not equilibrium.invaders:
                remark = SPECIAL_START
            self._listed[k] = self._attractor(self.setting.points[k], remark)
        return self._listed[k]

    def __call__(self, history: History) -> Attractor | None:
        setting = self.setting
        values = setting.dynamics.values(history.latest.last)
        for k, trap in self._traps_within(history.zero):
            if trap.holds(values):
                return self.listed(k)
        if len(history.chapters) < 3:
            return None
        if not (history.swing() < _AT_REST * history.tolerance).all():
            return self._creeping(history)
        levels = history.without_absent(history.latest.last)
        values = setting.dynamics.values(levels)
        if not self._dying_out(history, levels):
            return self._creeping(history)
        kept = history.residents
        matrix = setting.jacobian(values)[np.ix_(kept, kept)]
        eigenvalues = np.linalg.eigvals(np.nan_to_num(matrix))
        noise = _NEGLIGIBLE * np.abs(eigenvalues).max(initial=0)
        patience = _SADDLE_PATIENCE / (history.latest.end - history.latest.start)
        if noise < eigenvalues.real.max(initial=0) < patience and not setting.season:
            return None
        listing = setting.equilibria
        for k, point in enumerate(setting.points):
            if (
                listing
                and not listing[k].dimension
                and np.allclose(values, point, _SAME_STATE, self._slack)
            ):
                return self.listed(k)
        if listing is not None and listing.complete:
            # Anywhere else, only rounding error can have stopped the motion.
            on_line = any(
                e.dimension and e.present == setting.present(history.absent) for e in listing
            )
            return self._remember(values, _CONTINUUM, True) if on_line else self._creeping(history)
        if (np.abs(eigenvalues) <= noise).sum() > len(
            setting.totals_among(kept)
        ) and not setting.season:
            return self._remember(values, _CONTINUUM, True)
        return self._remember(values, "", False) if self._balanced(values, matrix, kept) else None

    def _dying_out(self, history: History, levels: Floats) -> bool:
        """Where the rates are 0/0 there is no Jacobian, and a steady measured decline must do."""
        setting, chapters = self.setting, history.chapters[-2:]
        rare = setting.growth_when_rare(history.absent, levels, setting.season)
        for i, measured in history.measured_growth().items():
            before, now = ((c.last[i] - c.first[i]) / (c.end - c.start) for c in chapters)
            steady = now < 0 and abs(now - before) < 0.01 * -now
            if not measured < 0 or not (
                rare[setting.names[i]] < 0 or (np.isnan(rare[setting.names[i]]) and steady)
            ):
                return False
        return True

    def _creeping(self, history: History) -> Attractor | None:
        """An approach at a power of the time, to an equilibrium that the Jacobian cannot judge."""
        setting, chapters = self.setting, history.chapters[-_CREEPING_CHAPTERS:]
        for k, equilibrium in enumerate(setting.equilibria or ()):
            if (
                equilibrium.stable is not None
                or equilibrium.dimension
                or len(chapters) < _CREEPING_CHAPTERS
            ):
                continue
            point = setting.points[k]
            edges = setting.dynamics.values(np.array([[c.lowest, c.highest] for c in chapters]))
            distances = np.abs(
                (edges - point) / np.where(point != 0, point, setting.dynamics.sizes)
            ).max(axis=(1, 2))
            with np.errstate(all="ignore"):
                gains = -np.diff(np.log(distances))
            if distances[-1] < _CREPT and gains.min() > 0.05 and gains.max() < 1.5 * gains.min():
                found = self.listed(k)
                if not any(point[i] == 0 for i in range(setting.size) if i not in history.zero):
                    return found
                remark = (
                    "it nears this state ever more slowly; the growth rate when rare is not "
                    "negative, so extinction is not claimed"
                )
                return self._slow.setdefault(k, replace(found, kind="undecided", remark=remark))
        return None

    @property
    def _slack(self) -> Floats:
        return np.where(self.setting.dynamics.logarithmic, 0, _SAME_STATE * self.setting.units)

    def _balanced(self, values: Floats, matrix: Floats, kept: list[int]) -> bool:
        """Whether Newton's method confirms the rest, which may only be very slow motion."""
        if self.setting.season or not kept:
            return True
        step = np.linalg.lstsq(np.nan_to_num(matrix), self.setting.rates(values)[kept])[0]
        return bool((np.abs(step) <= _SAME_STATE * np.abs(values[kept]) + self._slack[kept]).all())

    def _remember(self, values: Floats, remark: str, continuum: bool) -> Attractor:
        found = self._attractor(values, remark)
        for other in self._others:
            near = np.allclose(values, list(other.state.values()), _SAME_STATE, self._slack)
            if (other.present, other.remark) == (found.present, remark) and (continuum or near):
                return other
        self._others.append(found)
        return found

    def _attractor(self, values: Floats, remark: str) -> Attractor:
        setting, levels = self.setting, self.setting.dynamics.levels(values)
        absent = frozenset(np.flatnonzero(levels == -np.inf).tolist())
        state = setting.named(values)
        rare = setting.growth_when_rare(setting.staying_absent(absent), levels, setting.season)
        return Attractor(
            "equilibrium",
            setting.present(absent),
            state,
            remark,
            growth_when_rare=rare,
            minimum=state,
            mean=state,
            maximum=state,
            _orbit=levels[None],
        )

    def _traps_within(self, zero: Absent) -> list[tuple[int, Trap]]:
        """Around each listed equilibrium that attracts while these variables stay at 0."""
        if zero not in self._traps:
            setting, self._traps[zero] = self.setting, []
            free = [i for i in range(setting.size) if i not in zero]
            for k, (point, e) in enumerate(zip(setting.points, setting.equilibria or ())):
                repels = e.stable is False and not zero
                if point[list(zero)].any() or e.stable is None or repels or not e.eigenvalues:
                    continue
                scales = np.where(point != 0, np.abs(point), setting.dynamics.sizes)
                basis, totals = np.diag(scales)[:, free], setting.totals_among(free)
                if len(totals):
                    basis = basis @ np.linalg.svd(totals * scales[free])[2][len(totals) :].T
                positive = (point == 0) & setting.dynamics.logarithmic
                if trap := trap_around(
                    setting.rates, setting.jacobian(point), point, basis, positive
                ):
                    self._traps[zero].append((k, trap))
        return self._traps[zero]
