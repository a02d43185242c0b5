"""Which events the analyses of the long run can take: those that repeat, as seasons do."""

from metaeco.errors import quoted
from metaeco.model.system import System

_AS_A_RATE = " (a rate such as choose(cos(2*pi*t), high, low) would do)"


def why_not_seasonal(system: System) -> str | None:
    """For a model that has no season: the event that is to blame, if it has any."""
    for event in system.symbolic_events:
        lead = f"the long run cannot take the event {quoted(event.name)}"
        if event.trigger:
            return f"{lead}, which waits for a condition"
        if not event.every:
            return f"{lead}, which has a date"
        if not event.changes.keys().isdisjoint(system.changing):
            return f"{lead}, which sets a parameter again and again{_AS_A_RATE}"
    if system.symbolic_events:
        name = quoted(system.symbolic_events[0].name)
        return f"the event {name} has no common period with the rest of the model"
    return None
