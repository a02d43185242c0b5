"""A trajectory observed in chapters, each in proportion to all that went before."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import MOST_CROSSINGS, Run, Section

GROWTH = 1.6
_FIRST_CHAPTER = 50
_SAMPLES = 32
# A chapter ends early once it has cost this many times the last, and this many explicit steps.
# After a long quiet spell, as in a deep trough, it would otherwise hold hundreds of laps.
_BUSIER, _BUSY = 3, 50_000
# Explicit steps to be borne before the stiff solver is tried: at first, and once it has paid.
_PATIENCE = (30_000, 100)
# A variable is fading once it has fallen by this many e-folds from its best, and goes on falling.
_FADED = 9.0


@dataclass(frozen=True)
class Chapter:
    start: float
    end: float
    first: Floats
    last: Floats
    lowest: Floats
    highest: Floats
    samples: Floats
    section: Section | None
    returns: Floats
    """Levels and then time, at each crossing of the section, or at each new season."""
    work: int
    cut_short: bool


class History:
    def __init__(
        self, dynamics: WrittenOut, levels: Floats, tolerance: float, most_steps: int, stiff: bool
    ) -> None:
        self.dynamics, self.tolerance = dynamics, tolerance
        self.run = Run(
            dynamics.ode,
            levels,
            tolerance=tolerance,
            most_steps=most_steps,
            patience=_PATIENCE[stiff],
        )
        self.chapters: list[Chapter] = []
        self.best = np.array(levels, float)
        self.zero: Absent = frozenset()
        """Exactly 0."""
        self.absent: Absent = frozenset()
        """Exactly 0, or fading. Whether these die out is judged by their growth when rare."""
        self.returns = self.extra_work = 0
        self.repeating = False
        """Whether the latest chapter lies on a cycle, stable or not."""
        self.retry_at = 0
        """The number of returns before which a costly test that has failed is not repeated."""

    @property
    def latest(self) -> Chapter:
        return self.chapters[-1]

    @property
    def residents(self) -> list[int]:
        return [i for i in range(self.dynamics.size) if i not in self.absent]

    def swing(self) -> Floats:
        """How far each resident's level ranged in the latest chapter."""
        kept = self.residents
        with np.errstate(invalid="ignore"):
            return (self.latest.highest[kept] - self.latest.lowest[kept]) / self.dynamics.units[
                kept
            ]

    def extend(self) -> None:
        run, dynamics = self.run, self.dynamics
        start, first, work = run.time, run.levels.copy(), run.work
        end, most_work = max(GROWTH * start, _FIRST_CHAPTER * dynamics.time_scale), np.inf
        if self.chapters:
            end = min(end, start + GROWTH * (self.latest.end - self.latest.start))
            most_work = max(_BUSIER * self.latest.work, _BUSY)
        section = self._section()
        if dynamics.season:
            seasons = np.arange(round(start / dynamics.season), round(end / dynamics.season) + 1.0)
            times = dynamics.season * seasons[1 : MOST_CROSSINGS + 1]
            seen = run.advance(times[-1], times)
            returns = np.c_[seen.samples, times[: len(seen.samples)]]
        else:
            seen = run.advance(end, np.linspace(start, end, _SAMPLES + 1)[1:], section, most_work)
            returns = seen.crossings
        self.chapters.append(
            Chapter(
                start=start,
                end=run.time,
                first=first,
                last=run.levels.copy(),
                lowest=seen.lowest,
                highest=seen.highest,
                samples=seen.samples,
                section=section,
                returns=returns,
                work=run.work - work,
                cut_short=run.time < end,
            )
        )
        self.returns, self.repeating = self.returns + len(returns), False
        self.best = np.maximum(self.best, seen.highest)
        self._notice_absences()

    def recent_returns(self, count: int) -> Floats:
        found = []
        for chapter in reversed(self.chapters[-8:]):
            if chapter.section != self.latest.section:
                break
            found.append(chapter.returns)
        return np.vstack(found[::-1])[-count:]

    def _section(self) -> Section | None:
        """Halfway up the resident that swings most, kept for as long as it serves."""
        if not self.chapters or not self.residents or self.dynamics.season:
            return None
        # Until the oscillation shows, one chapter may be only a part of it.
        latest = self.latest
        missed = latest.section and not len(latest.returns) and _turning([latest]).any()
        shows = len(latest.returns) > 1 or any(c.cut_short for c in self.chapters[-3:])
        recent = self.chapters[-1 if shows or missed else -3 :]
        lowest = np.min([chapter.lowest for chapter in recent], axis=0)
        highest = np.max([chapter.highest for chapter in recent], axis=0)
        turning = _turning(recent)
        swings = {
            i: (highest[i] - lowest[i]) / self.dynamics.units[i]
            for i in self.residents
            if turning[i]
        }
        if not swings:
            return self.latest.section
        best, current = max(swings, key=swings.__getitem__), self.latest.section
        if current and current.variable in self.residents:
            i, level = current
            margin = 0.15 * (highest[i] - lowest[i])
            if (
                lowest[i] + margin < level < highest[i] - margin
                and 4 * swings.get(i, np.inf) > swings[best]
            ):
                return current
        return Section(best, (lowest[best] + highest[best]) / 2)

    def _notice_absences(self) -> None:
        chapter = self.latest
        before = self.chapters[-2].highest if len(self.chapters) > 1 else chapter.first
        falling = (chapter.highest < np.minimum(self.best - _FADED, before - 0.5)) & (
            chapter.last < chapter.first
        )
        gone = chapter.last == -np.inf
        self.zero = self.dynamics.staying_absent(np.flatnonzero(gone).tolist())
        self.absent = self.dynamics.staying_absent(np.flatnonzero(gone | falling).tolist())

    def measured_growth(self) -> dict[int, float]:
        """The mean per-capita growth of each fading variable over the last three chapters."""
        first, last = self.chapters[max(len(self.chapters) - 3, 0)], self.latest
        span = last.end - first.start
        return {i: float(last.last[i] - first.first[i]) / span for i in self.absent - self.zero}

    def without_absent(self, levels: Floats) -> Floats:
        result = levels.copy()
        result[..., list(self.absent)] = -np.inf
        return result


def _turning(chapters: list[Chapter]) -> NDArray[np.bool_]:
    """For each variable, whether it went both above and below where it began and ended."""
    lowest = np.min([chapter.lowest for chapter in chapters], axis=0)
    highest = np.max([chapter.highest for chapter in chapters], axis=0)
    ends = np.sort([chapters[0].first, chapters[-1].last], axis=0)
    return np.asarray((lowest < ends[0]) & (highest > ends[1]) & np.isfinite(lowest))
