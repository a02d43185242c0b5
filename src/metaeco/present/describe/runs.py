"""Stochastic runs in words."""

from collections.abc import Iterator

import numpy as np

from metaeco.analysis.stochastic.results import Runs
from metaeco.numerics.arrays import Floats
from metaeco.present.describe.brevity import left_out, paragraph
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import roster_of
from metaeco.wording import counted, figure

_MOST_TRANSITIONS = 12


def total_of(result: Runs, name: str) -> Floats:
    """Of a variable, or of a population over its patches: by run and time."""
    roster = roster_of(result.model)
    return np.asarray(sum(result.values[roster.names[k]] for k in roster.located(name)))


def runs(result: Runs) -> Iterator[Block]:
    how = "event by event" if result.method == "exact" else "by leaps"
    until = figure(result.times[-1], 7)
    yield Heading(f"Chance up to t = {until}: {counted(result.runs, 'run')}, {how} (numerical)")
    rows = []
    for name, risk in result.extinction.items():
        last, time = total_of(result, name)[:, -1], risk["median_time"]
        share, low, high = (f"{100 * (risk[x] or 0):.1f}%" for x in ("probability", "low", "high"))
        spread = " to ".join(figure(x) for x in np.quantile(last, (0.025, 0.975)))
        when = "-" if time is None else figure(time)
        rows.append([name, share, f"{low} to {high}", when, figure(last.mean()), spread])
    header = ("", "extinct", "95% interval", "median time", "mean at the end", "95% of runs")
    yield Table(header, rows)
    shown = [f"  {text}" for text in result.transitions[:_MOST_TRANSITIONS]]
    more = left_out(len(result.transitions) - len(shown), "event")
    yield "\n".join([f"Events, with {figure(result.scale)} individuals to a unit:", *shown, *more])
    yield from paragraph(result.model, [], result.notes)
