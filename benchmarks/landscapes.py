"""Prey, disease and predators on random patches with 20 links each, beside scipy.sparse by hand.

landscapes.py [SIZE ...]         trajectories and R0 at these sizes (5,000 and 50,000)
landscapes.py MODEL.toml NAME    each analysis of that landscape, beside the R0 of NAME
"""

import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from measure import command, median_seconds
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.spatial import KDTree

import metaeco

REACH, UNTIL = (20 / np.pi) ** 0.5, 100
MODEL = f"""
[landscape]
patches = "patches.csv"
coordinates = ["X", "Y"]
within = {REACH}
populations = ["S", "I", "P"]

[processes]
growth     = {{ to = "S", rate = "S*(1 - S/K)" }}
infection  = {{ from = "S", to = "I", rate = "0.5*S*I" }}
sickness   = {{ from = "I", rate = "0.6*I" }}
hunting    = {{ from = "S", to = "P", rate = "S*P/(4 + S)", yield = 0.5 }}
culling    = {{ from = "I", to = "P", rate = "0.3*I*P", yield = 0.5 }}
starvation = {{ from = "P", rate = "0.2*P" }}

[corridors]
prey      = {{ moves = "S", rate = "0.1*exp(-distance)*S" }}
sick      = {{ moves = "I", rate = "0.05*exp(-distance)*I" }}
predators = {{ moves = "P", rate = "0.2*exp(-distance)*P" }}
"""


def written(folder, n):
    draw = np.random.default_rng(0)
    table = np.column_stack([draw.uniform(0, n**0.5, (n, 2)), draw.uniform(2, 6, n)])
    np.savetxt(folder / "patches.csv", table, "%.17g", ",", header="X,Y,K", comments="")
    (folder / "model.toml").write_text(MODEL)
    return table


def by_hand(table):
    n, capacity = len(table), table[:, 2].copy()
    a, b = KDTree(table[:, :2]).query_pairs(REACH, output_type="ndarray").T
    weights = np.exp(-np.linalg.norm(table[a, :2] - table[b, :2], axis=1))
    links = sparse.csr_array((np.r_[weights, weights], (np.r_[a, b], np.r_[b, a])), (n, n))
    spread = sparse.csr_array(links - sparse.diags_array(links.sum(axis=0)))

    def rates(_, y):
        S, I, P = y.reshape(3, n)
        infection, hunting, culling = 0.5 * S * I, S * P / (4 + S), 0.3 * I * P
        return np.concatenate(
            [
                S * (1 - S / capacity) - infection - hunting + 0.1 * (spread @ S),
                infection - 0.6 * I - culling + 0.05 * (spread @ I),
                0.5 * (hunting + culling) - 0.2 * P + 0.2 * (spread @ P),
            ]
        )

    def solve(method, rtol):
        run = solve_ivp(rates, (0, UNTIL), np.ones(3 * n), method, [UNTIL], rtol=rtol, atol=1e-14)
        return run.y.reshape(3, n).T.ravel()

    return solve


def compare(folder, n):
    solve, path = by_hand(written(folder, n)), folder / "model.toml"
    model, exact = metaeco.load(path), solve("DOP853", 1e-13)

    def ours():
        return metaeco.simulate(model, until=UNTIL, points=2).values[-1]

    print(f"{n} patches: load {median_seconds(lambda: metaeco.load(path), 3):.3f} s")
    allowed, jobs = abs(ours() - exact).max(), {"metaeco": ours}
    for method in ("DOP853", "RK45") if n <= 10_000 else ("DOP853",):
        tolerances = (10.0**-k for k in range(7, 13))
        rtol = next(r for r in tolerances if abs(solve(method, r) - exact).max() <= allowed)
        for r in dict.fromkeys((1e-8, rtol)):
            jobs[f"{method} at {r:.0e}"] = partial(solve, method, r)
    for name, job in jobs.items():
        print(f"  {name}: {median_seconds(job, 3):.3f} s, error {abs(job() - exact).max():.1e}")
    for line in (["show"], ["simulate", "--until", str(UNTIL)], ["invasion", "--invader", "I"]):
        seconds, megabytes = command("-m", "metaeco", *line, str(path))
        print(f"  the command {line[0]}: {seconds:.2f} s, {megabytes:.0f} MB")
    seconds = processor_seconds(lambda: metaeco.invasion(model, invader="I"))
    print(f"  R0: {seconds:.2f} s")
    return seconds


def processor_seconds(job):
    """The least of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def command_seconds(*line):
    """The processor time of a whole command, with its start-up and its loading."""
    before = os.times()
    command("-m", "metaeco", *line)
    return sum(os.times()[2:4]) - sum(before[2:4])


def analyses(folder, path, invader):
    model = metaeco.load(path)
    jobs = {
        "invasion": (partial(metaeco.invasion, invader=invader), ["--invader", invader]),
        "equilibria": (metaeco.equilibria, []),
        "corridors": (metaeco.corridors, []),
        "attractors": (metaeco.attractors, []),
        "analyze": (metaeco.analyze, []),
    }
    first = None
    for name, (job, flags) in jobs.items():
        times = processor_seconds(partial(job, model)), command_seconds(name, path, *flags)
        first = first or times
        call, whole = (f"{x:.2f} s, {x / unit:.1f} times R0" for x, unit in zip(times, first))
        print(f"{name}: the call {call}; the command {whole}")
    report = command_seconds("analyze", path, "--report", str(folder / "report.html"))
    print(f"the command analyze --report: {report:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:] and not sys.argv[1].isdigit():
            analyses(Path(scratch), *sys.argv[1:])
        else:
            sizes = [int(x) for x in sys.argv[1:] or (5000, 50_000)]
            times = [compare(Path(scratch), size) for size in sizes]
            print(f"R0 takes {times[-1] / times[0]:.1f} times as long at the last size")
