"""Continuation beside AUTO-07p, on Rosenzweig-MacArthur models of two patches and of ten.

Both follow the coexistence equilibrium, and the cycles from its first Hopf point, with stability
and special points. Both compile the model in every run. AUTO is given the starting point and the
exact Jacobian; so that the tasks are equal, metaeco is too.
"""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import auto
import numpy as np
from measure import cases, median_seconds
from rings import ring

import metaeco
from metaeco.analysis.bifurcation.cycle_branches import CycleBranches
from metaeco.analysis.bifurcation.sheets import Atlas
from metaeco.analysis.bifurcation.steady_branches import SteadyBranches
from metaeco.numerics.continuation.axis import Axis


class Task(NamedTuple):
    equations: dict[str, str]
    parameters: dict[str, float]
    varied: str
    start: list[float]
    """The equilibrium at the low end."""
    low: float
    high: float
    cycle_end: float

    def model(self) -> metaeco.Model:
        return metaeco.Model(equations=self.equations, parameters=self.parameters)


def two_patches() -> Task:
    case = cases("literature")["rm_two_patch_benchmark"]
    return Task(case["equations"], case["parameters"], "k", [*case["start"].values()], 1.5, 12, 9.6)


def ring_of_ten() -> Task:
    written = ring(10, declared="patches")
    start = [1, 2 * (1 - 1 / 1.5)] * 10
    return Task(dict(written.equations), dict(written.parameters), "K", start, 1.5, 6, 6)


def by_metaeco(task: Task) -> tuple[float, float]:
    family = Atlas(task.model(), {task.varied: Axis(task.low, task.high)})
    steady = SteadyBranches(family, 0, [0.0])
    steady.cover(np.array(task.start, float), 0.0)
    cycles = CycleBranches(family)
    cycles.axis = Axis(task.low, task.cycle_end)
    hopf = steady.found[0]
    hopf.event.point.u[-1] = cycles.axis.place(hopf.point.parameters[task.varied])
    cycles.add_hopf(hopf)
    cycles.explore(cascades=True)
    return steady.points[0].parameters[task.varied], cycles.branches[0].period[-1]


def compare(task: Task) -> None:
    model = task.model().using(parameters={task.varied: task.cycle_end})
    start = np.multiply(task.start, 1 + 1e-3 * np.arange(1, len(task.start) + 1))
    [exact] = metaeco.attractors(model, initial=dict(zip(model.variables, start)))
    with tempfile.TemporaryDirectory() as name:
        values = task.parameters | {task.varied: task.low}
        source = auto.fortran(task.equations, values, task.varied, task.start)
        Path(name, "model.f90").write_text(source)
        by_auto = partial(auto.follow, Path(name), len(task.start), task.high, task.cycle_end)
        jobs = {
            "AUTO with its compile": partial(by_auto, compiling=True),
            "AUTO already compiled": partial(by_auto, compiling=False),
            "metaeco with its compile": partial(by_metaeco, task),
        }
        rows = {title: (job(), median_seconds(job)) for title, job in jobs.items()}
    peer = rows["AUTO with its compile"][1]
    for title, ((hopf, period), seconds) in rows.items():
        error = math.fabs(period / exact.period - 1)
        found = f"Hopf {hopf:.5f}  period error {error:.0e}"
        print(f"  {title:26}{seconds:6.3f} s  ratio {seconds / peer:4.2f}  {found}")

    def diagram() -> metaeco.Diagram:
        return metaeco.bifurcate(task.model(), vary={task.varied: (task.low, task.high)})

    whole, count = median_seconds(diagram, 3), len(diagram().branches)
    print(f"  metaeco, a diagram of {count} branches {whole:6.3f} s  ratio {whole / peer:4.2f}")


if __name__ == "__main__":
    for make in (two_patches, ring_of_ten):
        print(make.__name__.replace("_", " "))
        compare(make())
