"""The fate of a start: follow it until one of the kinds of attractor is recognised."""

from collections.abc import Callable, Sequence

from metaeco.analysis.attractors.chaos import Wanderings
from metaeco.analysis.attractors.cycles import Cycles
from metaeco.analysis.attractors.escape import Escapes
from metaeco.analysis.attractors.heteroclinic import Heteroclinics
from metaeco.analysis.attractors.history import History
from metaeco.analysis.attractors.rest import Rests
from metaeco.analysis.attractors.results import LATE, UNSETTLED, Attractor
from metaeco.analysis.equilibria.equilibria import equilibria_of
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.dynamics.totals import with_fixed_totals
from metaeco.dynamics.trajectory import why_stopped
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import TOLERANCE
from metaeco.waiting.clock import OutOfTime

# (tolerance, most steps): for one start that the user chose, and for each of many.
CAREFUL = (TOLERANCE * 10, 20_000_000)
QUICK = (1e-7, 1_000_000)
# The last chapter ends 1e17 time scales in.
_MOST_CHAPTERS = 76


class Follower:
    """It remembers the attractors that it has found, and gives the same object for each."""

    def __init__(
        self, dynamics: WrittenOut, known: Equilibria | None, notes: Sequence[str] = ()
    ) -> None:
        """`known` are the equilibria, if the rates do not depend on time."""
        self.dynamics, self.equilibria, self.notes = dynamics, known, notes
        self.work = 0
        """In explicit steps of a small model: a cost that is the same on every machine."""
        self.rests = Rests(dynamics, known)
        self._stiff = False
        """Whether the stiff solver has served one of the trajectories well."""
        self._tests: list[Callable[[History], Attractor | None]] = [
            Escapes(dynamics, known),  # the only one that can judge a run that has stopped
            self.rests,
            Cycles(dynamics),
            Heteroclinics(dynamics, known),
            Wanderings(dynamics),
        ]
        self._undecided: dict[object, Attractor] = {}

    def fate(self, levels: Floats, effort: tuple[float, int] = QUICK) -> Attractor:
        (tolerance, most_steps), weight = effort, self.dynamics.weight
        history = History(
            self.dynamics, levels, tolerance, int(most_steps / weight**0.5), self._stiff
        )
        try:
            attractor = self._follow(history)
        except OutOfTime:
            attractor = self._unsettled(history, LATE)
        self.work += int(weight * (history.run.work + history.extra_work))
        self._stiff |= history.run.stiff
        return attractor

    def _follow(self, history: History) -> Attractor:
        while len(history.chapters) < _MOST_CHAPTERS and not history.run.stop:
            history.extend()
            for test in self._tests[:1] if history.run.stop else self._tests:
                if found := test(history):
                    return found
        stop = history.run.stop
        if stop and stop.cause != "exhausted":
            return self._unsettled(history, str(why_stopped(self.dynamics.system, history.run)))
        return self._unsettled(history, UNSETTLED)

    def _unsettled(self, history: History, remark: str) -> Attractor:
        dynamics, levels = self.dynamics, history.run.levels
        attractor = Attractor(
            kind="undecided",
            present=dynamics.present(history.zero),
            state=dynamics.named(dynamics.values(levels)),
            remark=remark,
            _orbit=history.latest.samples if history.chapters else levels[None],
        )
        key = (history.run.stop, remark == LATE, history.zero)
        return self._undecided.setdefault(key, attractor)


def follower_of(dynamics: WrittenOut, seconds: float, known: Equilibria | None = None) -> Follower:
    """With the conserved totals fixed, and the equilibria listed in that time unless known."""
    dynamics.require_long_run()
    model, notes = with_fixed_totals(dynamics.model)
    if notes:
        dynamics, known = WrittenOut(model), None
    if known is None and dynamics.autonomous:
        known = equilibria_of(dynamics, seconds)
    return Follower(dynamics, known, notes)
