"""Stochastic runs in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from metaeco.analysis.stochastic.results import Runs
from metaeco.errors import ModelError, quoted
from metaeco.numerics.arrays import Floats
from metaeco.present.describe.brevity import left_out, paragraph
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import roster_of
from metaeco.wording import counted, figure

_MOST_TRANSITIONS = 12


def total_of(result: Runs, name: str) -> Floats:
    """Of a variable, or of a population over its patches: by run and time."""
    if name in result.totals or name in result.values:
        return result.totals[name] if name in result.totals else result.values[name]
    roster_of(result.model).located(name)
    raise ModelError(f"the runs of {quoted(name)} were not kept. Name its population.")


def _percentages(risk: Mapping[str, float | None]) -> list[str]:
    return [f"{100 * (risk[x] or 0):.1f}%" for x in ("probability", "low", "high")]


def risk_in_words(risk: Mapping[str, float | None]) -> str:
    return "{} ({} to {})".format(*_percentages(risk))


def _occupancy(result: Runs) -> Iterator[Block]:
    """At the end: of each patch if there are few, and else over them all."""
    roster = roster_of(result.model)
    shares = 100 * roster.table({name: x[-1] for name, x in result.occupancy.items()})
    if roster.by_totals:
        header = ["occupied at the end", "mean of the patches", "least", "most"]
        columns = [f(shares, axis=0) for f in (np.nanmean, np.nanmin, np.nanmax)]
    else:
        header, columns = ["occupied at the end", *roster.patches], [*shares]
    cells = [["-" if np.isnan(x) else f"{x:.1f}%" for x in column] for column in columns]
    yield Table(header, [*zip(roster.populations, *cells)], words=[0])


def runs(result: Runs) -> Iterator[Block]:
    how = "event by event" if result.method == "exact" else "by leaps"
    until = figure(result.times[-1], 7)
    yield Heading(f"Chance up to t = {until}: {counted(result.runs, 'run')}, {how} (numerical)")
    rows = []
    for name, risk in result.extinction.items():
        last, time = total_of(result, name)[:, -1], risk["median_time"]
        share, low, high = _percentages(risk)
        spread = " to ".join(figure(x) for x in np.quantile(last, (0.025, 0.975)))
        when = "-" if time is None else figure(time)
        rows.append([name, share, f"{low} to {high}", when, figure(last.mean()), spread])
    header = ("", "extinct", "95% interval", "median time", "mean at the end", "95% of runs")
    yield Table(header, rows)
    if roster_of(result.model).spatial:
        yield from _occupancy(result)
    shown = [f"  {text}" for text in result.transitions[:_MOST_TRANSITIONS]]
    units = "1 individual" if result.scale == 1 else f"{figure(result.scale, 7)} individuals"
    more = left_out(len(result.transitions) - len(shown), "event")
    yield "\n".join([f"Events, with {units} to a unit:", *shown, *more])
    yield from paragraph(result.model, [], result.notes)
