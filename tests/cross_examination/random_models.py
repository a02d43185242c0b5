"""Seeded random models of the field's kinds, each of which can be written in several ways."""

import random
import re
from dataclasses import dataclass, field

import numpy as np
import sympy

from metaeco import Model


@dataclass
class Draft:
    """One patch. A process is (source, target, rate, yield)."""

    draw: random.Random
    populations: list = field(default_factory=list)
    processes: list = field(default_factory=list)
    values: dict = field(default_factory=dict)
    infected: list = field(default_factory=list)

    def parameter(self, low, high):
        name = f"k{len(self.values)}"
        self.values[name] = float(f"{low * (high / low) ** self.draw.random():.3g}")
        return name

    def flow(self, source, target, rate, share="1"):
        self.processes.append((source, target, rate, share))

    def grow(self, name):
        rate = f"{self.parameter(0.5, 2)}*{name}*(1 - {name}/{self.parameter(3, 10)})"
        if self.draw.random() < 0.25:
            rate += f"*({name}/{self.parameter(0.2, 1.5)} - 1)"
        self.populations.append(name)
        self.flow(None, name, rate)

    def hunt(self, prey, hunter):
        half = self.parameter(0.5, 3)
        responses = [
            f"{prey}/{half}",
            f"{prey}/({half} + {prey})",
            f"{prey}**2/({half} + {prey}**2)",
        ]
        rate = f"{self.parameter(0.5, 2)}*{self.draw.choice(responses)}*{hunter}"
        self.flow(prey, hunter, rate, self.parameter(0.3, 0.8))

    def add_hunter(self, name, prey):
        self.populations.append(name)
        for each in prey:
            self.hunt(each, name)
        self.flow(name, None, f"{self.parameter(0.08, 0.6)}*{name}")
        if self.draw.random() < 0.3:
            self.flow(name, None, f"{self.parameter(0.01, 0.1)}*{name}**2")

    def infect(self, carriers, target, hosts):
        force = " + ".join(f"{self.parameter(0.1, 1.5)}*{name}" for name in carriers)
        if self.draw.random() < 0.5:
            self.flow("S", target, f"S*({force})")
        else:
            self.flow("S", target, f"3*S*({force})/({' + '.join(hosts)})")


def _food_web(draft):
    draft.grow("S")
    if draft.draw.random() < 0.3:
        draft.grow("U")
        draft.flow("S", None, f"{draft.parameter(0.02, 0.3)}*S*U")
        draft.flow("U", None, f"{draft.parameter(0.02, 0.3)}*S*U")
    draft.add_hunter("P", list(draft.populations))
    if draft.draw.random() < 0.3:
        draft.add_hunter("Q", ["P"])


def _sick_prey(draft):
    draft.grow("S")
    draft.populations.append("I")
    draft.infected = ["I"]
    draft.infect(["I"], "I", ["S", "I"])
    draft.flow("I", None, f"{draft.parameter(0.2, 1)}*I")
    if draft.draw.random() < 0.5:
        draft.flow("I", "S", f"{draft.parameter(0.1, 0.6)}*I")
    if draft.draw.random() < 0.6:
        draft.add_hunter("P", draft.draw.choice([["S"], ["I"], ["S", "I"]]))


def _epidemic(draft):
    """Stages that branch: a share of the exposed falls ill, and the rest carry it silently."""
    stages = draft.draw.choice([["I"], ["E", "I"], ["E", "I", "A"], ["E", "I", "A", "H"]])
    draft.populations, draft.infected = ["S", *stages, "R"], stages
    death = draft.parameter(0.02, 0.2)
    draft.flow(None, "S", draft.parameter(0.05, 0.5))
    for name in draft.populations:
        draft.flow(name, None, f"{death}*{name}")
    draft.infect([x for x in stages if x != "E"], stages[0], draft.populations)
    if "E" in stages:
        onset, share = draft.parameter(0.2, 1), draft.parameter(0.2, 0.8)
        draft.flow("E", "I", f"{share}*{onset}*E")
        draft.flow("E", "A" if "A" in stages else "R", f"(1 - {share})*{onset}*E")
    if "H" in stages:
        draft.flow("I", "H", f"{draft.parameter(0.1, 0.5)}*I")
    for name in (x for x in stages if x != "E"):
        draft.flow(name, "R", f"{draft.parameter(0.2, 1)}*{name}")
    if draft.draw.random() < 0.5:
        draft.flow("R", "S", f"{draft.parameter(0.02, 0.3)}*R")


class Case:
    """A random model, with its rates in SymPy and NumPy as an independent reference."""

    def __init__(self, seed):
        self.seed, draw = seed, random.Random(seed)
        self.draft = draft = Draft(draw)
        draw.choice([_food_web, _sick_prey, _epidemic])(draft)
        count = min(draw.choice([1, 1, 2, 2, 3]), 9 // len(draft.populations))
        self.patches, identical = "abc"[:count], draw.random() < 0.35
        self.parameters = {
            name: {
                patch: value if identical else float(f"{value * draw.uniform(0.8, 1.2):.3g}")
                for patch in self.patches
            }
            for name, value in draft.values.items()
        }
        pace = {name: round(draw.uniform(0.01, 0.3), 2) for name in draft.populations}
        self.corridors = [
            (name, a, b, pace[name] if identical else round(draw.uniform(0.01, 0.3), 2))
            for name in draft.populations
            for a in self.patches
            for b in self.patches
            if a != b
        ]
        self.names = [f"{name}_{patch}" for patch in self.patches for name in draft.populations]
        self.start = {name: round(draw.uniform(0.2, 3), 2) for name in self.names}
        self.infected = [x for x in self.names if x[0] in draft.infected]
        self.symbols = sympy.symbols(self.names)
        self._sum_flows()

    def _sum_flows(self):
        self.values = {f"{k}_{p}": x for k, by in self.parameters.items() for p, x in by.items()}
        known = {name: sympy.Symbol(name) for name in [*self.names, *self.values]}
        self.terms = {name: [] for name in self.names}
        self.births = dict.fromkeys(self.infected, sympy.Integer(0))
        for patch in self.patches:
            for source, target, rate, share in self.draft.processes:
                loss, gain = (
                    sympy.sympify(re.sub(r"\b([A-Z]|k\d+)\b", rf"\1_{patch}", text), known)
                    for text in (rate, f"{share}*({rate})")
                )
                if source:
                    self.terms[f"{source}_{patch}"].append(-loss)
                if target:
                    self.terms[f"{target}_{patch}"].append(gain)
                if source == "S" and target in self.draft.infected:
                    self.births[f"{target}_{patch}"] += gain
        for name, a, b, pace in self.corridors:
            flow = sympy.Rational(str(pace)) * known[f"{name}_{a}"]
            self.terms[f"{name}_{a}"].append(-flow)
            self.terms[f"{name}_{b}"].append(flow)
        numbers = {known[name]: x for name, x in self.values.items()}
        rates = sympy.Matrix([sum(self.terms[name]).xreplace(numbers) for name in self.names])
        births = sympy.Matrix([each.xreplace(numbers) for each in self.births.values()] or [0])
        self._rates, self._slopes, self._births = (
            sympy.lambdify([self.symbols], each, "math", cse=True)
            for each in (
                list(rates),
                rates.jacobian(self.symbols).tolist(),
                births.jacobian(self.symbols).tolist(),
            )
        )

    def rates(self, state):
        return np.array(self._rates(np.asarray(state).tolist()), float)

    def jacobian(self, state):
        """None where it is 0/0."""
        try:
            return np.array(self._slopes(np.asarray(state).tolist()), float)
        except ZeroDivisionError:
            return None

    def reproduction_number(self, state):
        rows = [self.names.index(name) for name in self.infected]
        new = np.array(self._births(np.asarray(state).tolist()), float)[:, rows]
        transitions = new - self.jacobian(state)[np.ix_(rows, rows)]
        return np.abs(np.linalg.eigvals(new @ np.linalg.inv(transitions))).max()

    def as_flows(self):
        processes = {}
        for k, (source, target, rate, share) in enumerate(self.draft.processes):
            ends = {"from": source, "to": target, "yield": share if share != "1" else None}
            processes[f"p{k}"] = {"rate": rate} | {key: x for key, x in ends.items() if x}
        corridors = {
            f"{name} {a} {b}": {"moves": name, "from": a, "to": b, "rate": f"{pace}*{name}"}
            for name, a, b, pace in self.corridors
        }
        return Model(
            patches=dict.fromkeys(self.patches, self.draft.populations),
            processes=processes,
            corridors=corridors,
            parameters=self.parameters,
            initial=self.start,
        )

    def as_equations(self, units=None):
        """Shuffled, and expanded or collected at random. A variable may be counted in `units`."""
        draw, units = random.Random(self.seed), units or dict.fromkeys(self.names, 1)
        scaled = {x: x / sympy.Rational(str(units[x.name])) for x in self.symbols}
        equations = {}
        for name in draw.sample(self.names, len(self.names)):
            terms = draw.sample(self.terms[name], len(self.terms[name]))
            manner = draw.choice(["as flows", "expanded", "collected"])
            if manner == "expanded":
                terms = [sympy.expand_mul(term, deep=False) for term in terms]
            elif manner == "collected":
                terms = [sympy.collect(sum(terms), sympy.Symbol(name))]
            text = " + ".join(f"({term.xreplace(scaled)})" for term in terms)
            equations[name] = text if units[name] == 1 else f"{units[name]}*({text})"
        start = {name: float(f"{x * units[name]:.12g}") for name, x in self.start.items()}
        return Model(equations=equations, parameters=self.values, initial=start)
