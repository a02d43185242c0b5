"""Run every command once on the metaeco that this Python has, and check a fact of each answer.

Usage: python .ci/commands.py [CHECK ...]. Some need the extras `sbml` and `cluster`.
"""

import contextlib
import csv
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

STIFF = """
[equations]
S = "r*S*(1 - S/K) - a*S*P/(1 + S) - m*S + m*R"
R = "m*S - m*R"
P = "e*a*S*P/(1 + S) - b*P"
[parameters]
r = 1
K = 6
a = 1
e = 0.5
b = 0.2
m = 1e6
"""
PULSED = """
equations = { N = "N*(1 - N)" }
events.harvest = { every = 1, set = { N = "(1 - h)*N" } }
parameters = { h = 0.3 }
"""
RING = """
[landscape]
populations = ["N", "P"]
shape = "ring"
size = 8
[processes]
growth = { to = "N", rate = "N*(1 - N/K)" }
eating = { from = "N", to = "P", rate = "N*P/(1 + N)", yield = 0.5 }
death = { from = "P", rate = "0.25*P" }
[corridors]
prey = { moves = "N", rate = "0.01*N" }
predators = { moves = "P", rate = "0.05*P" }
[parameters]
K = 4
"""
SWEEP = "sweep bulai-reduced-contacts --vary lam=0.1:12:12,q=0:1:5"
commands_run: set[str] = set()


def metaeco(line: str, exit_code: int = 0) -> str:
    """The output, or the message if the line is to be refused."""
    print("metaeco", line, flush=True)
    commands_run.add(line.split()[0])
    program = Path(sys.executable).with_name("metaeco")
    done = subprocess.run([program, *line.split()], capture_output=True, text=True)
    assert done.returncode == exit_code, done.stderr
    assert "Warning:" not in done.stderr and "Traceback" not in done.stderr, done.stderr
    return done.stderr if exit_code else done.stdout


def answer(line: str) -> dict:
    return json.loads(metaeco(f"{line} --json"))


def whole_report(arguments: str) -> str:
    """The time limit is long, so that a busy machine fails nothing."""
    metaeco(f"analyze {arguments} --report report.html --overwrite --time-limit 300")
    page = Path("report.html").read_text("utf-8")
    failures = re.findall(r'class="missing".*', page)
    assert not failures, failures
    return page


def first_run() -> None:
    assert "There is a stable equilibrium" in whole_report("venturino-sp-si --scenario fig2")


def report() -> None:
    assert "1.729" in whole_report("sil-aggregated --vary lam=0.1:3"), "no Hopf point"


def cycles() -> None:
    diagram = answer("bifurcate sil-aggregated --vary lam=0.1:3 --plot diagram.pdf")
    assert "cycle" in [branch["kind"] for branch in diagram["branches"]], diagram["notes"]


def stiff() -> None:
    """Several stiff runs are open at once: in turns for `attractors`, on threads in a sweep."""
    Path("stiff.toml").write_text(STIFF)
    found = answer("attractors stiff.toml --starts 8")["attractors"]
    assert [round(each["period"] or 0, 2) for each in found] == [57.23], found
    metaeco("sweep stiff.toml --vary K=5:6:16 --until 200 --threads 4 --chunk 2 --out stiff.csv")
    with Path("stiff.csv").open(encoding="utf-8") as file:
        assert [float(row["P"]) > 0 for row in csv.DictReader(file)] == [True] * 16


def many_patches() -> None:
    Path("ring.toml").write_text(RING)
    found = answer("attractors ring.toml --starts 4 --plot waves.png --time-limit 300")
    assert [round(each["period"], 2) for each in found["synchronous"]] == [27.11], found["notes"]
    assert answer("invasion ring.toml --invader P --plot map.svg --time-limit 300")["invasions"]


def seasons() -> None:
    Path("pulsed.toml").write_text(PULSED)
    assert len(answer("simulate pulsed.toml --until 3.5 --plot jumps.png")["events"]) == 3
    [point] = answer("bifurcate pulsed.toml --vary h=0:0.9 --time-limit 300")["points"]
    assert round(point["parameters"]["h"], 5) == 0.63212, point


def netcdf() -> None:
    import xarray

    metaeco(f"{SWEEP} --measure equilibria --out map.nc --plot map.png")
    saved = xarray.load_dataset("map.nc")
    assert (saved.sizes["lam"], saved.sizes["q"]) == (12, 5)


def cluster() -> None:
    import xarray
    from distributed import LocalCluster

    metaeco(f"{SWEEP} --out here.nc")
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as local:
        metaeco(f"{SWEEP} --out there.nc --scheduler {local.scheduler_address}")
    xarray.testing.assert_identical(xarray.load_dataset("here.nc"), xarray.load_dataset("there.nc"))


def formats() -> None:
    expected = answer("simulate venturino-sp --until 5 --out run.csv --plot run.svg")["final"]
    for name, file in [("sbml", "copy.xml"), ("xpp", "copy.ode"), ("toml", "copy.toml")]:
        metaeco(f"convert venturino-sp --to {name} --out {file}")
        final = answer(f"simulate {file} --until 5")["final"]
        assert all(abs(final[x] / expected[x] - 1) < 1e-6 for x in expected), final


def estimates() -> None:
    Path("pulsed.toml").write_text(PULSED)
    metaeco("simulate pulsed.toml --until 0.9 --points 10 --initial N=0.2 --out series.csv")
    fitted = answer("fit pulsed.toml series.csv --estimate N --observe N=N --time t --plot fit.png")
    assert round(fitted["estimates"]["initial_N"]["value"], 5) == 0.2, fitted["estimates"]
    found = answer("sensitivity pulsed.toml --vary h=0:0.5,N=0.9:1 --until 9 --of N --plot s.png")
    assert found["indices"]["h"]["total"]["value"] > 0.99, found["indices"]


def refusal() -> None:
    assert "--until" in metaeco("simulate venturino-sp", exit_code=2)


def the_rest() -> None:
    assert "venturino-sp" in metaeco("list")
    metaeco("new model.toml")
    assert answer("show model.toml --plot flows.png")["equations"]
    assert answer("equilibria venturino-sp-si --scenario fig2 --out equilibria.tex")["complete"]
    assert answer("invasion venturino-sp-si --scenario fig2 --plot invasions.png")["invasions"]
    assert "\\frac" in metaeco("conditions venturino-sp --latex --time-limit 300")
    claim = "--present S,P --claim stable --iff S2<(mu+nu)/gamma --time-limit 300"
    assert answer(f"check venturino-sp-si-type1 {claim}")["verdict"] == "proved"
    claim = "--present P --claim globally-stable --scenario layout14"
    assert answer(f"check gazzola-three-patches {claim}")["verdict"] == "proved"
    layouts = answer("corridors venturino-sip-s-type1 --scenario fig5 --plot layouts.png")
    assert len(layouts["layouts"]) == 4
    cut = answer("corridors venturino-sip-s-type1 --scenario fig5 --rank I --cut 1")["best_cut"]
    assert cut["optimal"] and cut["after"] < cut["before"]
    assert answer("aggregate sil-two-patches --out reduced.toml")["stable"]
    assert answer("stochastic venturino-sp --until 5 --runs 50 --plot fan.png")["extinction"]
    risks = answer("corridors venturino-sip-s-type1 --scenario fig5 --until 2 --runs 20")
    assert risks["layouts"][0]["extinction"]
    metaeco("reproduce gazzola --out papers")


def none_left_out() -> None:
    listing = metaeco("--help").partition("Commands:\n")[2]
    left_out = {line.split()[0] for line in listing.splitlines()} - commands_run
    assert listing and not left_out, f"add these commands to {__file__}: {left_out}"


CHECKS = [
    first_run,
    report,
    cycles,
    stiff,
    many_patches,
    seasons,
    netcdf,
    cluster,
    formats,
    estimates,
    refusal,
    the_rest,
    none_left_out,
]

if __name__ == "__main__":
    by_name = {check.__name__: check for check in CHECKS}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or by_name:
            by_name[name]()
