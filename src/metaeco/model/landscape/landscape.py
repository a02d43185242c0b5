"""A model on a landscape: one patch and one link, and the tables to repeat them by."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.array_values import values_along
from metaeco.model.description import Description, checked, checked_initial, checked_parameters
from metaeco.model.events import read_events
from metaeco.model.flows import Flow, net_rates, resolve
from metaeco.model.initial import of_parameters, read_formula, value_at
from metaeco.model.landscape.geography import Geography, survey
from metaeco.model.landscape.sums import ENDS, LinkScope, at, steady_values, written_terms
from metaeco.model.names import EVERYWHERE, Names
from metaeco.model.parser import FUNCTIONS, SUMS, parse
from metaeco.model.resolved import Resolved
from metaeco.model.scope import Scope
from metaeco.numerics.algebra.expression import (
    TIME,
    Expr,
    divisors_in,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.arrays import Floats
from metaeco.wording import counted, listed

# Up to this many variables a landscape is held as formulas alone, and shows them all.
MOST_SHOWN = 12
# Up to this many variables, and flows or terms of sums along links, it can be written out.
MOST_WRITTEN_OUT, MOST_WRITTEN_FLOWS = 256, 8000
MOST_VARIABLES = 5_000_000
_NAME = re.compile(r"\b[^\W\d]\w*\b(?!\s*\()")
_SUM = re.compile(rf"\b(?:{'|'.join(SUMS)})\s*\(")


def _formulas_in(initial: Mapping[str, Any]) -> list[str]:
    tables = [x if isinstance(x, Mapping) else {EVERYWHERE: x} for x in initial.values()]
    return [x for table in tables for x in table.values() if isinstance(x, str)]


class Landscape:
    """Variables are in order of patch, then of population."""

    def __init__(self, description: Description, geography: Geography | None = None) -> None:
        self.description = stored = description
        self.populations: list[str] = stored["landscape"]["populations"]
        entries = [*stored.get("processes", {}).values(), *stored.get("corridors", {}).values()]
        formulas = [entry.get(key, "") for entry in entries for key in ("rate", "yield", "batch")]
        for event in stored.get("events", {}).values():
            dates = event.get("at", [])
            formulas += dates if isinstance(dates, list) else [dates]
            formulas += [*event["set"], *event["set"].values()]
            formulas += [event.get(key, "") for key in ("every", "when", "delay")]
        for part in (stored, *stored.get("scenarios", {}).values()):
            formulas += _formulas_in(part.get("initial", {}))
        text = " ".join([*formulas, *stored.get("definitions", {}).values()])
        self._mentions_sums = bool(_SUM.search(text))
        wanted = {*_NAME.findall(text), *self.populations} - set(stored.get("definitions", ()))
        settled = {
            "t",
            "pi",
            "and",
            "or",
            "not",
            *FUNCTIONS,
            *stored.get("parameters", ()),
            *stored.get("initial", ()),
        }
        with located("[landscape]"):
            self.land = land = geography or survey(stored["landscape"], wanted, settled)
            if len(land.ids) * len(self.populations) > MOST_VARIABLES:
                raise ModelError(f"a landscape holds at most {MOST_VARIABLES:,} variables.")
        if land.loops and self._mentions_sums and geography is None:
            land.notes.append(
                f"The sums leave out {counted(land.loops, 'link')} from a patch to itself. "
                "Write a patch's own part beside them."
            )
        self._places = {label: k for k, label in enumerate(land.ids)}
        columns = {
            k: x for k, x in land.columns.items() if k in wanted and k not in self.populations
        }
        self.levels = self._spread("parameter", stored.get("parameters", {}), columns)
        self.event_patches: dict[str, Any] = {}
        """For each event, whether it acts in each patch."""
        for name, event in stored.get("events", {}).items():
            with located(f"event {quoted(name)}"):
                self._make_room_for(name, event)
        self.links = {
            k: x for k, x in land.link_columns.items() if k in wanted and k not in self.levels
        }
        starts = {name: land.columns.get(name, Fraction(1)) for name in self.populations}
        with located("[initial]"):
            self._starts = self._spread("population", stored.get("initial", {}), starts)
            for name, start in self._starts.items():
                self._require_feasible(name, np.array(start, float))
        self.masks: dict[str, Floats] = {}
        self._pair = pair = self._two_patches()
        self.template = Resolved(pair).system
        """Two patches that stand for all: for the parameters' values, and the form of the rates."""
        scope = LinkScope(names := Names(pair), self.links)
        flows = resolve(pair, names, scope)[0]
        self.processes = [flow for flow in flows if not flow.corridor]
        self.corridors = [flow for flow in flows if flow.corridor][
            : len(stored.get("corridors", ()))
        ]
        named = (x for x in stored.get("new_terms", ()) if x not in stored.get("processes", ()))
        self.new_terms = [scope.read(text, ENDS[0]) for text in named]
        self.events = read_events(pair, names, scope)
        self.sums = scope.sums
        """Those that the processes and corridors hold as symbols, each after any that it reads."""
        self._require_links_in_place()
        self.on_network = self.start.size > MOST_SHOWN or not self.writable
        """Whether it is held as one patch and one link. It may be `writable` all the same."""
        with located("[ranges]"):
            self._require_known(dict.fromkeys(stored.get("ranges", ()), Fraction(1)))
        for name, scenario in stored.get("scenarios", {}).items():
            with located(f"scenario {quoted(name)}"):
                self._require_known(scenario.get("parameters", {}))
                self._spread("population", scenario.get("initial", {}), starts)

    def _make_room_for(self, name: str, event: Description) -> None:
        """A parameter that it sets gets a value for each patch."""
        size = len(self._places)
        for target in event["set"].keys() & self.levels.keys():
            self.levels[target] = np.full(size, np.array(self.levels[target], float))
        where = dict.fromkeys(event.get("where", self._places), 1)
        self.event_patches[name] = self._spread("parameter", {"#": where}, {"#": 0})["#"] > 0

    def _require_feasible(self, name: str, start: Floats) -> None:
        for wrong, cause in (
            (~np.isfinite(start), "has no value{}. Correct its formula."),
            (start < 0, "starts below 0{}. Give 0 or more."),
        ):
            if wrong.any():
                place = f" in patch {self.land.ids[wrong.argmax()]}" if start.ndim else ""
                raise ModelError(f"{quoted(name)} {cause.format(place)}")

    @cached_property
    def _scope(self) -> Scope:
        """That of one patch, in bare names."""
        patch = {
            "populations": self.populations,
            "parameters": dict.fromkeys([*self.levels, *self.links], 1),
            "definitions": self.description.get("definitions", {}),
        }
        return Scope(Names(patch))

    def _level(self, value: Any) -> Any:
        """A formula as one exact number, or as an array if it differs between patches."""
        if not isinstance(value, str):
            return value
        if self._mentions_sums and (summed := self._summed_level(value)) is not None:
            return summed
        formula = read_formula(value, self._scope, EVERYWHERE, self.levels)
        if any(isinstance(self.levels[x.name], np.ndarray) for x in symbols_in(formula)):
            return values_along(formula, self.levels)
        return value_at(formula, self.levels)

    def _summed_level(self, text: str) -> Floats | None:
        """Of a formula that holds sums."""
        pair = {
            "patches": dict.fromkeys(ENDS, self.populations),
            "definitions": self.description.get("definitions", {}),
            "corridors": {},
            "parameters": {name: dict.fromkeys(ENDS, 1) for name in self.levels}
            | dict.fromkeys(self.links, 1),
        }
        scope = LinkScope(Names(pair), self.links)
        formula = scope.read(text, ENDS[0])
        if not scope.has_summed:
            return None
        known = [*self.levels, *(each.name for each in scope.sums)]
        bare = {at(name, end): symbol(name) for name in [*known, *self.populations] for end in ENDS}
        formula, *terms = substitute([formula, *(each.term for each in scope.sums)], bare)
        for term in terms:
            of_parameters(term, text, [*known, *self.links])
        values = steady_values(scope.sums, self.levels, self.links, self.land)
        return values_along(of_parameters(formula, text, known), values)

    def _split(self, name: str, known: Mapping[str, Any]) -> tuple[str, str] | None:
        """A name such as K_12, as a bare name and a patch."""
        pairs = ((bare, name[len(bare) + 1 :]) for bare in known if name.startswith(bare + "_"))
        return next((pair for pair in pairs if pair[1] in self._places), None)

    def _spread(
        self, kind: str, values: Mapping[str, Any], base: Mapping[str, Any]
    ) -> dict[str, Any]:
        """One exact number for each name, or an array with one for each patch."""
        result, size = dict(base), len(self._places)
        for name in sorted(values, key=lambda name: bool(self._split(name, {**values, **base}))):
            value, pair = values[name], None if name in base else self._split(name, result)
            if pair:
                name, value = pair[0], {pair[1]: value}
            elif kind == "population" and name not in base:
                raise unknown(kind, name, base)
            if not isinstance(value, Mapping):
                result[name] = self._level(value)
                continue
            levels = np.array(np.broadcast_to(np.array(result.get(name, np.nan), float), size))
            for patch, level in value.items():
                if patch not in self._places or isinstance(level, Mapping):
                    raise unknown("patch", patch, self._places)
                place, level = self._places[patch], self._level(level)
                levels[place] = level[place] if isinstance(level, np.ndarray) else level
            if kind == "parameter" and np.isnan(levels).any():
                raise ModelError(
                    f"{kind} {quoted(name)} lacks a value for some patches.\nGive {name} one "
                    f"number, and each exception as {name}_{next(iter(value), 'ID')} = ..."
                )
            result[name] = levels
        return result

    def _two_patches(self) -> Description:
        """Processes run in the first, corridors lead to the second, and columns are averaged."""
        stored, processes = self.description, {}
        for name, process in stored.get("processes", {}).items():
            processes[name] = {**process, "where": [ENDS[0]]}
            if "where" in process:
                mask = f"runs{len(self.masks)}_"
                with located(f"process {quoted(name)}"):
                    where = {mask: dict.fromkeys(process["where"], 1)}
                    self.masks.update(self._spread("parameter", where, {mask: 0}))
                processes[name]["rate"] = f"{mask}*({process['rate']})"
        values: Description = {
            name: dict.fromkeys(ENDS, float(x.mean()) or 1) if isinstance(x, np.ndarray) else x
            for name, x in (self.levels | self.masks).items()
        }
        ends = dict(zip(("from", "to"), ENDS))
        links = {name: float(x.mean()) if x.any() else 1 for name, x in self.links.items()}
        corridors = {name: c | ends for name, c in stored.get("corridors", {}).items()}
        for a, b in (ENDS, ENDS[::-1]) if self._mentions_sums else ():
            corridors[self._fresh(f"link from {a}")] = self._idle_corridor | {"from": a, "to": b}
        pair = {
            "patches": dict.fromkeys(ENDS, self.populations),
            "definitions": stored.get("definitions", {}),
            "new_terms": stored.get("new_terms", []),
            "processes": processes,
            **({"corridors": corridors} if corridors else {}),
            "events": {x: e | {"where": [ENDS[0]]} for x, e in stored.get("events", {}).items()},
            "parameters": values | links,
        }
        return checked(pair)

    @property
    def _idle_corridor(self) -> Description:
        """It moves nobody, and only says that there is a link for the sums."""
        return {"moves": self.populations[0], "rate": "0"}

    def _fresh(self, name: str) -> str:
        while name in self.description.get("corridors", ()):
            name += "_"
        return name

    def _require_links_in_place(self) -> None:
        for flow in self.processes:
            if used := [x.name for x in symbols_in(flow.rate, flow.gain) if x.name in self.links]:
                raise ModelError(
                    f"process {quoted(flow.name)} uses {used[0]}, which belongs to a link.\n"
                    "Use it in a corridor's rate, or inside sum_in or sum_out."
                )

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(f"{name}_{patch}" for patch in self.land.ids for name in self.populations)

    def as_text(self, flow: Flow) -> str:
        """A corridor's rate, in the bare names that a user writes."""
        return write(self._in_bare_names([flow])[0].rate)

    def _in_bare_names(self, flows: list[Flow]) -> list[Flow]:
        """With sums, the definitions are left as names, since to.X needs one."""
        if self.sums:
            return [self._as_written(flow) for flow in flows]
        names = [*self.populations, *self.levels, *self.masks]
        bare = {at(name, ENDS[0]): symbol(name) for name in names}
        bare |= {at(name, ENDS[1]): symbol(f"to.{name}") for name in names}
        rates = (substitute([flow.rate, flow.gain], bare) for flow in flows)
        return [replace(flow, rate=rate, gain=gain) for flow, (rate, gain) in zip(flows, rates)]

    def _as_written(self, flow: Flow) -> Flow:
        entry = self._pair["corridors" if flow.corridor else "processes"][flow.name]
        declared = [*self.populations, *self.levels, *self._pair["definitions"]]
        rate = parse(entry["rate"], declared)
        return replace(flow, rate=rate, gain=parse(entry.get("yield", "1"), declared) * rate)

    def _net_rates(self, flows: list[Flow]) -> list[Expr]:
        names = [at(name, ENDS[0]).name for name in self.populations]
        return list(net_rates(names, flows).values())

    @cached_property
    def local_rates(self) -> list[Expr]:
        return self._net_rates(self.processes)

    @cached_property
    def equations(self) -> Mapping[str, str]:
        """On a large landscape, those of one patch without its corridors."""
        if not self.on_network:
            return self.resolved.equations
        rates = self._net_rates(self._in_bare_names(self.processes))
        return MappingProxyType(dict(zip(self.populations, map(write, rates))))

    @property
    def parameters(self) -> Mapping[str, float]:
        """On a large landscape, those that have one value for all patches."""
        if not self.on_network:
            return self.resolved.parameters
        return MappingProxyType(
            {k: float(x) for k, x in self.levels.items() if isinstance(x, Fraction)}
        )

    @cached_property
    def start(self) -> Floats:
        size = len(self.land.ids)
        return np.column_stack(
            [np.broadcast_to(np.array(x, float), size) for x in self._starts.values()]
        )

    @property
    def initial(self) -> Mapping[str, float]:
        return MappingProxyType(dict(zip(self.variables, self.start.ravel().tolist())))

    @property
    def notes(self) -> list[str]:
        stored, columns = self.description, self.land.columns
        notes = [
            f"The value of {k} in the model replaces its column."
            for k in stored.get("parameters", ())
            if k in columns
        ]
        for name in (name for name in self.populations if name not in stored.get("initial", ())):
            notes.append(
                f"{name} starts at the values of its column."
                if name in columns
                else f"{name} starts at 1 wherever no value was given."
            )
        return self.land.notes + notes

    def parameter(self, name: str) -> tuple[str, int | None]:
        """Its bare name, and the place of its patch if it names one."""
        self._require_known({name: None})
        pair = None if name in self.levels else self._split(name, self.levels)
        return (pair[0], self._places[pair[1]]) if pair else (name, None)

    def _require_known(self, parameters: Mapping[str, Any]) -> None:
        for name in parameters:
            if name not in self.levels and not self._split(name, self.levels):
                raise unknown("parameter", name, self.levels)

    def changed(self, parameters: Mapping[str, Any], initial: Mapping[str, Any]) -> Landscape:
        self._require_known(parameters)
        changes: Description = {}
        for key, given, known in (
            ("parameters", checked_parameters(parameters), self.levels),
            ("initial", checked_initial(initial), self._starts),
        ):
            whole = {name: x for name, x in given.items() if not isinstance(x, Mapping)}
            parts = {
                f"{name}_{patch}": x
                for name in given.keys() - whole
                for patch, x in given[name].items()
            }
            if key == "parameters":
                self._require_known(parts)
            replaced = {name: x for name, x in known.items() if name in whole}
            kept = {
                name: x
                for name, x in self.description.get(key, {}).items()
                if not self._split(name, replaced)
            }
            changes |= {key: kept | whole | parts} if given else {}
        read = _NAME.findall(" ".join(_formulas_in(initial)))
        unread = [name for name in read if not self._declares(name)]
        # A new formula may name a column that has not been read yet.
        if unread or _SUM.search(" ".join(_formulas_in(initial))):
            return Landscape(checked(self.description | changes))
        return Landscape(self.description | changes, self.land)

    def _declares(self, name: str) -> bool:
        return name in ("t", "pi") or self._scope.declares(name)

    @cached_property
    def _link_flows(self) -> int:
        """Each term of a sum counts as one, as often as it would be written."""
        rates = [flow.rate for flow in self.corridors]
        gains = [flow.gain for flow in self.processes if flow.gain is not flow.rate]
        local = [*(flow.rate for flow in self.processes), *gains]
        return len(self.land.sources) * len(rates) + written_terms(
            self.sums, local, rates, self.land
        )

    @property
    def writable(self) -> bool:
        """Whether a formula for each variable is affordable."""
        small = self.start.size <= MOST_WRITTEN_OUT and self._link_flows <= MOST_WRITTEN_FLOWS
        return small and not self._void

    @cached_property
    def _void(self) -> list[str]:
        """The patches that start empty, and have a 0 such as a census by which a rate divides.

        Their rates are 0/0, which is 0, but exact algebra cannot hold them.
        """
        if not (void := ~self.start.any(axis=1)).any():
            return []
        bare = {at(name, end): symbol(name) for name in self.levels for end in ENDS}
        rates = [*self.local_rates, *(flow.rate for flow in self.corridors)]
        divisors = substitute(divisors_in([*rates, *(each.term for each in self.sums)]), bare)
        known = set(bare.values())
        constant = [x for x in divisors if TIME not in walk([x]) and known >= set(symbols_in(x))]
        void &= sum(values_along(x, self.levels) == 0 for x in constant) > 0
        return [self.land.ids[k] for k in np.flatnonzero(void)]

    def _corridors_by_link(self) -> Description:
        land, corridors = self.land, self.description.get("corridors", {})
        if self._mentions_sums and not corridors:
            corridors = {"link": self._idle_corridor}
        links = [
            {"from": land.ids[a], "to": land.ids[b]}
            | ({"columns": {name: x[k] for name, x in self.links.items()}} if self.links else {})
            for k, (a, b) in enumerate(zip(land.sources, land.targets))
        ]
        return {
            f"{name} {link['from']} to {link['to']}": corridor | link
            for name, corridor in corridors.items()
            for link in links
        }

    @cached_property
    def resolved(self) -> Resolved:
        land, stored = self.land, self.description
        if self._void:
            raise ModelError(
                f"this needs a formula for each variable, but a rate divides by 0 in the empty "
                f"patch {listed(self._void, 4)}.\nLeave it out of the table, or divide by a sum of "
                "populations."
            )
        if not self.writable:
            flows = "flows and terms of sums" if self.sums else "flows"
            raise ModelError(
                f"this takes a landscape of at most {MOST_WRITTEN_OUT} variables and "
                f"{MOST_WRITTEN_FLOWS:,} {flows} along links, not {self.start.size:,} and "
                f"{self._link_flows:,}.\nTry fewer patches, or a shorter reach under `within`."
            )

        def tables(values: Mapping[str, Any]) -> Description:
            return {
                k: dict(zip(land.ids, x)) if isinstance(x, np.ndarray) else x
                for k, x in values.items()
            }

        # On a network the default start fixes the conserved totals, and so it must here.
        named = [*land.columns, *(self._starts if self.on_network else stored.get("initial", ()))]
        given = {k: x for k, x in self._starts.items() if k in named or isinstance(x, np.ndarray)}
        written: Description = {
            **{
                key: stored[key]
                for key in ("name", "new_terms", "processes", "events")
                if key in stored
            },
            **({"ranges": self._written_ranges()} if "ranges" in stored else {}),
            "definitions": stored.get("definitions", {}),
            "patches": dict.fromkeys(land.ids, self.populations),
            "corridors": self._corridors_by_link(),
            "parameters": tables(self.levels),
            "initial": self._with_formulas(tables(given)),
        }
        return Resolved(checked(written))

    def _written_ranges(self) -> Description:
        """A range for one patch is left out if all patches share the parameter."""
        ranges = {}
        for name, ends in self.description["ranges"].items():
            pair = None if name in self.levels else self._split(name, self.levels)
            shared = pair and not isinstance(self.levels[pair[0]], np.ndarray)
            if not shared:
                ranges[name] = ends
        return ranges

    def _with_formulas(self, numbers: Description) -> Description:
        """The initial values by population, with the formulas put back for their results."""
        stored, ids = self.description.get("initial", {}), self.land.ids
        if not _formulas_in(stored):
            return numbers
        tables = {
            k: x if isinstance(x, dict) else dict.fromkeys(ids, x) for k, x in numbers.items()
        }
        for name in sorted(stored, key=lambda name: name not in self.populations):
            value = stored[name]
            if name not in self.populations and (pair := self._split(name, tables)):
                tables[pair[0]][pair[1]] = value
            else:
                by_patch = value if isinstance(value, Mapping) else dict.fromkeys(ids, value)
                tables[name].update(by_patch)
        return tables

    @property
    def identity(self) -> tuple[tuple[str, ...], tuple[Expr, ...]]:
        return self.variables, self.template.symbolic_rates

    @property
    def extent(self) -> str:
        return f"in {len(self._places)} patches"
