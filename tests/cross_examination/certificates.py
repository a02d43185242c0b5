"""A printed proof, read back and checked with SymPy at one set of parameters."""

import random
import re

import sympy

_STATES = 12
_SLACK = 1e-7


class Reader:
    """`rest` is the equilibrium, if the claim is about one."""

    def __init__(self, model, rest=None):
        self.variables = [sympy.Symbol(name) for name in model.variables]
        self.known = {sympy.Symbol(name): x for name, x in model.parameters.items()}
        self.known |= {sympy.Symbol(f"{name}_star"): x for name, x in (rest or {}).items()}
        self.rates = dict(zip(self.variables, map(self.parsed, model.equations.values())))
        self.rest, self.draw = rest or {}, random.Random(0)
        self._plane = []

    def parsed(self, text):
        words = set(re.findall(r"(?<![\d.])[A-Za-z]\w*", text)) - {"log", "sqrt"}
        names = {f"_{word}": sympy.Symbol(word) for word in words}
        safe = re.sub(r"[A-Za-z]\w*", lambda x: f"_{x[0]}" if x[0] in words else x[0], text)
        return sympy.sympify(safe, names).xreplace(self.known)

    def faults(self, certificate):
        for step in certificate:
            formulas = {name: self.parsed(text) for name, text in step.formulas.items()}
            where = {sympy.Symbol(name): self.parsed(text) for name, text in step.where.items()}
            rates = {x: rate.xreplace(where) for x, rate in self.rates.items() if x not in where}
            self._plane = re.findall(r"\w+", step.text.partition("plane of ")[2].partition(",")[0])
            check = getattr(self, f"_{step.kind}", None)
            claims = list(check(formulas, rates)) if check else []
            for state in self._states(step, list(rates)) if claims else ():
                for what, terms, relation in claims:
                    values = [float(sympy.sympify(term).xreplace(state)) for term in terms]
                    slack = _SLACK * (1 + sum(map(abs, values)))
                    if sum(values) > slack or (relation == "=" and sum(values) < -slack):
                        yield f"{step.kind}: {what} fails at {state}"
                        return

    def _states(self, step, variables):
        """Positive ones, within the limits that the step names."""
        stated = re.match(r"Where (.*?), [a-z]+ ", step.text)
        limits = [re.split(" (<=|=) ", x) for x in stated[1].split(" and ")] if stated else []
        for _ in range(_STATES):
            state = {
                x: (self.rest.get(x.name) or 1) * self.draw.lognormvariate(0, 1) for x in variables
            }
            for left, relation, right in limits:
                total, level = self.parsed(left), float(self.parsed(right))
                factor = level / float(total.xreplace(state))
                factor *= 1 if relation == "=" else self.draw.random()
                state |= {x: state[x] * factor for x in total.free_symbols}
            yield state

    @staticmethod
    def _change(function, rates):
        return [function.diff(x) * rate for x, rate in rates.items()]

    def _total(self, formulas, rates):
        if len(formulas) == 2:
            function, change = formulas.values()
            yield "the rate of change", [*self._change(function, rates), -change], "="

    _bounded = _settling = _total

    def _comparison(self, formulas, rates):
        yield from self._total(formulas, rates)
        yield "the total falls", self._change(next(iter(formulas.values())), rates), "<="

    def _lyapunov(self, formulas, rates):
        function, change, *_ = formulas.values()
        names = {sympy.Symbol(name): value for name, value in list(formulas.items())[2:]}
        yield "V'", [*self._change(function, rates), -change.xreplace(names)], "="
        yield "V >= 0", [-function], "<="
        yield "V' <= 0", self._change(function, rates), "<="

    def _dulac(self, formulas, rates):
        function, divergence = formulas.values()
        pair = [x for x in rates if x.name in self._plane]
        terms = [(function * rates[x]).diff(x) / function for x in pair]
        yield "the divergence", [*terms, -divergence], "="
        yield "it is negative", terms, "<="

    def _cooperative(self, formulas, rates):
        members = [sympy.Symbol(name.removeprefix("crowding_")) for name in formulas]
        for x, crowding in zip(members, formulas.values()):
            terms = [rates[x], *(-y * rates[x].diff(y) for y in members)]
            yield "the crowding", [*terms, -crowding], "="
            yield "it is sublinear", [-crowding], "<="
            for y in (y for y in members if y != x):
                yield "it is cooperative", [-rates[x].diff(y)], "<="
