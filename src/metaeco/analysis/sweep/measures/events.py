"""Dated and repeated events in the lanes: all points run to their next event, and jump together."""

from typing import Any

import numpy as np

from metaeco.model.array_values import values_along
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.integration.timetable import MOMENT, Timetable
from metaeco.numerics.lanes import rows
from metaeco.numerics.lanes.ensemble import Ends, Ensemble

# A level below this has no value as a double.
_UNDERFLOW = -700.0


def timing(ode: Ode, inputs: Floats) -> list[Floats]:
    """Each time and period of the events in turn, at each point."""
    given = {p.name: column for p, column in zip(ode.parameters, inputs.T)}
    formulas = (x for event in ode.events for x in event.timing)
    return [np.broadcast_to(values_along(x, given), len(inputs)) for x in formulas]


def through_events(
    ensemble: Ensemble, inputs: Floats, starts: Floats, until: Floats, most_steps: int
) -> tuple[Ends, Floats]:
    """And the inputs at the end. Whatever has not ARRIVED is to be followed alone."""
    ode, inputs, count = ensemble.ode, inputs.copy(), len(starts)
    time, levels = np.zeros(count), ode.levels(starts)
    times = timing(ode, inputs)
    going = ~np.isnan(starts).any(axis=1) & _is_regular(ode, times, count)
    table = Timetable(ode.events, times)
    due = table.at_start()
    while going.any() and not ensemble.halt[0]:
        for k, now in due.items():
            if len(chosen := np.flatnonzero(now & going)):
                going[chosen] = _fire(ode, ode.events[k], chosen, levels, inputs, time)
        if not len(chosen := np.flatnonzero(going & (time < until))):
            break
        with np.errstate(all="ignore"):
            date, due = table.after(time)
        firing = (time < until) & (date <= until * (1 + MOMENT))
        due = {k: now & firing for k, now in due.items()}
        end = np.where(date < until * (1 - MOMENT), date, until)[chosen]
        place = inputs[chosen], levels[chosen], time[chosen]
        reached = ensemble.resume(*place, end, most_steps, rows.ADVANCE)
        still = (reached.levels == -np.inf).all(axis=1) & (reached.outcome == rows.RESTING)
        going[chosen] = (reached.outcome == rows.ARRIVED) | still
        levels[chosen], time[chosen] = reached.levels, end
    outcome = np.where(going & (time >= until), rows.ARRIVED, rows.SPENT)
    summary = np.zeros((count, 3, levels.shape[1]))
    return Ends(outcome, time, levels, summary, np.full(count, np.nan)), inputs


def _is_regular(ode: Ode, times: list[Floats], count: int) -> Any:
    """Whether each point's events all have valid times."""
    values, valid = iter(times), np.ones(count, bool)
    for event in ode.events:
        valid &= event.trigger is None
        for _ in event.times:
            valid &= next(values) >= 0
        if event.every:
            valid &= next(values) > 0
    return valid


def _fire(ode: Ode, event: Event, chosen: Any, levels: Floats, inputs: Floats, time: Floats) -> Any:
    """It changes the levels and the inputs, and says for each point whether that went well."""
    before = levels[chosen]
    columns = [*ode.values(before).T, *inputs[chosen].T]
    given = {x.name: c for x, c in zip([*ode.variables, *ode.parameters], columns)}
    faint = ode.logarithmic & np.isfinite(before) & (before < _UNDERFLOW)
    sound = np.ones(len(chosen), bool)
    for target, formula in event.changes.items():
        value = np.broadcast_to(values_along(formula, given, time[chosen]), len(chosen))
        sound &= np.isfinite(value)
        if (i := ode.places.get(target)) is None:
            inputs[chosen, list(ode.parameters).index(target)] = value
        elif ode.logarithmic[i]:
            sound &= (value > 0) | ((value == 0) & ~faint.any(axis=1))
            with np.errstate(all="ignore"):
                levels[chosen, i] = np.log(value)
        else:
            levels[chosen, i] = value
    return sound
