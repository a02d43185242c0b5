"""The attractor search, beside SciPy's LSODA run from as many starts to a fixed time.

SciPy's median time for five starts is scaled up. It only integrates, to t = 5000.
"""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy
from measure import cases, median_seconds
from scipy.integrate import solve_ivp

import metaeco

NAMES = ("venturino2011-fig1", "venturino2011-fig2", "venturino2011-fig3", "motto-noinfmig-z2")
STARTS = np.random.default_rng(0).uniform(-4, 4, (5, 4))


def in_logarithms(case: dict[str, Any]) -> Callable[..., Any]:
    variables = sympy.symbols(list(case["equations"]))
    names = dict(zip(case["equations"], variables)) | case["parameters"]
    rates = [
        sympy.sympify(f, locals=names) / x for f, x in zip(case["equations"].values(), variables)
    ]
    function = sympy.lambdify([variables], [sympy.expand(rate) for rate in rates], "math")
    return lambda _, u: function(np.exp(np.clip(u, -300, 300)).tolist())


def scipy_seconds(rates: Callable[..., Any]) -> float:
    runs = (partial(solve_ivp, rates, (0, 5000), x, "LSODA", rtol=1e-7, atol=1e-7) for x in STARTS)
    return statistics.median(median_seconds(run, 1) for run in runs)


def by_metaeco(case: dict[str, Any]) -> metaeco.Attractors:
    return metaeco.attractors(
        metaeco.Model(equations=case["equations"], parameters=case["parameters"])
    )


def main() -> None:
    for name in NAMES:
        case = cases("papers")[name]
        result, ours = by_metaeco(case), median_seconds(partial(by_metaeco, case), 3)
        theirs = scipy_seconds(in_logarithms(case)) * result.starts
        kinds = ", ".join(attractor.kind for attractor in result)
        times = f"{ours:5.2f} s  SciPy {theirs:5.1f} s  ratio {ours / theirs:.3f}"
        print(f"{name:20}{result.starts:4} starts {times}  {kinds}")


if __name__ == "__main__":
    main()
