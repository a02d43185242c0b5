"""The model that is left once the dated events are past, and the rates have settled."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from metaeco.dynamics.interface import Dynamics, Trajectory
from metaeco.dynamics.prepare import formulas_of, prepare
from metaeco.dynamics.totals import parameters_of_totals
from metaeco.errors import ModelError, quoted
from metaeco.model.description import Description
from metaeco.model.initial import value_at
from metaeco.model.landscape.sums import ENDS, at
from metaeco.model.model import Model, network_of, parameter_names, system_of
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import TIME, symbols_in, walk
from metaeco.numerics.algebra.limits import in_the_end
from metaeco.numerics.algebra.notation import write
from metaeco.wording import figure, listed

# A population that has not died out starts from at least this.
_LEAST = 1e-300
# Rates have settled when they are within this share of their limits, from then to so many
# doublings of the time later.
_SETTLED, _DOUBLINGS = 1e-12, 24


def final_model(model: Model) -> tuple[Model, list[str]]:
    """It starts where the model's own start has then arrived. With a note, if it differs."""
    system = _system(model)
    if system.autonomous or any(event.trigger for event in system.events):
        return model, []
    dynamics, (repeated, dates, names) = prepare(model), _sorted_out(model, system)
    stored, last, notes = model.to_dict() | {"events": repeated}, max(dates, default=0.0), []
    if names:
        events = listed([quoted(name) for name in names], 4)
        notes.append(f"This is the final model, after {events} up to t = {figure(last, 7)}.")
    final = _restarted(stored, dynamics, last) if dates else model
    later = prepare(final)
    if names:
        notes[0] += " Each start is a state after that."
        if lost := later.label(later.staying_absent(later.zeros(later.start))):
            notes.append(f"The model's own start lacks {listed(lost)} by then, for good.")
    if later.autonomous:
        return final, notes
    if season := (formulas_of(later) or later).season:
        if last:  # the seasons must keep their phase
            final = _restarted(stored, dynamics, season * math.ceil(last / season))
        return final, notes
    if repeated or (settled := _settled(later)) is None:
        return model, []
    final, time = settled[0], max(settled[1], last)
    notes.append(f"This is the final model, with the rates reached by t = {figure(time, 2)}.")
    return final.using(initial=_last_state(dynamics, _followed(dynamics, time))), notes


def require_free(model: Model, final: Model, varied: Collection[str]) -> None:
    """Refuse to vary a parameter of the final model that would also change what that model is."""
    system = _system(model)
    dated = [event for event in system.symbolic_events if not event.every]
    stems = {x for name in varied for x in _spellings(model, name)}
    cure = "Use sweep, or write the final model as a file of its own."
    for event in dated:
        for target, value in event.changes.items():
            read = {x.name for x in symbols_in(target, value)}
            read |= {x.name for x in symbols_in(*event.times) if TIME in walk([value])}
            if target in system.changing and not read.isdisjoint({*stems, *system.names}):
                raise ModelError(
                    f"a diagram cannot take the event {quoted(event.name)}, since the value "
                    f"that it sets is tied to {listed([*varied])}.\n{cure}"
                )
    written = formulas_of(prepare(model))
    kept = len(written.weights) if written else 0
    if len(prepare(final).weights) > kept or not stems.isdisjoint(parameters_of_totals(system)):
        cause = f"the event {quoted(dated[0].name)}" if dated else "rates that settle"
        raise ModelError(
            f"a diagram cannot take {cause} here, since the total that the final model conserves "
            f"may change with {listed([*varied])}.\n{cure}"
        )


def _spellings(model: Model, name: str) -> list[str]:
    """Those that a parameter has in the formulas of `_system`."""
    if (landscape := network_of(model)) is None:
        return parameter_names(model, name)
    bare = [x for x in landscape.levels if x == name or name.startswith(f"{x}_")]
    return [full for x in bare for full in (x, *(at(x, end).name for end in ENDS))]


def last_date(model: Model) -> float:
    """At which an event first fires; 0 if none has one."""
    system = _system(model)
    times = (x for event in system.symbolic_events for x in event.times)
    return float(max((value_at(x, system.values) for x in times), default=0))


def _system(model: Model) -> System:
    landscape = network_of(model)
    return landscape.template if landscape else system_of(model)


def _sorted_out(model: Model, system: System) -> tuple[Description, list[float], list[str]]:
    """The repeated events, moved into their first period; the dates; and the events that end."""
    stored, dates, names = model.to_dict(), [], []
    repeated: Description = {}
    for event in system.symbolic_events:
        times = [value_at(x, system.values) for x in event.times]
        if event.every is None:
            dates += times
            names.append(event.name)
            continue
        every = value_at(event.every, system.values)
        laps = [math.ceil(time / every) - 1 for time in times]
        dates += [time for time, k in zip(times, laps) if k]
        entry = repeated[event.name] = stored["events"][event.name]
        if any(laps):
            given = entry["at"] if isinstance(entry["at"], list) else [entry["at"]]
            shifted = (f"{x} - ({k})*({entry['every']})" if k else x for x, k in zip(given, laps))
            repeated[event.name] = entry | {"at": list(shifted)}
    return repeated, list(map(float, dates)), names


def _restarted(description: Description, dynamics: Dynamics, time: float) -> Model:
    path = _followed(dynamics, time)
    landscape = network_of(dynamics.model)
    parameters: dict[str, Any] = {}
    for name, values in path.parameters.items():
        rounded = [float(f"{x:.15g}") for x in values.tolist()]
        parameters[name] = dict(zip(landscape.land.ids, rounded)) if landscape else rounded[-1]
    kept = {key: part for key, part in description.items() if key != "events" or part}
    return Model(**kept).using(parameters=parameters, initial=_last_state(dynamics, path))


def _followed(dynamics: Dynamics, time: float) -> Trajectory:
    path = dynamics.trajectory(time, 2)
    if path.stopped:
        raise ModelError(f"it does not reach its final form: {path.stopped}.\nSimulate it instead.")
    return path


def _last_state(dynamics: Dynamics, path: Trajectory) -> dict[str, float]:
    alive = np.isfinite(path.log10[-1])
    state = np.where(alive, np.maximum(path.values[-1], _LEAST), path.values[-1])
    return dict(zip(dynamics.names, state.tolist()))


def _settled(dynamics: Dynamics) -> tuple[Model, float] | None:
    """With the limits of its rates, and the time by which they are reached."""
    if (written := formulas_of(dynamics)) is None:
        return None
    system = written.system
    if (limits := in_the_end(system.symbolic_rates, system.numbers)) is None:
        return None
    final = Model(
        name=dynamics.model.name,
        equations=dict(zip(system.names, map(write, limits))),
        parameters=dict(system.values),
        signed=sorted(system.signed),
    )
    state = written.sizes * np.exp(np.random.default_rng(0).normal(size=written.size))
    times = written.usual_span * 2.0 ** np.arange(-_DOUBLINGS / 4, _DOUBLINGS)
    usual = prepare(final).change(state)
    scale = np.abs(usual) + state / written.usual_span
    off = [k for k, t in enumerate(times) if _differ(written.change(state, t) - usual, scale)]
    return final, float(times[min(max(off, default=0) + 1, len(times) - 1)])


def _differ(gaps: Any, scale: Any) -> bool:
    return not (np.abs(gaps) <= _SETTLED * scale).all()
