"""The cost of one exact event on one core, beside a plain direct method written for Numba.

The peer counts the events. The time that metaeco takes to compile is given apart.
"""

import math
import os
from functools import partial

import numba
import numpy as np
from measure import median_seconds

import metaeco


@numba.njit
def sir_rates(x, out):
    out[0], out[1] = 3e-5 * x[0] * x[1], x[1]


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
def direct(rates_of, changes, start, until, runs):
    """A row of `changes` has two variables, each with its step. It gives the number of events."""
    events, rates = 0, np.empty(len(changes))
    for _ in range(runs):
        x, time = start.copy(), 0.0
        while True:
            rates_of(x, rates)
            total = rates.sum()
            if total == 0 or (time := time - math.log(np.random.random()) / total) > until:
                break
            j, pick = 0, np.random.random() * total
            while j < len(rates) - 1 and pick >= rates[j]:
                j, pick = j + 1, pick - rates[j]
            x[changes[j, 0]] += changes[j, 1]
            x[changes[j, 2]] += changes[j, 3]
            events += 1
    return events


def sir():
    model = metaeco.Model(
        equations={"S": "-3e-5*S*I", "I": "3e-5*S*I - I", "R": "I"},
        initial={"S": 1e5, "I": 100, "R": 0},
    )
    return model, sir_rates, [[0, -1, 1, 1], [1, -1, 2, 1]], 30, 200


def ring(size, until, runs):
    """Two patches have one link each way, which here carries the flow of both sides."""
    move = 0.1 if size > 2 else 0.2
    model = metaeco.Model(
        landscape={
            "populations": ["S", "P"],
            "shape": "ring" if size > 2 else "line",
            "size": size,
        },
        processes={
            "growth": {"to": "S", "rate": "logistic(S, 1, 1000)"},
            "hunting": {"from": "S", "to": "P", "rate": "S*P/(400 + S)", "yield": 0.5},
            "starving": {"from": "P", "rate": "P/4"},
        },
        corridors={name: {"moves": name, "rate": f"{move}*{name}"} for name in "SP"},
        initial={"S": 400, "P": 480},
    )
    changes = []
    for s in range(0, 2 * size, 2):
        p, sides = s + 1, [(s + step) % (2 * size) for step in (2, -2)]
        changes += [[s, 1, s, 0], [s, -1, s, 0], [s, -1, p, 0], [s, -1, p, 1], [p, -1, p, 0]]
        changes += [[s + k, -1, side + k, 1] for k in (0, 1) for side in sides]
    return model, ring_rates, changes, until, runs


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    cases = {"SIR": sir(), "Two patches": ring(2, 100, 100), "Ring of 100": ring(100, 20, 1)}
    for title, (model, rates, changes, until, runs) in cases.items():
        start = np.array([*model.initial.values()], float)
        peer = partial(direct, rates, np.array(changes), start, until, runs)
        events, theirs = peer(), median_seconds(peer, 3)

        def seconds(count, model=model, until=until):
            own = partial(metaeco.stochastic, model, until=until, runs=count, method="exact")
            own()
            return median_seconds(own, 3)

        more = max(runs, 20)
        ours = (seconds(more + 1) - seconds(1)) * runs / more
        print(
            f"{title:12} metaeco {1e9 * ours / events:6.1f} ns   Numba "
            f"{1e9 * theirs / events:6.1f} ns   ratio {ours / theirs:4.2f}   "
            f"one run, with its compile {seconds(1):4.2f} s"
        )


if __name__ == "__main__":
    main()
