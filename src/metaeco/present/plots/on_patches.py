"""Results on many patches, as maps and as patches against time."""

import textwrap
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes

from metaeco.analysis.attractors.results import Attractor, Attractors
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.invasion.results import Invasion, Invasions
from metaeco.analysis.listing.show import Listing
from metaeco.analysis.simulation.results import Simulation
from metaeco.analysis.stochastic.results import Runs
from metaeco.errors import ModelError, quoted, unknown
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats
from metaeco.present.describe.equilibria import VERDICTS, distinct
from metaeco.present.describe.invasions import shares_by_patch
from metaeco.present.describe.long_run import named
from metaeco.present.plots import runs as chance
from metaeco.present.plots import trajectories, waves
from metaeco.present.plots.chart import Chart, chart_of
from metaeco.present.plots.look import heading
from metaeco.present.plots.maps import Map, panels_for
from metaeco.present.plots.names import Names
from metaeco.present.roster import community, roster_of
from metaeco.wording import counted, figure

_MOST_ROWS, _MOST_COLUMNS, _MOST_INVASIONS = 4, 4, 4
# In characters, a line of a panel's title.
_TITLE = 42
# A population that ends below this share of its peak is mapped at the peak.
_GONE = 1e-3
# Means that differ by less than this share of the swing tell nothing.
_ALIKE = 0.02


def _populations(model: Model, variable: str | None, levels: Floats, most: int) -> list[int]:
    """The one that is asked for, or else the first few of those that are there at all."""
    roster = roster_of(model)
    if variable is None:
        there = np.nan_to_num(levels).reshape(-1, len(roster.populations)).any(axis=0)
        return np.flatnonzero(there).tolist()[:most] or [0]
    if variable in roster.populations:
        return [roster.populations.index(variable)]
    if variable in roster.positions:
        raise ModelError(f"a map shows a population in all its patches, not {quoted(variable)}.")
    raise unknown("population", variable, roster.populations)


def _title(model: Model, *lines: str) -> str:
    return Names(model).among("\n".join(textwrap.fill(line, _TITLE) for line in lines if line))


def _headed(ax: Axes, model: Model, chart: Chart, *remarks: str) -> None:
    heading(ax, model.name, "; ".join(filter(None, [*remarks, chart.caption])))


def _some_of(shown: Collection[object], count: int, one: str, many: str = "") -> str:
    return f"{len(shown)} of {counted(count, one, many)}" if len(shown) < count else ""


def _with_copies(words: str, copies: int) -> str:
    return f"{words}, one of {copies} copies" if copies > 1 else words


def landscape(result: Listing, ax: Axes) -> None:
    _bare(result.model, ax, "")


def _bare(model: Model, ax: Axes, title: str) -> None:
    chart = chart_of(model)
    [[ax]] = panels_for(chart, ax, 1, 1)
    Map(chart, ax, title).plain()
    _headed(ax, model, chart)


def equilibria(
    result: Equilibria, ax: Axes, *, variable: str | None = None, log: bool | None = None
) -> None:
    """The stable ones, or else the fullest."""
    model, chart, found = result.model, chart_of(result.model), distinct(result)
    if not found:
        _bare(model, ax, "no equilibrium was found")
        return
    ranked = sorted(found, key=lambda e: -len(e.present))
    shown = [e for e in ranked if e.stable][:_MOST_ROWS] or ranked[:1]
    levels = np.array([chart.roster.table(e.state) for e in shown])
    columns = _populations(model, variable, levels, _MOST_COLUMNS)
    for row, e, table in zip(panels_for(chart, ax, len(shown), len(columns)), shown, levels):
        verdict = "on a continuum" if e.dimension else VERDICTS[e.stable]
        about = _with_copies(f"{community(model, e.present)}: {verdict}", e.copies)
        _row_of_maps(model, chart, row, table, columns, about, log)
    _headed(ax, model, chart, _some_of(shown, len(found), "equilibrium", "equilibria"))


def _row_of_maps(
    model: Model,
    chart: Chart,
    row: Sequence[Axes],
    table: Floats,
    columns: Sequence[int],
    about: str,
    log: bool | None,
) -> None:
    for k, (ax, j) in enumerate(zip(row, columns)):
        words = f"{chart.roster.populations[j]}, total {figure(np.nansum(table[:, j]))}"
        Map(chart, ax, _title(model, "" if k else about, words)).sizes(table[:, j], log)
    for ax in row[len(columns) :]:
        ax.set_axis_off()


def attractors(
    result: Attractors,
    ax: Axes,
    *,
    variable: str | None = None,
    log: bool | None = None,
) -> None:
    """A row for each: maps of one that rests, and patches against time beside a map otherwise."""
    model, chart = result.model, chart_of(result.model)
    shown = [(k, a) for k, a in enumerate(result, 1) if a.state][:_MOST_ROWS]
    if not shown:
        _bare(model, ax, "no attractor was found")
        return
    levels = np.array([chart.roster.table(a.mean or a.state) for _, a in shown])
    columns = _populations(model, variable, levels, _MOST_COLUMNS)
    moving = [a.kind in waves.MOVING for _, a in shown]
    width = min(len(columns) + 1, _MOST_COLUMNS - 1) if any(moving) else len(columns)
    for row, (k, a), table, moves in zip(
        panels_for(chart, ax, len(shown), width), shown, levels, moving
    ):
        about = _with_copies(f"{k}. {named(a)}", a.copies)
        if moves:
            _in_motion(model, chart, row, a, columns, about, log)
        else:
            last = "" if a.kind == "equilibrium" else ", at the last state reached"
            _row_of_maps(model, chart, row, table, columns, about + last, log)
    _headed(ax, model, chart, _some_of(shown, len(result), "outcome"))


def _in_motion(
    model: Model,
    chart: Chart,
    row: Sequence[Axes],
    a: Attractor,
    columns: Sequence[int],
    about: str,
    log: bool | None,
) -> None:
    """The map has the means, or one moment where those are all alike."""
    roster, (times, states) = chart.roster, waves.motion_on(model, a)
    values, first = roster.spread(states), columns[0]
    level, words = roster.table(a.mean or a.state)[:, first], "mean of {}"
    swing = np.nanmax(values[..., first]) - np.nanmin(values[..., first])
    alike = np.nanmax(level) - np.nanmin(level) < _ALIKE * swing
    if alike or not a.mean:
        level, words = values[0, :, first], "{} at time 0"
    title = _title(model, about, words.format(roster.populations[first]))
    Map(chart, row[0], title).sizes(level, log)
    for ax, j in zip(row[1:], columns):
        waves.by_time(chart, ax, times, values[..., j], Names(model)(roster.populations[j]), log)


def simulation(
    result: Simulation,
    ax: Axes,
    *,
    variable: str | None = None,
    log: bool | None = None,
) -> None:
    """A row for each population: its total, its patches against time, and a map."""
    model, roster = result.model, roster_of(result.model)
    if variable is not None and variable not in roster.populations:
        return trajectories.trajectory(result, ax, variable=variable, log=log)
    chart, values, names = chart_of(model), roster.spread(result.values), Names(model)
    columns = _populations(model, variable, np.abs(values).max(axis=0), _MOST_ROWS)
    for (total, by_time, end), j in zip(panels_for(chart, ax, len(columns), 3), columns):
        name = roster.populations[j]
        prefix = trajectories.LOG10 if trajectories.lines(result, total, [name], log) else ""
        _against_time(total, prefix + names.of_series(name))
        waves.by_time(chart, by_time, result.times, values[..., j], names(name), log)
        sums = np.abs(np.nansum(values[..., j], axis=1))
        moment = sums.argmax() if sums[-1] < _GONE * sums.max() else -1
        title = f"{names(name)} at time {figure(result.times[moment])}"
        Map(chart, end, title + (", its peak" if moment >= 0 else "")).sizes(
            values[moment, :, j], log
        )
    shown = "" if variable else _some_of(columns, len(roster.populations), "population")
    _headed(ax, model, chart, shown)
    return None


def _against_time(ax: Axes, title: str) -> None:
    ax.set_title(title, fontsize="small", loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel("time", size="small")
    ax.tick_params(labelsize="x-small")
    ax.yaxis.get_offset_text().set_fontsize("x-small")


def runs(result: Runs, ax: Axes, *, variable: str | None = None) -> None:
    """A row for each population: a fan of its total, how long it lasts, and where it is found."""
    model, roster, names = result.model, roster_of(result.model), Names(result.model)
    if variable is not None and variable not in roster.populations:
        chance.runs(result, ax, variable=variable)
        return
    chart = chart_of(model)
    shares = roster.spread(np.column_stack([*result.occupancy.values()]))
    columns = _populations(model, variable, shares.max(axis=0), _MOST_ROWS)
    for (total, lasting, where), j in zip(panels_for(chart, ax, len(columns), 3), columns):
        name, overall = roster.populations[j], np.nansum(shares[..., j], axis=1)
        chance.fan(result, name, total)
        _against_time(total, f"total of {names(name)}")
        chance.survival(result, name, lasting)
        _against_time(lasting, "share of runs not yet extinct")
        moment = overall.argmax() if overall[-1] < _GONE * overall.max() else -1
        title = f"occupancy at time {figure(result.times[moment])}"
        Map(chart, where, title).sizes(shares[moment, :, j], False, shares=True)
    key = "bands hold 50% and 95% of the runs, the dashes follow the equations, and grey is empty"
    shown = "" if variable else _some_of(columns, len(roster.populations), "population")
    _headed(ax, model, chart, key, shown)


def mappable(result: Invasions) -> list[Invasion]:
    """For each group that can grow somewhere, its invasions of the fullest residents."""
    known = [each for each in result if each.distribution]
    chosen = [each for each in known if (each.growth_rate or 0) > 0 or each.number] or known
    return sorted(chosen, key=lambda each: -len(each.present))


def invasions(result: Invasions, ax: Axes, *, log: bool | None = None) -> None:
    model, chart, known = result.model, chart_of(result.model), mappable(result)
    if not known:
        _bare(model, ax, "no invader's distribution is known")
        return
    shown = known[:_MOST_INVASIONS]
    columns = 2 if len(shown) == _MOST_INVASIONS else len(shown)
    axes = [x for row in panels_for(chart, ax, len(shown) // columns, columns) for x in row]
    for own, each in zip(axes, shown):
        among = community(model, each.present) + (" on a cycle" if each.period else "")
        values = {"growth rate": each.growth_rate, "number": each.number}
        title = _title(
            model,
            f"{community(model, each.invader)}, rare among {among}",
            ", ".join(f"{word} {figure(x)}" for word, x in values.items() if x is not None),
        )
        shares = shares_by_patch(chart.roster, each.distribution)
        Map(chart, own, title).sizes(shares, log, shares=True)
    words = "the invader's share in each patch"
    _headed(ax, model, chart, words, _some_of(shown, len(known), "invasion"))
