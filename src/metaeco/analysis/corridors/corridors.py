"""What closing corridors does."""

import math
from collections.abc import Sequence
from dataclasses import replace

from metaeco.analysis.corridors import by_risk, layout_by_layout
from metaeco.analysis.corridors.results import Layouts
from metaeco.analysis.options import positive, step, whole
from metaeco.analysis.stochastic.experiment import Settings
from metaeco.dynamics.prepare import prepare
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, unknown
from metaeco.model.model import Model, written_out

KINDS = ("cuts", "all", "distinct")
LARGEST_CUT = 1_000_000


def corridors(
    model: Model,
    *,
    layouts: str = "cuts",
    rank: str | None = None,
    invader: Sequence[str] | str | None = None,
    cut: int | None = None,
    until: float | None = None,
    runs: int | None = None,
    scale: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Layouts:
    """Compare the model with its corridors closed in various ways.

    `layouts` is `cuts`, `all` (every connected layout) or `distinct` (those, up to relabelling).
    Corridors and patches are ranked by their effect on the total of the population `rank`, or else
    on the reproduction number of `invader`, or else on the total of all populations.
    `cut=N` also seeks the N or fewer corridors whose closing lowers that quantity the most.
    With `until`, layouts are compared by the risk of extinction instead: see `stochastic`.
    After `time_limit` seconds it gives the layouts that are done. By default it does them all.
    """
    if layouts not in KINDS:
        raise unknown("kind of layouts", layouts, KINDS)
    most = None if cut is None else whole("cut", cut, 1, LARGEST_CUT)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    if until is None and (runs is not None or scale is not None):
        raise ModelError("runs and scale are for a comparison by risk. Add --until T, or until=.")
    if until is not None and (invader or most):
        raise ModelError("a comparison by risk takes no invader and no cut. Remove it, or until.")
    with step("Comparing layouts", seconds):
        dynamics = prepare(model)
        if until is not None:
            settings = Settings.checked(until, runs, scale, seed)
            return by_risk.compared(dynamics, layouts, rank, settings)
        dynamics.require_autonomous("a comparison of layouts")
        if isinstance(dynamics, WrittenOut) or layouts != "cuts":
            found = layout_by_layout.compared(written_out(model), layouts, rank, invader, most)
            return replace(found, model=model)  # which knows where the patches lie
        from metaeco.analysis.corridors import by_sensitivity  # loads SciPy

        return by_sensitivity.compared(dynamics, rank, invader, most)
