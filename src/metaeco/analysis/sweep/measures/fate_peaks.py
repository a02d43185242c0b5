"""The successive peaks of each variable on an attractor, for orbit diagrams."""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run

MOST = 48
_SAMPLES_OF_A_LAP = 4096
# Chaos is sampled more finely, over the time that this many steps take.
_STEPS = 4000


def peaks(run: Run, period: float, time_scale: float) -> Floats:
    """A column for each variable, from parabolas through samples. The period may be NaN."""
    span, count = period, _SAMPLES_OF_A_LAP
    if np.isnan(period):
        span, count = time_scale, 8 * _STEPS
        while run.steps < _STEPS and not run.stop and span < 1e9 * time_scale:
            run.advance(span := 2 * span)
    times = run.time + span * np.arange(1, count + 3) / count
    return run.ode.values(peaks_among(run.advance(times[-1], times).samples))


def peaks_among(samples: Floats) -> Floats:
    """Of each column of samples at equal steps."""
    found = np.full((MOST, samples.shape[1]), np.nan)
    for i, levels in enumerate(samples.T):
        before, now, after = levels[:-2], levels[1:-1], levels[2:]
        tops = np.flatnonzero((before < now) & (now >= after))[:MOST]
        slope, bend = (after[tops] - before[tops]) / 2, before[tops] - 2 * now[tops] + after[tops]
        found[: len(tops), i] = now[tops] - slope**2 / (2 * bend)
    return found


def trimmed(found: Floats) -> Floats:
    """By point, peak and variable: without the places that no point needs."""
    return found[:, : max(1, np.isfinite(found).any(axis=(0, 2)).sum())]
