"""The analyses of one random model, held against SciPy, one another, and its other spellings.

To examine many: `PYTHONPATH=tests python -m cross_examination.examiner FIRST LAST`.
"""

import random
import sys
import traceback
import warnings
from collections import Counter
from functools import cached_property

import numpy as np
from cross_examination.proved_claims import against, proof
from cross_examination.random_models import Case
from scipy.integrate import odeint
from scipy.optimize import root

import metaeco

# For a list of equilibria. One that is not proved complete by then is only checked for soundness.
PROOF = 2
# For the other steps, which should never need it.
PATIENCE = 600
# A growth rate nearer to 0 than this decides nothing here.
CLEAR = 1e-6
# Claims about all starts are tried with up to so many variables.
FEW = 6


class Examination:
    """Each check yields its disagreements, and counts its verdicts and how many are undecided."""

    def __init__(self, seed):
        self.case, self.tally = Case(seed), Counter()
        self.model, draw = self.case.as_flows(), random.Random(seed)
        self.units = {name: 10.0 ** draw.randint(-6, 6) for name in self.case.names}
        self.rescaled = self.case.as_equations(self.units)

    def disagreements(self):
        checks = (self.equilibria, self.units_and_order, self.invasions, self.fate, self.sweeps)
        checks += (self.diagram, self.theorems)
        return [f"{check.__name__}: {text}" for check in checks for text in check()]

    def count(self, kind, undecided):
        self.tally[kind] += 1
        self.tally[f"undecided {kind}"] += undecided

    def array(self, state, units=None):
        return np.array([state[x] / (units[x] if units else 1) for x in self.case.names])

    @cached_property
    def listed(self):
        return metaeco.equilibria(self.model, time_limit=PROOF)

    def match(self, state):
        near = (e for e in self.listed if np.allclose(self.array(e.state), state, 1e-6, 1e-12))
        return next(near, None)

    def equilibria(self):
        case = self.case
        self.count("lists", not self.listed.complete)
        for each in self.listed:
            state = self.array(each.state)
            self.count("stabilities", each.stable is None)
            if (matrix := case.jacobian(state)) is None:
                continue
            if np.abs(case.rates(state)).max() > 1e-9 * (1 + state.max()) ** 2:
                yield f"{state} is no equilibrium"
            leading = np.linalg.eigvals(matrix).real.max()
            if each.stable is not None and abs(leading) > CLEAR and each.stable != (leading < 0):
                yield f"{state} has stable = {each.stable}, and an eigenvalue {leading}"
        draw = np.random.default_rng(0)
        for guess in draw.normal(0, 1.5, (8 if self.listed.complete else 0, len(case.names))):
            found = root(lambda u: self.per_capita(u, 0), guess)
            inside = found.success and np.abs(found.x).max() < 12
            if inside and np.abs(found.fun).max() < 1e-11 and not self.match(np.exp(found.x)):
                yield f"SciPy finds {np.exp(found.x)}, which is not listed"

    def per_capita(self, logarithms, _):
        state = np.exp(np.clip(logarithms, -300, 100))
        return self.case.rates(state) / state

    def units_and_order(self):
        other = metaeco.equilibria(self.rescaled, time_limit=PROOF)
        if other.complete and self.listed.complete and len(other) != len(self.listed):
            yield f"{len(self.listed)} equilibria become {len(other)}"
        for each in other:
            same = self.match(self.array(each.state, self.units))
            if same is None and self.listed.complete:
                yield f"{dict(each.state)} is new"
            elif same and same.stable != each.stable and not timed_out(same, each):
                yield f"{dict(same.state)} has stable = {same.stable}, and then {each.stable}"

    def invasions(self):
        if not self.case.infected:
            return
        for model in (self.model, self.case.as_equations()):
            for each in metaeco.invasion(model, invader=self.case.infected, time_limit=PROOF):
                state = self.array(each.resident)
                if each.growth_rate is None or each.number is None:
                    continue
                if abs(each.growth_rate) > CLEAR and (each.number > 1) != (each.growth_rate > 0):
                    yield f"the number {each.number} goes with the rate {each.growth_rate}"
                whole = set(each.invader) == set(self.case.infected)
                if each.period or not whole or self.case.jacobian(state) is None:
                    continue
                self.count("numbers", False)
                if not np.isclose(each.number, expected := self.case.reproduction_number(state)):
                    yield f"R0 is {each.number} at {state}, and by F and V it is {expected}"

    @cached_property
    def own_fate(self):
        return metaeco.attractors(self.model, initial={}, time_limit=PROOF + 1)[0]

    def fate(self):
        end = self.own_fate
        self.count("fates", end.kind == "undecided")
        [other] = metaeco.attractors(self.rescaled, initial={}, time_limit=PROOF + 1)
        kinds = {end.kind, other.kind}
        if not kinds & {"undecided", "chaos"}:
            if len(kinds) > 1 or set(end.present) != set(other.present):
                yield f"{summary(end)}, but in other units {summary(other)}"
            elif end.period and not np.isclose(end.period, other.period, 1e-5):
                yield f"the period is {end.period}, but in other units {other.period}"
        if end.kind in ("equilibrium", "cycle"):
            yield from self.stays_on(end)
        if end.kind == "equilibrium":
            yield from self.leads_to(end)

    def stays_on(self, end):
        """SciPy starts on the attractor with a trace of whoever is absent."""
        state = self.array(end.state)
        absent = np.array([name not in end.present for name in self.case.names])
        if (state[~absent] < 1e-60).any() or self.case.jacobian(state) is None:
            return
        if end.kind == "equilibrium":
            if np.linalg.eigvals(self.case.jacobian(state)).real.max() > CLEAR:
                yield f"{summary(end)} is unstable"
            return
        start = np.log(np.where(absent, 1e-100, state))
        laps = 12 if absent.any() else 1
        times = end.period * np.r_[0, 1 / 3, 1 / 2, 1 : laps + 1]
        path = odeint(self.per_capita, start, times, rtol=1e-10, atol=1e-10, mxstep=10**6)
        gaps = np.abs(path - start)[:, ~absent].max(axis=1)
        if gaps[3] > 1e-3 or gaps[1:3].min() < 1e-7:
            yield f"{summary(end)} does not close first at its period: gaps {gaps[1:4]}"
        if absent.any() and path[-1, absent].max() > path[-2, absent].max() > -290:
            yield f"{summary(end)} can be invaded"

    def leads_to(self, end):
        """If SciPy comes to rest from the start, it is at the same state."""
        start = np.log(self.array(self.case.start))
        path = odeint(self.per_capita, start, [0, 1500, 3000], rtol=1e-9, atol=1e-9, mxstep=10**5)
        earlier, last = np.exp(path[1:])
        matrix = self.case.jacobian(np.where(last > 1e-30, last, 0))
        resting = np.allclose(earlier, last, 1e-6, 1e-30) and matrix is not None
        if resting and np.linalg.eigvals(matrix).real.max() < -CLEAR:
            self.count("fates beside SciPy's", False)
            if not np.allclose(last, self.array(end.state), 1e-4, 1e-12):
                yield f"it ends at {self.array(end.state)}, and SciPy at {last}"

    def sweeps(self):
        end, name = self.own_fate, "k0_a"
        vary = {name: [self.case.values[name]]}
        [row] = metaeco.sweep(self.model, vary=vary, threads=1).to_pandas().to_dict("records")
        self.count("swept fates", row["kind"] == "undecided")
        if {end.kind, row["kind"]} & {"undecided", "chaos"}:
            return
        present = {x for x in self.case.names if row[f"{x}_present"]}
        if (row["kind"], present) != (end.kind, set(end.present)):
            yield f"{summary(end)}, but the sweep has {row['regime']}"
        elif end.period and not np.isclose(end.period, row["period"], 1e-4):
            yield f"the period is {end.period}, but in the sweep {row['period']}"

    def diagram(self):
        """Small models only, for the time that it takes."""
        name = "k1_a"
        value = self.case.values[name]
        if len(self.case.names) > 3 or any(e.stable is None for e in self.listed):
            return
        vary = {name: (0.7 * value, 1.5 * value)}
        found = metaeco.bifurcate(self.model, vary=vary, cycles=False, time_limit=PATIENCE)
        [here] = [each for each in found.intervals if each.low <= value < each.high]
        drawn = Counter(frozenset(who) for kind, who in here.stable if kind == "equilibrium")
        stable = Counter(frozenset(each.present) for each in self.listed if each.stable)
        self.count("diagrams", False)
        # A state of 0/0 may attract without being stable, and the diagram may name that collapse.
        collapses = {
            frozenset(each.present)
            for each in self.listed
            if self.case.jacobian(self.array(each.state)) is None
        }
        if stable - drawn or set(drawn - stable) - collapses:
            yield f"the diagram has {here.stable}, and the list {list(stable)}"

    def theorems(self):
        """The prover alone, so that no counterexample can keep it from a false proof."""
        everyone = tuple(self.case.names)
        likeliest = sorted(self.listed, key=lambda each: (not each.stable, -len(each.present)))[:2]
        claims = [(each.present, "globally-stable") for each in likeliest]
        for present, claim in [*claims, (everyone, "persistent")] if len(everyone) <= FEW else ():
            steps = proof(self.model, present, claim, fixed=self.model.parameters, seconds=1)
            self.count(f"{claim} claims", not steps)
            if steps:
                yield from against(self.model, present, claim, steps)


def summary(attractor):
    return f"{attractor.kind} of {', '.join(attractor.present) or 'nobody'}"


def timed_out(*equilibria):
    return any("time limit" in each.reason for each in equilibria)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tally = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        examination = Examination(seed)
        try:
            found = examination.disagreements()
        except Exception:
            found = [traceback.format_exc()]
        for text in found:
            print(f"{seed}: {text}", flush=True)
        tally += examination.tally + Counter(models=1, disagreeing=bool(found))
    print(dict(sorted(tally.items())))
