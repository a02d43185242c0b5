"""What the analyses found, in plain sentences."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from metaeco.analysis.attractors.results import SPECIAL_START, Attractors
from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.corridors.results import Layouts
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.invasion.results import Invasion, Invasions
from metaeco.model.model import Model
from metaeco.present.describe.equilibria import VERDICTS, distinct, tally
from metaeco.present.describe.invasions import whereabouts
from metaeco.present.describe.long_run import named
from metaeco.present.describe.spatial import of_best_cut
from metaeco.present.roster import roster_of, who, without_long_sums
from metaeco.wording import figure, listed

_MOST_VALUES = 6
_MOST_ITEMS = 4


def _company(model: Model, present: tuple[str, ...]) -> str:
    absent = tuple(itertools.filterfalse(set(present).__contains__, model.variables))
    if not present or not absent:
        return "with all present" if present else "with nobody present"
    there, lacking = who(model, present), who(model, absent)
    # A population that is in only some patches has been spoken of already.
    plain = roster_of(model).few or set(lacking.split(", ")) <= set(roster_of(model).populations)
    return f"with {there}" + (f" and without {lacking}" if plain and "all but" not in there else "")


def _values(model: Model, state: Mapping[str, float]) -> str:
    roster, lead = roster_of(model), ""
    if roster.spatial and not roster.few:
        state, lead = dict(zip(roster.populations, np.nansum(roster.table(state), 0))), "in total "
    values = [f"{name} = {figure(x)}" for name, x in state.items() if x]
    return f" ({lead}{', '.join(values)})" if 0 < len(values) <= _MOST_VALUES else ""


def _copies(count: int) -> str:
    return f", in {count} copies that relabel identical patches" if count > 1 else ""


def _few(sentences: list[str], others: str) -> Iterator[str]:
    yield from sentences[:_MOST_ITEMS]
    if len(sentences) > _MOST_ITEMS:
        yield f"The tables below have {len(sentences) - _MOST_ITEMS} more {others}."


def of_equilibria(result: Equilibria) -> Iterator[str]:
    found = distinct(result)
    count, stable = tally(found, "them"), [e for e in found if e.stable]
    sums = [f"{without_long_sums(text)} = {figure(x, 7)}" for text, x in result.totals.items()]
    totals = listed(sums, _MOST_ITEMS)
    standing = "it is proved that there are no others" if result.complete else "there may be others"
    if result.complete and len(result.notes) > len(result.totals):
        standing += " (but see the notes below the table)"
    if lasting := sum(e.copies for e in stable):
        verdict = "One is stable." if lasting == 1 else f"{lasting} are stable."
    else:
        verdict = (
            f"None is {'known to be ' if any(e.stable is None for e in result) else ''}stable."
        )
    yield f"{f'With {totals}, the' if totals else 'The'} model has {count}; {standing}. {verdict}"
    states = [
        _company(result.model, e.present) + _values(result.model, e.state) + _copies(e.copies)
        for e in reversed(stable)
    ]
    yield from _few([f"There is a stable equilibrium {x}." for x in states], "that are stable")
    for e in found:
        # The first mode is the one in which all patches change alike.
        if e.stable is False and e.modes and e.modes[0].growth_rate < 0:
            company = _company(result.model, e.present)
            yield f"The equilibrium that is the same in all patches, {company}, is {e.reason}."


def of_attractors(result: Attractors) -> Iterator[str]:
    if result.proved:
        yield (
            f"The equilibrium {_company(result.model, result[0].present)} is globally stable "
            "(proved): it attracts every start at which all variables are positive."
        )
        return
    reached = [a for a in result if a.share and a.remark != SPECIAL_START]
    alike, fates = Counter((a.kind, a.present) for a in reached), []
    for a in reached[:_MOST_ITEMS]:
        share = "all" if math.isclose(a.share, 1) else f"{figure(100 * a.share, 2)}%"
        kind = {"equilibrium": "an equilibrium", "undecided": "an undecided fate"}.get(a.kind)
        kind = kind or ("a " if a.kind not in ("chaos", "unbounded") else "") + named(a)
        telling = "" if a.synchrony is None else f" (synchrony {a.synchrony:.2f})"
        if a.kind == "equilibrium" and alike[a.kind, a.present] > 1:
            telling = _values(result.model, a.state)
        telling += _copies(a.copies)
        fates.append(f"{share} lead to {kind} {_company(result.model, a.present)}{telling}")
    if len(reached) > _MOST_ITEMS:
        fates.append("the rest lead elsewhere")
    if fates:
        lead = (
            "The outcome depends on the start. "
            if sum(a.copies for a in reached if a.kind != "undecided") > 1
            else ""
        )
        yield f"{lead}Of {result.starts} starts, {'; '.join(fates)} (numerical)."
    for each in result.synchronous:
        verdict = "of undecided stability" if each.stable is None else VERDICTS[each.stable]
        period = figure(each.period)
        yield f"The cycle of period {period}, run by all patches in step, is {verdict} (numerical)."


def of_invasions(
    result: Invasions, equilibria: Equilibria | None, told: Collection[tuple[str, ...]] = ()
) -> Iterator[str]:
    """Each group not yet `told`, at the fullest communities without it that last if left alone."""
    fragile = [
        dict(e.state)
        for e in equilibria or ()
        if e.stable is False and not e.reason.endswith("can invade")
    ]
    lasting = [x for x in result if x.growth_rate is not None and dict(x.resident) not in fragile]
    fullest = {each.invader: len(each.present) for each in lasting}
    # An epidemic in fractions invades the state in which every variable is 0.
    settled = any(each.present for each in lasting)
    chosen = [
        each
        for each in lasting
        if len(each.present) == fullest[each.invader]
        and (each.present or not settled)
        and each.invader not in told
    ]
    alike = Counter((each.invader, each.kind, each.present) for each in chosen)
    sentences = [
        _invasion(result.model, each, alike[each.invader, each.kind, each.present] > 1)
        for each in reversed(chosen)
    ]
    yield from _few(sentences, "such invasions")


def _invasion(model: Model, each: Invasion, with_values: bool) -> str:
    rate = each.growth_rate or 0
    verb = (
        "can invade" if rate > 0 else "cannot invade" if rate < 0 else "neither grows nor falls at"
    )
    place = f"the {each.kind} of {who(model, each.present)}"
    if not each.present:
        place = "the state with nobody present"
    elif with_values:
        place += _values(model, each.resident)
    number = (
        "" if each.number is None else f", with reproduction number R0 = {figure(each.number, 3)}"
    )
    sentence = f"When rare, {who(model, each.invader)} {verb} {place}{number} (numerical)."
    roster = roster_of(model)
    if rate > 0 and roster.by_totals and each.distribution:
        sentence += f" It is then {whereabouts(roster, each.distribution)}."
    return sentence


def of_layouts(result: Layouts) -> Iterator[str]:
    if effect := next((e for e in result.ranking if e.kind == "corridor" and e.change), None):
        verb = "raises" if effect.change > 0 else "lowers"
        change = f"{verb} {result.quantity} by {figure(abs(effect.change), 3)}"
        yield f"The corridor that matters most is {effect.name}: cutting it {change} (numerical)."
    if result.best_cut:
        yield of_best_cut(result.best_cut, result.quantity)
    layouts: dict[tuple[str, ...], list[str]] = {}
    for each in (each for each in result if each.lost):
        layouts.setdefault(each.lost, []).append(f'"{each.name}"')
    sentences = [
        f"From the initial values, {who(result.model, lost)} would be lost under {listed(names)}."
        for lost, names in layouts.items()
    ]
    yield from _few(sentences, "such losses")


def of_diagram(result: Diagram) -> Iterator[str]:
    [name], changes, rough = result.ranges, [], []

    def states(found: Counter[tuple[str, tuple[str, ...]]]) -> str:
        nouns = {
            "equilibrium": "an equilibrium",
            "chaos": "chaos",
            "heteroclinic": "a heteroclinic cycle",
            "unbounded": "unbounded growth",
        }
        words = [
            f"{nouns.get(kind, f'a {kind}')} of {who(result.model, present) or 'nobody'}"
            for kind, present in found
        ]
        return listed(words, most=3)

    for before, after in itertools.pairwise(result.intervals):
        old, new = Counter(before.stable), Counter(after.stable)
        events = [f"stability is lost by {states(old - new)}"] if old - new else []
        if new - old:
            events.append(f"stability is gained by {states(new - old)}")
        if not after.stable:
            events.append("what attracts then is undecided")
        simulated = {*before.simulated, *after.simulated} & {*(old - new), *(new - old)}
        sentence = f"As {name} rises past {figure(after.low)}, {'; '.join(events)}"
        if simulated and simulated == {*(old - new), *(new - old)}:
            rough.append(f"{sentence} (by simulation, so roughly there).")
        elif events:
            changes.append(f"{sentence} (numerical).")
    changes += rough
    yield from _few(changes, f"changes along {name}")
    if result.intervals and not changes:
        yield f"No change in what is stable was found along {name} (numerical)."
