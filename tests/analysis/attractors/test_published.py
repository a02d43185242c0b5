"""Models of the literature, from memory and as they are usually printed, held against SciPy."""

import numpy as np
import pytest
import sympy
from scipy.integrate import odeint

import metaeco

# Equations, start, and the kind and residents of the attractor that the start leads to.
MODELS = {
    "Holling-Tanner": (
        {"x": "x*(1 - x/7) - 6*x*y/(7*(1 + x))", "y": "0.2*y*(1 - 0.5*y/x)"},
        [7, 0.1],
        "cycle x y",
    ),
    "Arditi-Ginzburg, collapsing": (
        {"N": "N*(1 - N) - 2*N*P/(P + N)", "P": "0.7*N*P/(P + N) - 0.3*P"},
        [0.5, 0.3],
        "equilibrium",
    ),
    "Arditi-Ginzburg, lasting": (
        {"N": "N*(1 - N) - 1.3*N*P/(P + N)", "P": "0.8*N*P/(P + N) - 0.5*P"},
        [0.5, 0.3],
        "equilibrium N P",
    ),
    "Armstrong-McGehee": (
        {
            "R": "0.1*R*(1 - R/300) - 0.5*A*R/(R + 50) - 0.003*B*R",
            "A": "A*(0.3*0.5*R/(R + 50) - 0.1)",
            "B": "B*(0.33*0.003*R - 0.11)",
        },
        [400, 1, 1],
        "cycle R A B",
    ),
    "Holt-Polis intraguild predation": (
        {
            "R": "R*(1 - R/3 - N - 0.5*P)",
            "N": "N*(R - 0.5 - 0.5*P)",
            "P": "P*(0.1*R + 0.5*N - 0.5)",
        },
        [1, 1, 1],
        "equilibrium R N",
    ),
    "Truscott-Brindley plankton": (
        {
            "P": "0.3*P*(1 - P/108) - 0.7*Z*P**2/(5.7**2 + P**2)",
            "Z": "0.05*0.7*Z*P**2/(5.7**2 + P**2) - 0.02*Z",
        },
        [20, 5],
        "cycle P Z",
    ),
    "Ludwig's budworm": ({"u": "0.5*u*(1 - u/10) - u**2/(1 + u**2)"}, [2.1], "equilibrium u"),
    "Anderson's fox rabies": (
        {
            "X": "0.5*X - 0.5/12*X*(X + H + Y) - 79.69*X*Y",
            "H": "79.69*X*Y - (13 + 0.5 + 0.5/12*(X + H + Y))*H",
            "Y": "13*H - (73 + 0.5 + 0.5/12*(X + H + Y))*Y",
        },
        [1.2, 0.01, 0.002],
        "cycle X H Y",
    ),
    "Predation with a strong Allee effect": (
        {"u": "u*(u - 0.3)*(1 - u) - u*v", "v": "v*(u - 0.5)"},
        [0.9, 0.05],
        "equilibrium",
    ),
    "Tilman's two essential resources": (
        {
            "A": "A*(min(R/(R + 1), S/(S + 2)) - 0.25)",
            "B": "B*(min(R/(R + 2), S/(S + 1)) - 0.25)",
            "R": "0.25*(5 - R) - A*min(R/(R + 1), S/(S + 2)) - 2*B*min(R/(R + 2), S/(S + 1))",
            "S": "0.25*(6 - S) - 2*A*min(R/(R + 1), S/(S + 2)) - B*min(R/(R + 2), S/(S + 1))",
        },
        [0.1, 0.1, 5, 6],
        "equilibrium A B R S",
    ),
    "Blasius' food chain, without its top": (
        {
            "u": "u - 0.2*u*v/(1 + 0.05*u) - 0.005*u**2",
            "v": "-v + 0.2*u*v/(1 + 0.05*u) - v*w",
            "w": "-10*w + 0.05*v*w",
        },
        [10, 5, 0.1],
        "cycle u v",
    ),
    "Diekmann-Kretzschmar disease": (
        {
            "x": "(x**2 + 2*0.3*x*y + 0.09*y**2)/(x + y) - 0.6*x - 12*x*y/(1 + x + y)",
            "y": "12*x*y/(1 + x + y) - 0.6*y - 0.4*y",
        },
        [0.2, 0.05],
        "cycle x y",
    ),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", MODELS)
def test_the_fate_is_scipys(name):
    equations, start, expected = MODELS[name]
    kind, *present = expected.split()
    model = metaeco.Model(equations=equations, initial=dict(zip(equations, start)))
    [found] = metaeco.attractors(model, initial={})
    symbols = {x: sympy.Symbol(x) for x in equations}
    rates = [sympy.sympify(text, symbols) for text in equations.values()]
    rates = sympy.lambdify([list(symbols.values())], rates, "math")
    until = 1500 if present else 100
    if found.period:  # long enough for the slowest disturbance to fade
        until = found.period * max(20, -30 / np.log(abs(found.multipliers[0])))
    times = np.r_[0, until + np.linspace(0, found.period or 1, 4001)]

    def per_capita(logarithms, _):
        state = np.exp(np.clip(logarithms, -300, 50))
        return np.array(rates(state.tolist())) / state

    path = np.exp(odeint(per_capita, np.log(start), times, rtol=1e-9, atol=1e-9, mxstep=300_000))
    late = path[2:].T
    assert list(found.mean.values()) == pytest.approx(late.mean(axis=1), rel=2e-3, abs=1e-6)
    assert (found.kind, list(found.present)) == (kind, present)
    if found.period:
        assert path[1] == pytest.approx(late[:, -1], rel=5e-3, abs=1e-9)
    first = next(iter(equations))
    [swept] = metaeco.sweep(model, vary={first: start[:1]}).to_pandas().to_dict("records")
    assert (swept["kind"], [x for x in equations if swept[f"{x}_present"]]) == (kind, present)
