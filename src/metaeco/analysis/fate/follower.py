"""The fate of a start: follow it until one of the kinds of attractor is recognised."""

from collections.abc import Callable

from metaeco.analysis.fate.attractor import LATE, UNSETTLED, Attractor
from metaeco.analysis.fate.cycling import Cycles
from metaeco.analysis.fate.escaping import Escapes
from metaeco.analysis.fate.history import History
from metaeco.analysis.fate.resting import Rests
from metaeco.analysis.fate.setting import Setting
from metaeco.analysis.fate.wandering import Wanderings
from metaeco.analysis.simulation import why_stopped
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

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.work = 0
        """In explicit steps: a measure of cost that is the same on every machine."""
        self.rests = Rests(setting)
        self._escapes = Escapes(setting)
        self._tests: list[Callable[[History], Attractor | None]] = [
            self.rests,
            Cycles(setting),
            self._escapes.heteroclinic,
            Wanderings(setting),
        ]
        self._undecided: dict[object, Attractor] = {}

    def fate(self, levels: Floats, effort: tuple[float, int] = QUICK) -> Attractor:
        history = History(self.setting, levels, *effort)
        try:
            attractor = self._follow(history)
        except OutOfTime:
            attractor = self._unsettled(history, LATE)
        self.work += history.run.work + history.extra_work
        self.setting.stiff |= history.run.stiff
        return attractor

    def _follow(self, history: History) -> Attractor:
        while len(history.chapters) < _MOST_CHAPTERS and not history.run.stop:
            history.extend()
            for test in (self._escapes.unbounded, *([] if history.run.stop else self._tests)):
                if found := test(history):
                    return found
        stop = history.run.stop
        if stop and stop.cause != "exhausted":
            return self._unsettled(history, str(why_stopped(self.setting.system, history.run)))
        return self._unsettled(history, UNSETTLED)

    def _unsettled(self, history: History, remark: str) -> Attractor:
        setting, levels = self.setting, history.run.levels
        attractor = Attractor(
            kind="undecided",
            present=setting.present(history.zero),
            state=setting.named(setting.dynamics.values(levels)),
            remark=remark,
            _orbit=history.latest.samples if history.chapters else levels[None],
        )
        key = (history.run.stop, remark == LATE, history.zero)
        return self._undecided.setdefault(key, attractor)
