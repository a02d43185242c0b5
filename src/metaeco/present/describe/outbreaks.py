"""A closed epidemic in words."""

from collections.abc import Iterator

from metaeco.analysis.overview.results import Outbreak, Peak
from metaeco.model.model import Model
from metaeco.present.roster import who
from metaeco.wording import figure, listed


def sentences(model: Model, outbreak: Outbreak) -> Iterator[str]:
    infected = who(model, outbreak.infected)
    if outbreak.number is not None and outbreak.all_susceptible:
        yield f"R0 = {figure(outbreak.number)} for the infected classes ({infected})."
    elif outbreak.number is not None:
        yield (
            f"R = {figure(outbreak.number)} for the infected classes ({infected}), among those "
            "who are susceptible at the start."
        )
    parts = [f"{name} at {_top(peak)}" for name, peak in outbreak.peaks.items() if peak.time]
    if not outbreak.peak.time:
        yield "From the initial values, the infected never exceed their first number."
    elif len(outbreak.peaks) == 1:
        yield f"From the initial values, {infected} peaks at {_top(outbreak.peak)}."
    else:
        each = f"; {listed(parts)}" if parts else ""
        yield f"From the initial values, the infected together peak at {_top(outbreak.peak)}{each}."
    yield (
        f"The final size is {figure(outbreak.final_size)}, or "
        f"{figure(100 * outbreak.attack_rate, 3)}% of the susceptibles: "
        f"{who(model, outbreak.susceptible)} ends at {figure(outbreak.escaped)}."
    )


def _top(peak: Peak) -> str:
    return f"{figure(peak.size)} (t = {figure(peak.time)})"
