import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from metaeco.model.parser import parse
from metaeco.numerics.algebra.expression import symbol
from metaeco.numerics.integration import radau
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.integration.records import Progress, Record
from metaeco.numerics.integration.run import Run, Section
from metaeco.numerics.orbits.linearised import variational


def system(rates, signed=True):
    n = len(rates)
    formulas, names = [parse(text) for text in rates.values()], [symbol(x) for x in rates]
    return Ode(formulas, names, range(n if signed else 0), np.ones(n))


def stiff_run(ode, values, **options):
    run = Run(ode, ode.levels(np.array(values, float)), **options)
    run.stiff = True
    return run


def test_the_order_is_eleven():
    chart, errors = system({"x": "v", "v": "-x"}).coordinates(np.ones(2)), []
    for step in (2.0, 1.0):
        # The iteration is exact at once on a linear system, so only the method's own error is left.
        field = chart.field(1e3, 2 * step, np.empty(0))
        progress = Progress(np.array([1.0, 0.0]), np.array([0.0, step]), np.zeros(4, np.int64))
        none, no_rows = np.empty(0), np.empty((0, 2))
        record = Record(none, no_rows, none, none, -1, 0.0, no_rows)
        radau.advance(field, progress, record, 200.0, 1000, chart.implicit.room())
        errors.append(math.dist(progress.state, (math.cos(200), -math.sin(200))))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(11, abs=0.3)


ROBERTSON = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b*b", "c": "3e7*b*b"}
OREGONATOR = {
    "a": "77.27*(b + a*(1 - 8.375e-6*a - b))",
    "b": "(c - (1 + a)*b)/77.27",
    "c": "0.161*(a - c)",
}
VAN_DER_POL = {"a": "b", "b": "1e6*((1 - a*a)*b - a)"}


@pytest.mark.parametrize(
    ("rates", "signed", "start", "until"),
    [
        (ROBERTSON, False, [1, 0, 0], 1e9),
        (ROBERTSON, True, [1, 0, 0], 1e5),
        (OREGONATOR, False, [1, 2, 3], 360),
        (VAN_DER_POL, True, [2, 0], 2),
    ],
)
def test_classic_stiff_problems_match_scipy(rates, signed, start, until):
    ode, times = system(rates, signed), until * np.array([0.001, 0.03, 0.3, 0.7, 1])
    run = Run(ode, ode.levels(np.array(start, float)), patience=1000)
    found = ode.values(run.advance(until, times).samples)
    formulas = compile(f"[{', '.join(rates.values())}]", "rates", "eval")
    exact = solve_ivp(
        lambda _, y: eval(formulas, dict(zip(rates, y))),
        (0, until),
        start,
        "LSODA",
        times,
        rtol=1e-12,
        atol=1e-22,
    )
    assert found == pytest.approx(exact.y.T, rel=1e-7, abs=0)
    assert run.work < 30_000


def test_a_fast_variable_is_accurate_between_steps():
    """Prothero and Robinson's problem, whose steps may be huge if only their ends are judged."""
    run = stiff_run(system({"x": "1e8*(sin(s) - x) + cos(s)", "s": "1"}), [0, 0], tolerance=1e-9)
    times = np.linspace(0, 20, 500)
    seen = run.advance(20, times, Section(0, 0.5))
    assert seen.samples[:, 0] == pytest.approx(np.sin(times), abs=1e-8)
    assert (seen.lowest[0], seen.highest[0]) == pytest.approx((-1, 1), abs=1e-8)
    assert seen.crossings[:, -1] == pytest.approx(np.pi / 6 + 2 * np.pi * np.arange(4), abs=1e-8)
    assert run.stiff and run.steps < 300


@pytest.mark.parametrize("switch", [0.37, 1.0, 2.9, 7.1])
def test_a_jump_in_the_rates_is_not_stepped_over(switch):
    ode = system({"x": "1e6*(y - x)", "y": f"choose(s - {switch}, 1, 0)", "s": "1"})
    run = stiff_run(ode, [1, 1, 0])
    run.advance(10)
    assert run.levels == pytest.approx([11 - switch - 1e-6, 11 - switch, 10], abs=1e-8)


def test_a_blow_up_in_a_stiff_stretch_is_found():
    run = stiff_run(system({"x": "1e7*(y - x)", "y": "y*y"}, signed=False), [1, 1])
    run.advance(2)
    assert (run.stop.cause, run.time) == ("blow-up", pytest.approx(1, abs=1e-8))


def test_a_ring_with_fast_migration_matches_the_matrix_exponential():
    n, rates = 150, {}
    growth = np.round(np.random.default_rng(1).uniform(-1, 1, n), 3)
    for i in range(n):
        rates[f"x{i}"] = f"({growth[i]} - 3e3)*x{i} + 1e3*x{(i + 1) % n} + 2e3*x{(i - 1) % n}"
    shift = np.roll(np.eye(n), 1, axis=1)
    matrix, start = np.diag(growth - 3e3) + 1e3 * shift + 2e3 * shift.T, 1.5 + growth
    ode = system(rates, signed=False)
    run = Run(ode, ode.levels(start))
    run.advance(200)
    assert ode.values(run.levels) == pytest.approx(expm(200 * matrix) @ start, rel=1e-8)
    assert run.stiff and run.work < 20_000


def test_the_sensitivities_of_a_stiff_system_match_the_matrix_exponential():
    ode = system({"x": "1e6*(y - x) - z", "y": "2e6*(x - y)", "z": "x - 0.1*z"})
    matrix = np.array([[-1e6, 1e6, -1], [2e6, -2e6, 0], [1, 0, -0.1]])
    passage = variational(ode.coordinates(np.ones(3))).passage(np.ones(3), np.eye(3), 10)
    assert passage.disturbances == pytest.approx(expm(10 * matrix), abs=1e-7)
