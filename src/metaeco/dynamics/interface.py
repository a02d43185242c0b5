"""What every analysis can ask of a model, however the model is held."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaeco.dynamics.patchwork import Patchwork, patchwork_of
from metaeco.dynamics.rare_groups import Absent
from metaeco.errors import ModelError, quoted
from metaeco.model.model import Model, network_of, system_of
from metaeco.model.system import System
from metaeco.numerics.arrays import Floats

# Rates that depend on time are sampled at least this often, so that no brief pulse is missed.
FORCED_STEPS = 2_000


class Trajectory(NamedTuple):
    times: Floats
    values: Floats
    log10: Floats
    """A row for each time and a column for each variable. The logarithm is NaN if it is signed."""
    lowest: Floats
    highest: Floats
    """The logarithms' extremes, between the times too."""
    stopped: str | None
    notes: list[str]
    firings: Sequence[tuple[float, str]] = ()
    """The time and the name of each event."""
    parameters: Mapping[str, Floats] = MappingProxyType({})
    """Those that events set: at each time, or on a network in each patch at the end."""


class Generations(NamedTuple):
    """A rare group's Jacobian is F - V: new individuals less transitions. Dense or sparse."""

    new: Any
    transitions: Any
    terms: tuple[str, ...] = ()
    """Those that are counted as new."""
    convention: str = ""
    remark: str = ""
    """What was assumed of empty patches."""


class Dynamics(ABC):
    """Variables are known by their positions in `names`, and a state is an array in that order."""

    model: Model
    start: Floats
    autonomous: bool
    signed: NDArray[np.bool_]
    notes: list[str]
    """On how the model was read."""
    notes_on_start: list[str]
    most_values: int
    """That a trajectory may record."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.model.variables

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def patchwork(self) -> Patchwork | None:
        """None for a single patch."""
        if landscape := network_of(self.model):
            patches, populations = tuple(landscape.land.ids), tuple(landscape.populations)
            cells = np.arange(self.size).reshape(len(patches), -1)
            return Patchwork(patches, populations, cells) if len(patches) > 1 else None
        return patchwork_of(system_of(self.model))

    @abstractmethod
    def change(self, state: Floats, time: float = 0.0) -> Floats:
        """The rates of change."""

    @abstractmethod
    def jacobian(self, state: Floats, time: float = 0.0) -> Any:
        """Dense or sparse."""

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """A row for each conserved total, with a column for each variable of `local`."""

    @property
    @abstractmethod
    def usual_span(self) -> float:
        """A time in which a trajectory usually shows what it does."""

    @property
    @abstractmethod
    def season(self) -> float | None:
        """The period with which the rates and the events repeat."""

    @property
    @abstractmethod
    def why_no_long_run(self) -> str | None:
        """Why starts cannot be followed to their attractors, if they cannot."""

    @property
    @abstractmethod
    def cooperative(self) -> bool:
        """Whether it is proved to be one population that is cooperative and strictly sublinear."""

    @abstractmethod
    def require_autonomous(self, analysis: str) -> None: ...

    def warn_of_negatives(self) -> None:
        """Where the form of the rates shows that a population can go below 0."""
        return

    @abstractmethod
    def positions(self, name: str) -> list[int]:
        """Those of a population in all its patches, or of one variable."""

    @abstractmethod
    def label(self, variables: Iterable[int]) -> list[str]:
        """Their names, with a population's bare name if it is there in all its patches."""

    @property
    @abstractmethod
    def parts(self) -> list[Absent]:
        """The smallest sets of variables that are tried for absence on their own."""

    @property
    @abstractmethod
    def local(self) -> System:
        """Formulas for each kind of variable. On a network, one patch without its corridors."""

    @abstractmethod
    def kinds(self, variables: Iterable[int]) -> list[int]:
        """The positions in `local` of these variables."""

    @abstractmethod
    def of_kinds(self, kinds: Collection[int]) -> list[int]:
        """The variables that these positions in `local` stand for."""

    @abstractmethod
    def staying_absent(self, zero: Collection[int]) -> Absent:
        """The largest part of these variables that stays at 0."""

    @abstractmethod
    def rare_groups(self, absent: Absent) -> list[list[int]]:
        """The absent variables, in sets that feed one another and so invade as one."""

    @abstractmethod
    def next_generation(
        self, group: Sequence[int], absent: Absent, state: Floats
    ) -> list[Generations]:
        """F and V, best first, in each way to split them. Empty if there is no derivative."""

    @abstractmethod
    def trajectory(self, until: float, points: int | None) -> Trajectory:
        """From the initial values, as far as the time limit allows."""

    def named(self, state: Floats) -> Mapping[str, float]:
        return MappingProxyType(dict(zip(self.names, np.asarray(state, float).tolist())))

    def present(self, absent: Absent) -> tuple[str, ...]:
        return tuple(name for i, name in enumerate(self.names) if i not in absent)

    def zeros(self, state: Floats) -> Absent:
        """The populations that are exactly 0."""
        return frozenset(np.flatnonzero((state == 0) & ~self.signed).tolist())

    def invader(self, names: Iterable[str]) -> Absent:
        """The variables that a user's names stand for."""
        chosen = frozenset(i for name in names for i in self.positions(name))
        if not chosen:
            raise ModelError("the invader is empty. Name a population, such as I.")
        if signed := [self.names[i] for i in chosen if self.signed[i]]:
            raise ModelError(
                f"{quoted(signed[0])} is signed, so it is no population and cannot invade."
            )
        return chosen
