"""An SBML model as a model of flows. A species is what its id means in the file's formulas."""

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any
from xml.sax.saxutils import unescape

from metaeco.errors import ModelError, located, quoted
from metaeco.formats.draft import MOST_NAMES, Definitions, Draft, Process
from metaeco.formats.functions import unsupported
from metaeco.formats.sbml import mathml
from metaeco.formats.sbml.events import events_of, targets_of
from metaeco.formats.sbml.writer import NAMESPACE
from metaeco.formats.spelling import Remarks, unused
from metaeco.model.description import exact
from metaeco.model.initial import value_at
from metaeco.numerics.algebra.calculus import along
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    cancelled_product,
    divisors_in,
    number,
    substitute,
    symbol,
    symbols_in,
    total,
    walk,
)


def draft_of(model: Any) -> Draft:
    return _Reader(model).finished()


def _given(value: float, name: str) -> Expr:
    if math.isnan(value):
        raise ModelError(f"{quoted(name)} has no value. Give it one in the file.")
    if math.isinf(value):
        raise unsupported(f"an infinite value, for {name}")
    return number(exact(value))


class _Reader:
    def __init__(self, model: Any) -> None:
        self.model, self.draft = model, Draft(model.getName() or model.getId())
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self.reactions = list(model.getListOfReactions())
        self.stated = self._stated_values()
        """For each quantity, what gives the value that its own element states."""
        self.rules = self._by_target(model.getListOfRules(), lambda rule: rule.getVariable())
        self.assigned = self._by_target(
            model.getListOfInitialAssignments(), lambda x: x.getSymbol()
        )
        self.taken = {*self.stated, *(reaction.getId() for reaction in self.reactions)}
        self.reacting = {
            reference.getSpecies() for each in self.reactions for reference, _ in _references(each)
        }
        self.set_by_events = targets_of(model)
        self.starts = Definitions()
        """Every name as it is at time 0."""
        self._moving = Definitions()
        """The same for variables and rules alone, so that constants keep their names."""
        self._laws = cache(self._law)
        self._rates: dict[str, str] = {}
        self._rescaled: dict[str, str] = {}
        self.variables: dict[str, None] = {}

    def _stated_values(self) -> dict[str, Callable[[], Expr]]:
        model, pairs = self.model, []
        for each in model.getListOfSpecies():
            pairs.append((each.getId(), partial(self._stated_species, each)))
        for each in model.getListOfCompartments():
            size = each.getSize() if each.isSetSize() else math.nan
            pairs.append((each.getId(), partial(_given, size, each.getId())))
        for each in model.getListOfParameters():
            value = each.getValue() if each.isSetValue() else math.nan
            pairs.append((each.getId(), partial(_given, value, each.getId())))
        for each in (
            x for reaction in self.reactions for x, _ in _references(reaction) if x.isSetId()
        ):
            pairs.append((each.getId(), partial(self._stated_share, each)))
        names = [name for name, _ in pairs] + [x.getId() for x in self.reactions if x.isSetId()]
        if len(set(names)) < len(names) or len(names) > MOST_NAMES:
            raise ModelError(f"two elements have the same id, or there are more than {MOST_NAMES}.")
        return dict(pairs)

    def _by_target(self, elements: Any, target: Callable[[Any], str]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for each in (each for each in elements if each.isSetMath()):
            if target(each) not in self.stated or target(each) in found:
                raise ModelError(
                    f"{quoted(target(each))} is set twice, or is set but not declared."
                )
            found[target(each)] = each
        return found

    def _volume(self, species: Any) -> Expr:
        """What turns the species' value into an amount."""
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f"the compartment of {quoted(species.getId())} is not declared.")
        amount = (
            species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        )
        return ONE if amount else symbol(compartment.getId())

    def _stated_species(self, species: Any) -> Expr:
        name, volume = species.getId(), self._volume(species)
        if species.isSetInitialAmount():
            return _given(species.getInitialAmount(), name) / volume
        value = (
            species.getInitialConcentration() if species.isSetInitialConcentration() else math.nan
        )
        return _given(value, name) * (symbol(species.getCompartment()) if volume is ONE else ONE)

    def _stated_share(self, reference: Any) -> Expr:
        if reference.isSetStoichiometryMath():
            return self._read(reference.getStoichiometryMath().getMath(), "a stoichiometry")
        return _given(
            reference.getStoichiometry(), f"the stoichiometry of {reference.getSpecies()}"
        )

    def _read(self, math: Any, place: str, local: Mapping[str, Expr] = {}) -> Expr:
        with located(place):
            if math is None:
                raise ModelError("it has no formula.")
            return mathml.expression(math, self, local.get)

    def formula(self, math: Any, place: str) -> Expr:
        return self._read(math, place)

    def written_out(self, expression: Expr) -> Expr:
        return self.draft.definitions.whole(expression)

    def value_at_start(self, expression: Expr) -> Fraction:
        return value_at(substitute([self.starts.whole(expression)], {TIME: ZERO})[0], {})

    def varies(self, expression: Expr) -> bool:
        nodes = walk([self.written_out(expression)])
        return any(x is TIME or (x.name in self.variables and self._flows(x.name)) for x in nodes)

    def with_effects(self, changes: dict[Expr, Expr]) -> dict[Expr, Expr]:
        for x in changes:
            if x.name not in self.stated or x.name in self.draft.definitions.readers:
                raise ModelError(f"an event sets {quoted(x.name)}, which has a rule or is unknown.")
        for species in self.species.values():
            sizes = symbols_in(self.written_out(symbol(species.getCompartment())))
            if self._volume(species) is not ONE and not changes.keys().isdisjoint(sizes):
                raise unsupported("an event that changes the size of a compartment")
        return changes

    def _rule(self, name: str) -> Expr:
        return self._read(self.rules[name].getMath(), f"the rule for {quoted(name)}")

    def _start(self, name: str) -> Expr:
        if name in self.assigned:
            return self._read(self.assigned[name].getMath(), f"the initial value of {quoted(name)}")
        return self.stated[name]()

    def _law(self, index: int) -> Expr:
        reaction, local = self.reactions[index], {}
        law, label = reaction.getKineticLaw(), reaction.getId() or f"reaction{index + 1}"
        for each in (law.getParameter(k) for k in range(law.getNumParameters() if law else 0)):
            name = unused(f"{label}_{each.getId()}", self.taken)
            self.taken.add(name)
            local[each.getId()] = symbol(name)
            value = each.getValue() if each.isSetValue() else math.nan
            self.draft.parameters[name] = value_at(_given(value, name), {})
            self.starts.readers[name] = partial(_given, value, name)
        return self._read(law and law.getMath(), f"the rate of reaction {quoted(label)}", local)

    def quantity(self, name: str) -> Expr:
        if name not in self.taken:
            raise ModelError(f"{quoted(name)} is not declared.")
        return self._in_present_size(name) if self._is_scaled_constant(name) else symbol(name)

    def _is_scaled_constant(self, name: str) -> bool:
        """Whether it is a fixed concentration that the file gives as an amount, or the reverse."""
        species = self.species.get(name)
        if species is None or name in self.rules or name in self.assigned:
            return False
        if not species.isSetInitialAmount() and not species.isSetInitialConcentration():
            return False
        return bool(symbols_in(self.stated[name]())) and not self._moves(name)

    def _in_present_size(self, name: str) -> Expr:
        """The species stays a parameter, with its value for the size that the file gives."""

        def rescaled() -> Expr:
            stated, value = self._at_start(self.stated[name]()), self._initial(name)
            if not value:  # the compartment has no size
                return symbol(name) + stated
            return symbol(name) * (stated / number(value))

        if name not in self._rescaled:
            label = unused(f"{name}_in_{self.species[name].getCompartment()}", self.taken)
            self._rescaled[name] = label
            self.taken.add(label)
            self._define(label, rescaled)
        return symbol(self._rescaled[name])

    def call(self, name: str, args: list[Expr]) -> Expr:
        own = self.model.getFunctionDefinition(name)
        if own is None or own.getNumArguments() != len(args):
            raise ModelError(f"no function {quoted(name)} of {len(args)} arguments is defined.")
        if "sbml.org/annotations/distribution" in own.getAnnotationString():
            raise unsupported(f"noise ({name})")
        slots = {own.getArgument(k).getName(): symbol(f"#{k}") for k in range(len(args))}
        read = partial(self._read, own.getBody(), f"function {quoted(name)}", slots)
        return self.draft.definitions.called(name, read, args)

    def rate_of(self, quantity: Expr) -> Expr:
        if quantity.op != "symbol" or quantity.name.startswith("#"):
            raise unsupported("rateOf inside a function, or of a formula")
        if quantity.name not in self._rates:
            self._rates[quantity.name] = name = unused(f"rate_of_{quantity.name}", self.taken)
            self.taken.add(name)
            self._define(name, partial(self._change, quantity))
        return symbol(self._rates[quantity.name])

    def _define(self, name: str, read: Callable[[], Expr]) -> None:
        for definitions in (self.draft.definitions, self.starts, self._moving):
            definitions.readers[name] = read

    def _change(self, quantity: Expr) -> Expr:
        """Its derivative along the trajectory."""
        whole = self.draft.definitions.whole(quantity)
        moving = {
            x: self._own_change(x.name) for x in symbols_in(whole) if x.name in self.variables
        }
        return along([whole], moving | {TIME: ONE})[0]

    def _own_change(self, name: str) -> Expr:
        if name in self.rules:
            return self._rule(name)
        shares = [self._shares(reaction).get(name, ZERO) for reaction in self.reactions]
        flows = total(share * self._laws(k) for k, share in enumerate(shares) if share is not ZERO)
        return flows - self._dilution(name)

    def _dilution(self, name: str) -> Expr:
        volume = self._volume(self.species[name])
        return symbol(name) * self.rate_of(volume) / volume if self._diluted(name) else ZERO

    def _diluted(self, name: str) -> bool:
        volume = self._volume(self.species[name]).name
        if volume not in self.rules:
            return False
        nodes = walk([self.draft.definitions.whole(symbol(volume))])
        return any(
            node is TIME or node.name in self.rules or node.name in self.species for node in nodes
        )

    @cached_property
    def _mentioned(self) -> set[str]:
        """The names that the file's formulas read."""
        return set(re.findall(r"<ci[^>]*>\s*(\w+)", self.model.toSBML()))

    def _shares(self, reaction: Any) -> dict[str, Expr]:
        """The change of each species for one unit of the reaction."""
        shares: dict[str, Expr] = {}
        for reference, sign in _references(reaction):
            name, own = reference.getSpecies(), reference.getId()
            if name not in self.species:
                raise ModelError(f"the species {quoted(name)} of a reaction is not declared.")
            if not self.species[name].getBoundaryCondition():
                if name in self.rules or self.species[name].getConstant():
                    raise ModelError(f"{quoted(name)} reacts, but is constant or set by a rule.")
                named = (
                    own in self.rules
                    or own in self.assigned
                    or own in self.set_by_events
                    or (own and own in self._mentioned)
                )
                share = symbol(own) if named else self._stated_share(reference)
                shares[name] = shares.get(name, ZERO) + (share if sign > 0 else -share)
        for name, share in shares.items():
            factor = self.species[name].getConversionFactor() or self.model.getConversionFactor()
            shares[name] = (
                share
                * (self.quantity(factor) if factor else ONE)
                / self._volume(self.species[name])
            )
        return {name: share for name, share in shares.items() if share is not ZERO}

    def _add_flows(self, index: int) -> None:
        """Each species that is used up is paired with one that is made, while both last."""
        reaction, losses, gains = self.reactions[index], [], []
        for name, share in self._shares(reaction).items():
            top = share.args[0] if share.op == "div" else share
            if share.op == "neg" or (top.value or 0) < 0:
                losses.append((name, -top / share.args[1] if share.op == "div" else -share))
            else:
                gains.append((name, share))
        law, flows = self._laws(index), []
        while losses and gains:
            (source, loss), (target, gain) = losses[0], gains[0]
            ratio = cancelled_product(gain, ONE / loss)
            if self._may_divide_by_zero(ratio):
                break
            flows.append(Process(source, target, cancelled_product(loss, law), ratio, loss))
            del losses[0], gains[0]
        flows += [Process(x, None, cancelled_product(loss, law), batch=loss) for x, loss in losses]
        flows += [Process(None, x, cancelled_product(gain, law), batch=gain) for x, gain in gains]
        processes = self.draft.processes
        label = unused(reaction.getId() or "reaction", processes)
        for flow in flows:
            name = unused(reaction.getId() or "reaction", processes)
            processes[name] = flow._replace(reaction=label)

    def _may_divide_by_zero(self, ratio: Expr) -> bool:
        """A stoichiometry that is a formula can be 0, and the products are made all the same."""
        below = symbols_in(*divisors_in([ratio]))
        in_time = TIME in walk(divisors_in([ratio]))
        return in_time or any(self.model.getCompartment(x.name) is None for x in below)

    def _moves(self, name: str) -> bool:
        """A parameter that only events set stays a parameter, unless it starts as a formula."""
        jumps = name in self.set_by_events and (name in self.species or name in self.assigned)
        return jumps or self._flows(name)

    def _flows(self, name: str) -> bool:
        if name in self.rules:
            return bool(self.rules[name].isRate())
        if species := self.species.get(name):
            fixed = species.getBoundaryCondition() or species.getConstant()
            return (not fixed and name in self.reacting) or self._diluted(name)
        return False

    def finished(self) -> Draft:
        draft = self.draft
        for index, reaction in enumerate(self.reactions):
            self._define(reaction.getId(), partial(self._laws, index))
        for name in self.stated:
            if name in self.rules and self.rules[name].isAssignment():
                self._define(name, partial(self._rule, name))
                draft.outputs.append(name)
            else:
                self.starts.readers[name] = partial(self._start, name)
        self.variables = dict.fromkeys(filter(self._moves, self.stated)) or dict.fromkeys(
            name for name in self.stated if name in self.set_by_events
        )
        for name in self.variables:
            self._moving.readers[name] = partial(self._start, name)
        for index in range(len(self.reactions)):
            self._add_flows(index)
        for name in self.variables:
            if name in self.rules:
                draft.equations[name] = self._rule(name)
            elif name in self.species and self._diluted(name):
                label = unused(f"dilution_of_{name}", draft.processes)
                draft.processes[label] = Process(name, None, self._dilution(name))
            self._initial(name)  # refuses a circle, or a missing value
            draft.initial[name] = self._at_start(symbol(name))
        draft.events = events_of(self.model, self)
        self._add_constants()
        if found := re.search(f'"{NAMESPACE}">([^<]*)<', self.model.getAnnotationString()):
            draft.remarks = Remarks.read(unescape(found[1], {"&quot;": '"'}))
        return draft

    def _initial(self, name: str) -> Fraction:
        with located(f"the initial value of {quoted(name)}"):
            return self.value_at_start(symbol(name))

    def _at_start(self, expression: Expr) -> Expr:
        """Its value at time 0, as a formula of the constants."""
        return substitute([self._moving.whole(expression)], {TIME: ZERO})[0]

    def _add_constants(self) -> None:
        """One that is worked out from other constants follows them when they are changed."""
        draft, rules = self.draft, self.draft.definitions.readers
        constants = dict.fromkeys(
            x for x in self.stated if x not in self.variables and x not in rules
        )
        for name in (name for name in constants if name in self.assigned):
            self._initial(name)  # refuses a circle
            behind = {x.name for x in symbols_in(self._at_start(self._start(name)))}
            # It keeps its first value when an event changes what it was worked out from.
            if behind and behind.isdisjoint(self.set_by_events):
                rules[name] = partial(self._at_start, self._start(name))
        draft.keep_readable_outputs()
        used = {leaf.name for leaf in symbols_in(*draft.expressions())}
        for name in (name for name in constants if name not in rules):
            own = self.model.getParameter(name)
            spare = name in self.species or (own is not None and math.isfinite(own.getValue()))
            if name in used or (spare and self._has_value(name)):
                draft.parameters[name] = self._initial(name)

    def _has_value(self, name: str) -> bool:
        try:
            self._initial(name)
        except ModelError:
            return False
        return True


def _references(reaction: Any) -> list[tuple[Any, int]]:
    return [(x, -1) for x in reaction.getListOfReactants()] + [
        (x, 1) for x in reaction.getListOfProducts()
    ]
