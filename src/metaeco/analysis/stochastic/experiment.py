"""A model made ready for its runs: the chain, the method, and the refusal of endless jobs."""

from collections.abc import Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.options import checked_seed, cores, positive, whole
from metaeco.analysis.simulation.simulate import trajectory_of
from metaeco.analysis.stochastic.tally import Tally, merged, risk_of, tally_of
from metaeco.dynamics.chain import RECOVERED
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import chain_of
from metaeco.errors import ModelError, quoted
from metaeco.model.model import populations_of
from metaeco.wording import figure, listed

USUAL_RUNS = 1000
# Events in all: beyond the first, leaps are taken if they save the factor. The seconds for one.
_MANY_EVENTS, _SAVING, _EVENT_SECONDS = 3e8, 5, 4e-8
MOST_HOURS = 24
# A start that is rounded by more than this share gets a note.
_NOTICED = 0.01
# The deterministic trajectory has the first of these many times, or the second if it is wide.
_TIMES, _FEWER_TIMES, _WIDE = 401, 51, 2000

Risks = Mapping[str, Mapping[str, float | None]]


class Settings(NamedTuple):
    until: float
    runs: int
    scale: float
    seed: int

    @classmethod
    def checked(cls, until: Any, runs: Any, scale: Any, seed: Any) -> "Settings":
        """None stands for the usual number of runs, or the usual scale."""
        return cls(
            until=positive("until", until),
            runs=whole("runs", USUAL_RUNS if runs is None else runs, 1, 10**7),
            scale=positive("scale", 1 if scale is None else scale),
            seed=checked_seed(seed),
        )


class Experiment:
    def __init__(
        self, dynamics: Dynamics, settings: Settings, points: int = 2, method: str | None = None
    ) -> None:
        from metaeco.analysis.stochastic.sampler import Sampler  # loads the compiler

        if method not in (None, "exact", "leap"):
            raise ModelError(f'the method is "exact" or "leap", not {quoted(method)}.')
        self.dynamics, self.settings = dynamics, settings
        self.populations = populations_of(dynamics.model)
        self.chain = chain_of(dynamics, settings.scale)
        self.times = np.linspace(0, settings.until, points)
        self.sampler = Sampler(self.chain, self.times, dynamics.season)
        self._require_somebody()
        samples = _TIMES if dynamics.size + self.chain.links < _WIDE else _FEWER_TIMES
        self.usual = trajectory_of(dynamics, settings.until, samples)
        self.hours = 0.0
        """About what the runs take on one core."""
        self.method = self._chosen(method)

    def _require_somebody(self) -> None:
        start = self.dynamics.start
        counts = self.sampler.counts(start)
        for name in self.populations:
            if start[own := self.dynamics.positions(name)].any() and not counts[own].any():
                raise ModelError(
                    f"{quoted(name)} starts at {figure(start[own].max())} at most, which rounds to "
                    "nobody.\nGive the number of individuals in one unit, with --scale."
                )

    def _chosen(self, method: str | None) -> str:
        """By the events that the deterministic trajectory implies."""
        usual, runs = self.usual, self.settings.runs
        if len(usual.times) < 2:
            return method or "exact"
        exact, leaping = (runs * x for x in self.sampler.work(usual.times, usual.values))
        leaps_help = exact > _MANY_EVENTS and exact > _SAVING * leaping
        method = method or ("leap" if leaps_help else "exact")
        self.hours = (exact if method == "exact" else leaping) * _EVENT_SECONDS / 3600
        if not (hours := self.hours / min(cores(), runs)) < MOST_HOURS:
            cure = "Use the method leap, or" if method == "exact" and leaps_help else "Use"
            raise ModelError(
                f"these runs would take about {figure(hours / 24, 2)} days.\n"
                f"{cure} fewer runs, a smaller scale or an earlier end."
            )
        return method

    def tally(self, keep_all: bool = False, halt: Any = None) -> Tally:
        """On all cores; or with `halt`, in the caller's thread until that is set."""
        dynamics, (_, runs, _, seed) = self.dynamics, self.settings
        members = [np.array(dynamics.positions(name)) for name in self.populations]
        digest = partial(tally_of, units=self.sampler.units, members=members, whole=keep_all)
        leaping, threads = self.method == "leap", cores() if halt is None else 1
        parts = self.sampler.run(dynamics.start, runs, seed, leaping, digest, threads, halt)
        return reduce(merged, parts)

    def risks(self, tally: Tally) -> Risks:
        return dict(zip(self.populations, map(risk_of, np.concatenate(tally.ends).T)))

    @property
    def notes(self) -> list[str]:
        dynamics, sampler = self.dynamics, self.sampler
        notes, wanted = [*dynamics.notes_on_start], dynamics.start * sampler.units
        moved = np.abs(sampler.counts(dynamics.start) - wanted) > _NOTICED * wanted
        if moved.any():
            names = listed(dynamics.label(np.flatnonzero(moved).tolist()), 4)
            notes.append(
                f"The start of {names} was rounded to whole individuals. Densities need a scale."
            )
        if "equations" in dynamics.model.to_dict():
            notes.append(RECOVERED)
        return notes
