"""The main job: every analysis that applies to a model and is quick."""

from metaeco.analysis.attractors.attractors import SEARCHING, only_stable, survey
from metaeco.analysis.attractors.follower import Follower, follower_of
from metaeco.analysis.attractors.results import Attractors
from metaeco.analysis.equilibria.equilibria import equilibria_of
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.invasion.invasion import INVADING, Trials
from metaeco.analysis.listing.show import show
from metaeco.analysis.options import checked_seed, seconds_for, step
from metaeco.analysis.overview.outbreaks import outbreaks_of
from metaeco.analysis.overview.results import Analysis
from metaeco.analysis.overview.theorems import Attempts
from metaeco.analysis.simulation.simulate import trajectory_of
from metaeco.analysis.symbolic.check import Verdict
from metaeco.dynamics.final_model import final_model, last_date
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import formulas_of, prepare
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.model.model import Model

# The trajectory lasts at least this many decay times or periods.
_SLOW_SPANS = 5


def analyze(model: Model, *, seed: int = 0, time_limit: float | None = None) -> Analysis:
    """The equations, the equilibria, the attractors, who can invade whom, and a trajectory.

    Each of the last four has `time_limit` seconds (30), and then gives what it knows.
    """
    seconds, seed, listing = seconds_for(model, time_limit), checked_seed(seed), show(model)
    try:
        with step("Simulating", seconds):
            final, notes = final_model(model)
    except ModelError:  # the trajectory will say where it stops
        final, notes = model, []
    notes = [x.replace("This is", "All but the trajectory is of") for x in notes]
    dynamics = prepare(final)
    written = formulas_of(dynamics)
    found = follower = ends = invasions = None
    theorems: dict[str, Verdict] = {}
    if dynamics.autonomous:
        found = equilibria_of(dynamics, seconds)
    else:
        cause = "It has events" if listing.events else "The rates depend on the time t"
        notes.append(f"{cause}, so there is no list of equilibria.")
    if written and not written.why_no_long_run:
        follower, ends, theorems = _long_run(written, found, seed, seconds)
    elif not written and not dynamics.why_no_long_run:
        from metaeco.analysis.attractors import on_network  # loads SciPy

        with step(SEARCHING, seconds):
            ends = on_network.survey(dynamics, found, None, seed)
    if follower or found is not None:
        with step(INVADING, seconds):
            trials = Trials(dynamics, follower, frozenset(), detailed=False)
            invasions = trials.run(found, seed)
    if ends is not None and invasions is None:
        notes.append("Invasions are left out: under seasons the landscape is too large for them.")
    if ends is None:
        what = "Attractors and invasions" if invasions is None else "Attractors"
        notes.append(f"{what} are left out: {(written or dynamics).why_no_long_run}.")
    with step("Simulating", seconds):
        whole = dynamics if final is model else prepare(model)
        until = max(_long_enough(dynamics, found, ends), 2 * last_date(model))
        trajectory = trajectory_of(whole, until)
        outbreaks = outbreaks_of(whole, invasions)
    return Analysis(
        model=model,
        listing=listing,
        equilibria=found,
        attractors=ends,
        invasions=invasions,
        simulation=trajectory,
        notes=tuple(notes),
        outbreaks=outbreaks,
        theorems=theorems,
    )


def _long_run(
    dynamics: WrittenOut, found: Equilibria | None, seed: int, seconds: float
) -> tuple[Follower, Attractors, dict[str, Verdict]]:
    """Starts are sampled only where global stability is not proved."""
    with Attempts(found) as attempts:
        follower = follower_of(dynamics, seconds, found)
        with step(SEARCHING, seconds):
            if proof := attempts.proof_of("globally-stable"):
                return follower, only_stable(follower, seed), {"globally-stable": proof}
            ends = survey(follower, None, seed)
            proof = attempts.proof_of("persistent")
    return follower, ends, {"persistent": proof} if proof else {}


def _long_enough(dynamics: Dynamics, found: Equilibria | None, ends: Attractors | None) -> float:
    slow = [attractor.period for attractor in ends or () if attractor.period]
    for each in found or ():
        if each.proved and each.stable and each.eigenvalues and each.eigenvalues[0].real < 0:
            slow.append(-1 / each.eigenvalues[0].real)
    return float(f"{max(dynamics.usual_span, _SLOW_SPANS * max(slow, default=0)):.0e}")
