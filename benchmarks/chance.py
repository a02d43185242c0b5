"""The cost of one exact event on one core, beside rebop, COPASI, libRoadRunner and plain Numba.

The Numba loop counts the events. Each tool is timed over a long span and over almost none, and the
difference is taken, so no setting up is counted.
Needs `rebop copasi-basico libroadrunner antimony`.
"""

import math
import os
from collections import Counter
from functools import partial

import antimony
import basico
import numba
import numpy as np
import rebop
import roadrunner
from measure import median_seconds

import metaeco

_NO_TIME, _ENOUGH = 1e-9, 0.5


@numba.njit
def sir_rates(x, out):
    out[0], out[1] = 3e-6 * x[0] * x[1], x[1]


@numba.njit
def ring_rates(x, out):
    for k in range(len(x) // 2):
        prey, hunters = x[2 * k], x[2 * k + 1]
        eaten = prey * hunters / (400 + prey)
        own = out[9 * k :]
        own[0], own[1], own[2], own[3] = prey, prey * prey / 1000, eaten / 2, eaten / 2
        own[4], own[5], own[6] = hunters / 4, prey / 10, prey / 10
        own[7], own[8] = hunters / 10, hunters / 10


@numba.njit
def direct(rates_of, changes, start, until):
    """A row of `changes` has two variables, each with its step. It gives the number of events."""
    events, rates, x, time = 0, np.empty(len(changes)), start.copy(), 0.0
    while True:
        rates_of(x, rates)
        total = rates.sum()
        if total == 0 or (time := time - math.log(np.random.random()) / total) > until:
            return events
        j, pick = 0, np.random.random() * total
        while j < len(rates) - 1 and pick >= rates[j]:
            j, pick = j + 1, pick - rates[j]
        x[changes[j, 0]] += changes[j, 1]
        x[changes[j, 2]] += changes[j, 3]
        events += 1


def sir():
    """A reaction has a constant for mass action or else a formula, its reactants and products."""
    model = metaeco.Model(
        equations={"S": "-3e-6*S*I", "I": "3e-6*S*I - I", "R": "I"},
        initial={"S": 1e6, "I": 100, "R": 0},
    )
    reactions = [(3e-6, ["S", "I"], ["I", "I"]), (1.0, ["I"], ["R"])]
    return model, reactions, sir_rates, [[0, -1, 1, 1], [1, -1, 2, 1]]


def ring(size):
    """Two patches have one link each way, which here carries the flow of both sides."""
    move = 0.1 if size > 2 else 0.2
    shape = "ring" if size > 2 else "line"
    model = metaeco.Model(
        landscape={"populations": ["S", "P"], "shape": shape, "size": size},
        processes={
            "growth": {"to": "S", "rate": "logistic(S, 1, 1000)"},
            "hunting": {"from": "S", "to": "P", "rate": "S*P/(400 + S)", "yield": 0.5},
            "starving": {"from": "P", "rate": "P/4"},
        },
        corridors={name: {"moves": name, "rate": f"{move}*{name}"} for name in "SP"},
        initial={"S": 400, "P": 480},
    )
    names, changes, reactions = model.variables, [], []
    for s in range(0, 2 * size, 2):
        p, sides = s + 1, [(s + step) % (2 * size) for step in (2, -2)]
        changes += [[s, 1, s, 0], [s, -1, s, 0], [s, -1, p, 0], [s, -1, p, 1], [p, -1, p, 0]]
        changes += [[s + k, -1, side + k, 1] for k in (0, 1) for side in sides]
        x, y = names[s], names[p]
        eaten = f"0.5*{x}*{y}/(400 + {x})"
        reactions += [(1.0, [x], [x, x]), (f"{x}*{x}/1000", [x], []), (0.25, [y], [])]
        reactions += [(eaten, [x], []), (eaten, [x], [y])]
        moves = [(names[s + k], names[side + k]) for k in (0, 1) for side in set(sides)]
        reactions += [(move, [a], [b]) for a, b in moves]
    return model, reactions, ring_rates, changes


def as_sbml(start, reactions):
    def side(names):
        return " + ".join(f"{count} {name}" for name, count in Counter(names).items())

    lines = [f"species {name} = {count}" for name, count in start.items()]
    for rate, used, made in reactions:
        formula = rate if isinstance(rate, str) else "*".join([str(rate), *used])
        lines.append(f"{side(used)} => {side(made)}; {formula}")
    antimony.loadAntimonyString("\n".join(lines))
    return antimony.getSBMLString(antimony.getMainModuleName())


def peers(model, reactions):
    """Each makes one run up to a time, in each of the ways that it offers."""
    start, gillespie = {name: int(x) for name, x in model.initial.items()}, rebop.Gillespie()
    for reaction in reactions:
        gillespie.add_reaction(*reaction)
    sbml = as_sbml(start, reactions)
    runner, copasi = roadrunner.RoadRunner(sbml), basico.import_sbml(sbml)
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    basico.set_model_unit(substance_unit="#", model=copasi)
    for name, count in start.items():
        basico.set_species(name, exact=True, initial_particle_number=count, model=copasi)

    def in_roadrunner(until):
        runner.reset()
        runner.simulate(0, until, 2)

    def in_copasi(method, until):
        options = {"intervals": 1, "max_steps": 2**31 - 1, "automatic": False}
        last = basico.run_time_course(duration=until, method=method, model=copasi, **options)
        assert last.index[-1] == until
        assert until == _NO_TIME or (last.iloc[-1] != last.iloc[0]).any()

    return {
        "rebop": [partial(gillespie.run, start, nb_steps=1, sparse=x) for x in (False, True)],
        "COPASI": [partial(in_copasi, x) for x in ("stochastic", "directMethod")],
        "libRoadRunner": [in_roadrunner],
    }


def nanoseconds(job, events, until):
    """A slow tool gets a shorter span. `events` gives the number up to a time."""
    setting_up = median_seconds(partial(job, _NO_TIME), 3)
    if median_seconds(partial(job, until / 20), 1) - setting_up > _ENOUGH:
        until /= 20
    return 1e9 * (median_seconds(partial(job, until), 3) - setting_up) / events(until)


def own_seconds(model, until, runs):
    def timed(count):
        options = {"until": until, "runs": count, "method": "exact", "points": 2}
        return median_seconds(partial(metaeco.stochastic, model, **options), 3)

    return (timed(runs + 1) - timed(1)) / runs


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    cases = {"SIR": (sir(), 30.0), "Two patches": (ring(2), 1000), "Ring of 100": (ring(100), 20)}
    for title, ((model, reactions, rates, changes), until) in cases.items():
        loop = partial(direct, rates, np.array(changes), np.array([*model.initial.values()]))
        events = loop(float(until))
        others = peers(model, reactions) | {"Numba": [lambda x, loop=loop: loop(float(x))]}
        ours = 1e9 * own_seconds(model, until, 5) / events
        print(f"{title}: metaeco {ours:.1f} ns")
        for name, ways in others.items():
            theirs = min(nanoseconds(way, others["Numba"][0], until) for way in ways)
            print(f"  {name:14} {theirs:8.1f} ns   metaeco's ratio {ours / theirs:5.3f}")
    large = 1e9 * own_seconds(ring(5000)[0], until / 10, 1) / (5 * events)
    print(f"Ring of 5,000: metaeco {large:.1f} ns, {large / ours:.2f} times that at 100")


if __name__ == "__main__":
    main()
