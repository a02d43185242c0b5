"""A model as SBML Level 3: its flows as reactions, or its equations as rate rules.

The text is written directly, so that exporting needs no extra and numbers keep all their digits.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from xml.sax.saxutils import escape, quoteattr

from metaeco.formats.spelling import Spelling, one_line
from metaeco.formats.triggers import Comparison, by_triggers, comparison
from metaeco.model.flows import Flow
from metaeco.model.model import Model, outputs_of, system_of
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import ZERO, Expr, fold, symbols_in

NAMESPACE = "urn:metaeco:remarks"
_OPERATORS = {"add": "plus", "sub": "minus", "neg": "minus", "mul": "times", "div": "divide"}
_OPERATORS |= {"pow": "power", "log": "ln", "sqrt": "root"}
_OPENING = '<math xmlns="http://www.w3.org/1998/Math/MathML">'
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
# Words that programs which compile SBML take for their own.
_RESERVED = ("time", "pi", "true", "false", "avogadro", "infinity", "inf", "INF", "NaN", "nan")


def to_sbml(model: Model) -> str:
    system, outputs = system_of(model), outputs_of(model)
    spelling = Spelling([*system.names, *system.values, *outputs], _RESERVED)
    ids, habitat = spelling.names, spelling.fresh("habitat")

    def math(expression: Expr) -> str:
        [content] = fold(spelling.applied([expression]), _element)
        return f"{_OPENING}{content}</math>"

    def event(each: Event, truth: Expr, changes: Mapping[Expr, Expr]) -> str:
        assignments = [
            f'<eventAssignment variable="{ids.get(x.name, x.name)}">{math(value)}</eventAssignment>'
            for x, value in changes.items()
        ]
        found = comparison(truth) or Comparison(truth, ZERO, strict=True)
        sides = "".join(fold(spelling.applied(found[:2]), _element))
        test = f"{_OPENING}<apply><{'gt' if found.strict else 'geq'}/>{sides}</apply></math>"
        delay = f"<delay>{math(each.delay)}</delay>" if each.delay else ""
        return (
            f'<event id="{spelling.fresh(each.name)}" useValuesFromTriggerTime="false">\n'
            f'<trigger initialValue="{str(bool(each.trigger)).lower()}" persistent="true">'
            f"{test}</trigger>{delay}\n{_list('EventAssignments', assignments)}</event>"
        )

    def named(name: str) -> str:
        return f'id="{ids[name]}" name={quoteattr(name)}'

    def reaction(name: str, source: str | None, target: str | None, rate: Expr) -> str:
        share = '<speciesReference species="{}" stoichiometry="1" constant="true"/>'
        others = [x.name for x in symbols_in(rate) if x.name in system.populations]
        readers = [ids[x] for x in others if x not in (source, target)]
        return (
            f'<reaction id="{spelling.fresh(name)}" reversible="true">\n'
            + _list("Reactants", [share.format(ids[source])] if source else [])
            + _list("Products", [share.format(ids[target])] if target else [])
            + _list("Modifiers", [f'<modifierSpeciesReference species="{x}"/>' for x in readers])
            + f"<kineticLaw>{math(rate)}</kineticLaw>\n</reaction>"
        )

    def reactions(flow: Flow) -> Iterator[str]:
        """With a yield, the loss and the gain are two reactions."""
        if flow.gain is flow.rate:
            yield reaction(flow.name, flow.source, flow.target, flow.rate)
            return
        if flow.source:
            yield reaction(flow.name, flow.source, None, flow.rate)
        yield reaction(f"{flow.name}_gain", None, flow.target, flow.gain)

    triggered, counters = by_triggers(system, spelling)
    changing = {p.name for p in system.changing}
    species = [
        f'<species {named(name)} compartment="{habitat}" initialAmount="{x!r}" '
        'hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>'
        for name, x in model.initial.items()
    ]
    parameters = [
        f'<parameter {named(p)} value="{x!r}" constant="{str(p not in changing).lower()}"/>'
        for p, x in model.parameters.items()
    ]
    parameters += [f'<parameter id="{x}" value="0" constant="false"/>' for x in counters]
    parameters += [f'<parameter {named(name)} constant="false"/>' for name in outputs]
    rules = [
        f'<assignmentRule variable="{ids[x]}">{math(f)}</assignmentRule>'
        for x, f in outputs.items()
    ]
    assignments = [
        f'<initialAssignment symbol="{ids[x]}">{math(f)}</initialAssignment>'
        for x, f in system.start_formulas.items()
    ]
    moved = {end for flow in system.flows for end in (flow.source, flow.target)}
    rates = [(x, rate) for x, rate in zip(system.names, system.symbolic_rates) if x not in moved]
    rules += [f'<rateRule variable="{ids[x]}">{math(rate)}</rateRule>' for x, rate in rates]
    compartment = f'<compartment id="{habitat}" size="1" spatialDimensions="3" constant="true"/>'
    remarks = escape(spelling.remarks(system))
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">\n'
        f'<model id="{spelling.fresh("model")}" name={quoteattr(one_line(model.name))}>\n'
        f'<annotation><remarks xmlns="{NAMESPACE}">{remarks}</remarks></annotation>\n'
        + _list("Compartments", [compartment])
        + _list("Species", species)
        + _list("Parameters", parameters)
        + _list("InitialAssignments", assignments)
        + _list("Rules", rules)
        + _list("Reactions", [text for flow in system.flows for text in reactions(flow)])
        + _list("Events", [event(*each) for each in triggered])
        + "</model>\n</sbml>\n"
    )


def _list(title: str, items: list[str]) -> str:
    return "\n".join([f"<listOf{title}>", *items, f"</listOf{title}>\n"]) if items else ""


def _element(node: Expr, args: list[str]) -> str:
    if node.value is not None:
        return _number(node.value)
    if not args:
        return {"time": _TIME, "pi": "<pi/>"}.get(node.op) or f"<ci>{node.name}</ci>"
    if node.op == "choose":
        test = f"<apply><gt/>{args[0]}<cn>0</cn></apply>"
        return (
            f"<piecewise><piece>{args[1]}{test}</piece><otherwise>{args[2]}</otherwise></piecewise>"
        )
    opening = f"<apply><{_OPERATORS.get(node.op, node.op)}/>"
    if node.op in ("add", "mul") and node.args[0].op == node.op:  # one long sum, not a deep one
        return args[0].removesuffix("</apply>") + args[1] + "</apply>"
    return opening + "".join(args) + "</apply>"


def _number(value: Fraction) -> str:
    if (
        Fraction(repr(float(value))) != value
        and max(abs(value.numerator), value.denominator) < 2**31
    ):
        return f'<cn type="rational">{value.numerator}<sep/>{value.denominator}</cn>'
    mantissa, _, exponent = repr(float(value)).partition("e")
    return (
        f'<cn type="e-notation">{mantissa}<sep/>{int(exponent)}</cn>'
        if exponent
        else f"<cn>{mantissa}</cn>"
    )
