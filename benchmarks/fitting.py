"""Twenty starts on a series of hares and lynxes on one core, beside lmfit with libRoadRunner.

Usage: python benchmarks/fitting.py [TABLE]. The table has the columns Year, Hare and Lynx, as the
Hudson's Bay series does. Without one, such a series is simulated. Needs `lmfit libroadrunner`.
"""

import os
import sys
import tempfile
from pathlib import Path

import lmfit
import numpy as np
import pandas
import roadrunner
from measure import command, median_seconds

import metaeco
from metaeco.analysis.fit.problem import Problem
from metaeco.analysis.fit.starts import SAME, Crew, search

STARTS, SPREAD = 20, 1.6
RATES = {"alpha": 0.55, "beta": 0.028, "gamma": 0.8, "delta": 0.024}
FIRST = {"H": 33.0, "L": 6.0}
MODEL = metaeco.Model(
    equations={"H": "(alpha - beta*L)*H", "L": "(delta*H - gamma)*L"},
    parameters=RATES,
    initial=FIRST,
)
OBSERVE = {"Hare": "H", "Lynx": "L"}


def series() -> pandas.DataFrame:
    if sys.argv[1:]:
        return pandas.read_csv(sys.argv[1], comment="#", skipinitialspace=True)
    sizes = metaeco.simulate(MODEL, until=20, points=21).values
    hares, lynxes = (sizes * np.random.default_rng(0).lognormal(0, 0.15, sizes.shape)).T
    return pandas.DataFrame({"Year": 1900 + np.arange(21), "Hare": hares, "Lynx": lynxes})


def ours(table: pandas.DataFrame) -> list[float]:
    """With reading the data and compiling the model."""
    likelihood = Problem(MODEL, table, [*RATES, *FIRST], OBSERVE, "Year").likelihood
    return [each.nll for each in search(likelihood, Crew(likelihood), STARTS, 0).optima]


def theirs(table: pandas.DataFrame, runner: roadrunner.RoadRunner) -> list[float]:
    """In logarithms too, from starts as widely spread. Its model is compiled beforehand."""
    observed, names = table[[*OBSERVE]].to_numpy(), [*RATES, *FIRST]

    def residuals(parameters):
        runner.reset()
        for name in names:
            runner[name] = np.exp(parameters[name].value)
        try:
            return (runner.simulate(0, 20, 21, [*FIRST]) - observed).ravel()
        except RuntimeError:
            return np.full(observed.size, 1e6)

    found, middle = [], np.log([*RATES.values(), *FIRST.values()])
    for start in middle + np.random.default_rng(0).uniform(-SPREAD, SPREAD, (STARTS, len(names))):
        given = lmfit.create_params(**dict(zip(names, start)))
        squares = lmfit.minimize(residuals, given, nan_policy="propagate", epsfcn=1e-8).chisqr
        found.append(observed.size / 2 * (np.log(2 * np.pi * squares / observed.size) + 1))
    return found


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    table, runner = series(), roadrunner.RoadRunner(metaeco.convert(MODEL, "sbml"))
    jobs = {"metaeco": lambda: ours(table), "lmfit": lambda: theirs(table, runner)}
    seconds, best = {name: median_seconds(job) for name, job in jobs.items()}, min(ours(table))
    for name, job in jobs.items():
        reached = sum(nll < best + SAME for nll in job())
        print(f"{name:8} {seconds[name]:5.2f} s   {reached} of {STARTS} reach the optimum")
    print(f"metaeco is {seconds['lmfit'] / seconds['metaeco']:.1f} times as fast")
    with tempfile.TemporaryDirectory() as folder:
        model, data = Path(folder, "m.toml"), Path(folder, "d.csv")
        metaeco.save(MODEL, model)
        table.to_csv(data, index=False)
        line = f"--estimate {','.join(RATES | FIRST)} --observe Hare=H,Lynx=L --time Year".split()
        whole = min(command("-m", "metaeco", "fit", str(model), str(data), *line) for _ in range(3))
    print(f"The whole command, with every profile: {whole[0]:.1f} s, {whole[1]:.0f} MB")


if __name__ == "__main__":
    main()
