"""Invasions in words."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from metaeco.analysis.invasion.results import Invasion, Invasions
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats
from metaeco.present.describe import levels
from metaeco.present.describe.brevity import foremost, left_out, paragraph
from metaeco.present.describe.long_run import named
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import Roster, community, roster_of, who
from metaeco.wording import figure, listed

_MOST_ELASTICITIES, _MOST_TERMS, _MOST_PATCHES = 6, 4, 3
# In characters. A sum over many patches can fill a page.
_LONGEST_TERM = 70
# Shares that differ by less than this part of the largest are even.
_EVEN = 1e-3


def invasions(result: Invasions) -> Iterator[Block]:
    model, roster = result.model, roster_of(result.model)
    yield Heading("Who can invade (numerical)")
    shown = list(result) if roster.few else foremost(list(result), lambda x: -len(x.present))
    lines = [
        f"{k}: {'; '.join(details)}."
        for k, each in enumerate(shown, 1)
        if (details := list(_details(roster, each)))
    ]
    if shown:
        yield _table(model, shown)
        yield from _residents(roster, shown)
        if any(each.present for each in shown):
            lines = [*levels.legend(roster), *lines]
    elif not result.notes:
        yield "No population can be absent."
    lines += left_out(len(result) - len(shown), "invasion")
    yield from paragraph(model, lines, [*_conventions(result), *result.notes])


def _table(model: Model, shown: Sequence[Invasion]) -> Table:
    roster = roster_of(model)
    names = roster.names if roster.few else ()
    rows = [
        (
            str(k),
            community(model, each.present)
            + (f", cycle of period {figure(each.period)}" if each.period else ""),
            *(figure(each.resident[name]) for name in names),
            community(model, each.invader),
            *("-" if x is None else figure(x) for x in (each.growth_rate, each.number)),
            _outcome(model, each),
        )
        for k, each in enumerate(shown, 1)
    ]
    header = ("", "residents", *names, "invader", "growth rate", "number", "outcome")
    after = 2 + len(names)
    return Table(header, rows, words=(1, after, after + 3), apart=range(2, after))


def _residents(roster: Roster, shown: Sequence[Invasion]) -> Iterator[Block]:
    """Each once, under the numbers of its rows."""
    rows: dict[tuple[float, ...], list[int]] = {}
    for k, each in enumerate(shown, 1):
        if each.present:
            rows.setdefault(tuple(each.resident.values()), []).append(k)
    states = [levels.at_rest(roster, shown[first - 1].resident) for first, *_ in rows.values()]
    titles = [
        f"{x[0]} to {x[-1]}" if 2 < len(x) == x[-1] - x[0] + 1 else ", ".join(map(str, x))
        for x in rows.values()
    ]
    yield from levels.as_table(roster, states, titles, "residents of")


def _conventions(result: Invasions) -> list[str]:
    used = dict.fromkeys((x.invader, x.convention) for x in result if x.convention and x.number)
    return [f"In the number of {who(result.model, group)}, {text}." for group, text in used]


def _outcome(model: Model, each: Invasion) -> str:
    if each.becomes:
        return f"{community(model, each.becomes.present)} ({named(each.becomes)})"
    if each.growth_rate is None:
        return "undecided"
    return "grows" if each.growth_rate > 0 else "fails" if each.growth_rate < 0 else "neutral"


def _largest(values: Mapping[str, float]) -> list[tuple[str, float]]:
    known = [item for item in values.items() if item[1] and math.isfinite(item[1])]
    return sorted(known, key=lambda item: -abs(item[1]))[:_MOST_ELASTICITIES]


def _shares(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {share:.0%}" for name, share in _largest(values))


def _details(roster: Roster, each: Invasion) -> Iterator[str]:
    if each.period:
        yield "the state shown is one point of the cycle"
    if len(each.distribution) > 1 and (roster.few or each.number != 0):
        yield "while rare it is " + _make_up(roster, each.distribution)
    if odds := _odds(each.establishment):
        yield f"one individual founds a lasting population with the chance {odds}"
    if elasticities := _elasticities(roster, each.elasticities):
        yield f"largest elasticities {elasticities}"
    if each.new_terms and each.elasticities:
        yield f"counted as new: {_terms(roster, each.new_terms)}"
    if each.remark:
        yield roster.shortened(each.remark)


def _odds(chances: Mapping[str, float]) -> str:
    if not any(x > 0 for x in chances.values()):
        return ""
    low, high = (f(chances, key=chances.__getitem__) for f in (min, max))
    if figure(chances[low], 3) == figure(chances[high], 3):
        return figure(chances[high], 3)
    if len(chances) > _MOST_TERMS:
        return " to ".join(f"{figure(chances[name], 3)} ({name})" for name in (low, high))
    return ", ".join(f"{figure(x, 3)} ({name})" for name, x in chances.items())


def _terms(roster: Roster, terms: Sequence[str]) -> str:
    if roster.few:
        return ", ".join(terms)
    terms = [textwrap.shorten(term, _LONGEST_TERM, placeholder=" ...") for term in terms]
    return listed(terms, _MOST_TERMS) if len(terms) > _MOST_TERMS else ", ".join(terms)


def _elasticities(roster: Roster, values: Mapping[str, float]) -> str:
    """Those of a parameter in many patches add up to that of changing it everywhere."""
    families: dict[str, dict[str, float]] = {}
    endings = [f"_{patch}" for patch in roster.patches] if roster.by_totals else []
    for name, value in values.items():
        ending = max(filter(name.endswith, endings), key=len, default="")
        families.setdefault(name.removesuffix(ending), {})[name] = value
    parts = []
    for bare, total in _largest({bare: sum(own.values()) for bare, own in families.items()}):
        (name, value), *others = _largest(families[bare])
        alike = others and math.isclose(value, others[-1][1], rel_tol=_EVEN)
        most = "" if alike else f" ({name} {value:+.3g})"
        parts.append(f"{bare} {total:+.3g}{most}" if others else f"{name} {value:+.3g}")
    return ", ".join(parts)


def _make_up(roster: Roster, distribution: Mapping[str, float]) -> str:
    if roster.few or not roster.spatial:
        return f"made up of {_shares(distribution)}"
    shares = np.nan_to_num(roster.table(distribution))
    classes = {name: x for name, x in zip(roster.populations, shares.sum(axis=0)) if x}
    kinds = f"made up of {_shares(classes)}, and " if len(classes) > 1 else ""
    return kinds + whereabouts(roster, distribution)


def shares_by_patch(roster: Roster, distribution: Mapping[str, float]) -> Floats:
    return np.asarray(np.nansum(roster.table(distribution), axis=1))


def is_even(shares: Floats) -> bool:
    return bool(np.ptp(shares) <= _EVEN * shares.max())


def whereabouts(roster: Roster, distribution: Mapping[str, float]) -> str:
    """Where a rare invader is, in words that follow "it is"."""
    shares = shares_by_patch(roster, distribution)
    if is_even(shares):
        return "spread evenly over the patches"
    order = np.argsort(-shares, kind="stable")
    top = [k for k in order[:_MOST_PATCHES] if shares[k] > _EVEN * shares.max()]
    places = listed([f"{roster.patches[k]} ({figure(100 * shares[k], 2)}%)" for k in top])
    words = f"most common in {'patch' if len(top) == 1 else 'patches'} {places}"
    half = 1 + int(np.searchsorted(np.cumsum(shares[order]), shares.sum() / 2))
    return words + (f", with half of it in {half:,} patches" if half > len(top) else "")
