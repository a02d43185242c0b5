"""Sweeps beside heyoka, libRoadRunner, SciPy and msolve on one core; then cores and memory.

Needs `pip install heyoka libroadrunner antimony`, and msolve as for equilibria.py. Each
integrator runs at the loosest tolerance, in half powers of ten, that meets one measured error.
"""

import statistics
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import antimony
import heyoka
import numpy as np
import roadrunner
import sympy
from equilibria import by_msolve, msolve_inputs
from measure import command, median_seconds
from scipy.integrate import solve_ivp

import metaeco

# The largest error of a final state, beside its largest entry, that nine points in ten meet.
ERROR = 1e-7
TOLERANCES = 10 ** np.arange(-4, -14.1, -0.5)
CHECKED = 16
Solver = Callable[[float, np.ndarray], np.ndarray]


class Case(NamedTuple):
    label: str
    model: metaeco.Model
    parameter: str
    ends: tuple[float, float]
    until: float
    points: int


TWO_PATCHES = metaeco.Model(
    equations={
        "S1": "S1*(1 - S1/k) - S1*P1/(1 + S1) + 0.1*S2 - 0.2*S1",
        "P1": "P1*(S1/(1 + S1) - 0.5) + 0.05*(P2 - P1)",
        "S2": "S2*(1 - S2/3) - S2*P2/(1 + S2) - 0.1*S2 + 0.2*S1",
        "P2": "P2*(S2/(1 + S2) - 0.4) - 0.05*(P2 - P1)",
    },
    parameters={"k": 4},
)
CASES = [
    Case("two patches, type II", TWO_PATCHES, "k", (3, 8), 500, 32768),
    Case("Sil, aggregated", metaeco.load("sil-aggregated"), "lam", (0.5, 0.9), 500, 32768),
    Case("Motto", metaeco.load("motto-saturated"), "m12", (0.5, 2), 200, 131072),
    Case("Sil, stiff", metaeco.load("sil-two-patches", "stiff"), "lam", (0.5, 0.9), 1e6, 1024),
]


def formulas(case: Case) -> tuple[list[Any], Any, list[Any]]:
    variables, free = sympy.symbols(case.model.variables), sympy.Symbol(case.parameter)
    names = dict(case.model.parameters) | {str(x): x for x in [*variables, free]}
    return variables, free, [sympy.sympify(f, locals=names) for f in case.model.equations.values()]


def by_metaeco(case: Case) -> Solver:
    def solve(tolerance: float, values: np.ndarray) -> np.ndarray:
        options = {"until": case.until, "tolerance": tolerance, "threads": 1, "progress": False}
        found = metaeco.sweep(case.model, vary={case.parameter: values}, **options).to_xarray()
        return np.column_stack([found[name] for name in case.model.variables])

    return solve


def by_heyoka(case: Case, lanes: int) -> Solver:
    variables, _, rates = formulas(case)
    free = {sympy.Symbol(case.parameter): heyoka.par[0]}
    system = [
        (heyoka.from_sympy(x), heyoka.from_sympy(sympy.nfloat(f), free))
        for x, f in zip(variables, rates)
    ]
    start = np.tile(list(case.model.initial.values()), (lanes, 1)).T
    made: dict[float, Any] = {}

    def solve(tolerance: float, values: np.ndarray) -> np.ndarray:
        if tolerance not in made:
            made[tolerance] = heyoka.taylor_adaptive_batch(
                system, start, tol=tolerance, fast_math=True
            )
        stepper, out = made[tolerance], np.empty((len(values), len(variables)))
        for k in range(0, len(values), lanes):
            stepper.set_time(0.0)
            stepper.state[:], stepper.pars[:] = start, values[k : k + lanes]
            stepper.propagate_until(float(case.until))
            out[k : k + lanes] = stepper.state.T
        return out

    return solve


def by_roadrunner(case: Case) -> Solver:
    variables, _, rates = formulas(case)
    start = np.array(list(case.model.initial.values()))
    lines = [f"{x}' = {f}; {x} = 1".replace("**", "^") for x, f in zip(variables, rates)]
    antimony.loadAntimonyString("\n".join([*lines, f"{case.parameter} = 1"]))
    runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    runner.integrator.maximum_num_steps = 10**7
    runner.timeCourseSelections = [str(x) for x in variables]

    def solve(tolerance: float, values: np.ndarray) -> np.ndarray:
        runner.integrator.relative_tolerance = float(tolerance)
        runner.integrator.absolute_tolerance = float(tolerance) * 1e-6
        out = []
        for value in values.tolist():
            for name, x in [*zip(runner.timeCourseSelections, start), (case.parameter, value)]:
                runner[name] = x
            out.append(np.array(runner.simulate(0, case.until, 2))[-1])
        return np.array(out)

    return solve


def by_scipy(case: Case) -> Solver:
    variables, free, rates = formulas(case)
    signature = [sympy.Dummy(), variables, free]
    function = sympy.lambdify(signature, rates, "math", cse=True)
    start = list(case.model.initial.values())

    def solve(tolerance: float, values: np.ndarray) -> np.ndarray:
        options = {"rtol": max(tolerance, 3e-14), "atol": tolerance * 1e-6, "t_eval": [case.until]}
        run = partial(solve_ivp, function, (0, case.until), start, "LSODA", **options)
        return np.array([run(args=(value,)).y[:, -1] for value in values.tolist()])

    return solve


def matched(case: Case, solve: Solver, exact: np.ndarray, count: int) -> tuple[float, float]:
    """Microseconds for a trajectory, and the error."""
    for tolerance in TOLERANCES:
        try:
            gaps = np.abs(solve(tolerance, np.linspace(*case.ends, CHECKED)) - exact)
        except (RuntimeError, IndexError, TypeError):  # a peer that fails at a loose tolerance
            continue
        if (error := np.quantile(gaps.max(axis=1) / exact.max(axis=1), 0.9)) <= ERROR:
            break
    seconds = median_seconds(partial(solve, tolerance, np.linspace(*case.ends, count)), 3)
    return 1e6 * seconds / count, error


def trajectories() -> None:
    for case in CASES:
        models = (
            case.model.using(parameters={case.parameter: x})
            for x in np.linspace(*case.ends, CHECKED)
        )
        exact = np.array([metaeco.simulate(each, until=case.until).values[-1] for each in models])
        ours = matched(case, by_metaeco(case), exact, case.points)
        results = {"metaeco": ours}
        if "stiff" not in case.label:
            results["heyoka"] = min(
                matched(case, by_heyoka(case, k), exact, 4096) for k in (4, 8, 16)
            )
        results["libRoadRunner"] = matched(case, by_roadrunner(case), exact, 128)
        results["SciPy LSODA"] = matched(case, by_scipy(case), exact, 8)
        print(case.label)
        for name, (cost, error) in results.items():
            print(f"  {name:14}{cost:10.1f} us  error {error:.0e}  ratio {cost / ours[0]:7.2f}")


def in_turns(jobs: list[Callable[[], object]], rounds: int = 5) -> list[float]:
    """Median seconds. Taking turns shares out the changes in a machine's speed."""
    times = [[timeit.timeit(job, number=1) for job in jobs] for _ in range(rounds)]
    return np.median(times, axis=0).tolist()


def fate_map() -> None:
    """heyoka runs just long enough for nine points in ten to be within 1e-6 of their fate."""
    model, values = metaeco.load("bulai-reduced-contacts"), np.linspace(0.1, 12, 4096)
    run = partial(metaeco.sweep, model, threads=1, progress=False)
    found = run(vary={"lam": values, "q": [0.1]}).to_xarray()
    exact = np.column_stack([found[f"{name}_mean"] for name in model.variables])
    for until in (10, 15, 20, 30, 50, 70, 100, 150, 200):
        case = Case("", model, "lam", (0.1, 12), until, 0)
        solvers = [by_heyoka(case, lanes) for lanes in (4, 8, 16)]
        gaps = np.abs(solvers[0](1e-8, values) - exact).max(axis=1) / exact.max(axis=1)
        if np.quantile(gaps, 0.9) < 1e-6:
            break
    own = partial(run, vary={"lam": (0.1, 12, 2**17), "q": [0.1]})
    ours, *others = in_turns(
        [own, *(partial(solve, 1e-8, np.tile(values, 4)) for solve in solvers)]
    )
    ours, theirs = ours / 2**17, min(others) / (4 * len(values))
    times = f"{1e6 * ours:.1f} us   heyoka to t = {until} {1e6 * theirs:.1f} us"
    print(f"fate map {times}   ratio {theirs / ours:.1f}")


def equilibria() -> None:
    for name, vary in (
        ("venturino-sp-si", {"b": (0.05, 1.5, 256), "m21": (0.1, 4, 256)}),
        ("bulai-reduced-contacts", {"lam": (0.1, 12, 256), "q": (0, 0.9, 256)}),
        ("motto-saturated", {"m12": (0.1, 3, 256), "mu1": (0.1, 2, 256)}),
    ):
        model = metaeco.load(name)
        metaeco.sweep(model, vary={key: [1] for key in vary}, measure="equilibria")
        start = time.perf_counter()
        found = metaeco.sweep(model, vary=vary, measure="equilibria", threads=1, progress=False)
        ours, times = (time.perf_counter() - start) / 256**2, []
        with tempfile.TemporaryDirectory() as folder:
            for k in (20, 120, 220):
                point = {key: float(found.to_xarray()[key][k]) for key in vary}
                case = {"equations": model.equations, "parameters": dict(model.parameters) | point}
                Path(folder, "in.ms").write_text(msolve_inputs(case)[0])
                times.append(median_seconds(partial(by_msolve, [Path(folder, "in.ms")]), 3))
        theirs = statistics.median(times)
        costs = f"{1e6 * ours:6.1f} us   msolve {1e6 * theirs:7.0f} us"
        print(f"{name:24}{costs}   ratio {theirs / ours:.0f}")


def stiff_cores() -> None:
    case = CASES[-1]
    vary = {case.parameter: (*case.ends, 8192)}
    run = partial(metaeco.sweep, case.model, vary=vary, until=case.until, progress=False)
    run(vary={case.parameter: list(case.ends)})
    one, two = in_turns([partial(run, threads=k) for k in (1, 2)], 3)
    print(f"{case.label}: two cores {one / two:.2f} times one")


def scaling() -> None:
    """Cores are compared within one process; sizes and memory by whole commands."""
    model, vary = (
        metaeco.load("bulai-reduced-contacts"),
        {"lam": (0.1, 12, 500), "q": (0, 0.9, 500)},
    )
    with tempfile.TemporaryDirectory() as folder:
        for measure, until in (("final", 100), ("fate", None), ("equilibria", None)):
            run = partial(
                metaeco.sweep, model, vary=vary, measure=measure, until=until, progress=False
            )
            one, two = in_turns([partial(run, threads=k) for k in (1, 2)], 3)
            line = f"-m metaeco sweep bulai-reduced-contacts --measure {measure} --overwrite "
            line += (
                f"--until {until} " * bool(until) + f"--out {folder}/a.nc --vary lam=0.1:12:1000"
            )
            (small, _), (large, memory) = (
                command(*line.split(), "--vary", f"q=0:0.9:{count}") for count in (100, 1000)
            )
            print(
                f"{measure:11} two cores {one / two:.2f} times one   1e5: {small:.1f} s   "
                f"1e6: {large:.1f} s, {large / small:.1f} times, {memory:.0f} MB"
            )


if __name__ == "__main__":
    roadrunner.Logger.disableLogging()
    for part in (trajectories, fate_map, equilibria, stiff_cores, scaling):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
