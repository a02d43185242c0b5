"""What the measures have in common. A measure turns rows of varied values into rows of results."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import unless
from metaeco.waiting.progress import silently

Columns = dict[str, NDArray[Any]]
SOLVERS = ("lanes", "stiff", "single", "failed")
LANES, STIFF, SINGLE, FAILED = range(4)


class Quantity(NamedTuple):
    """A data variable of the result. Its first axis runs over the points."""

    values: NDArray[Any]
    meaning: str
    labels: Sequence[str] = ()
    """The words for 0, 1, 2 and so on, if the values are codes."""


class Halted(Exception):
    """Another thread has ended the sweep."""


class Measure(ABC):
    """The results at a point must not depend on the other rows that come with it.

    The exception is a measure with a `block`, whose chunks always have that many points.
    """

    block: int = 0
    chunk: ClassVar[int] = 4096
    """The most points that are computed before they are saved."""
    needs: str | None = None
    """A column that chunks saved by an earlier release may lack. Those are computed again."""

    def __init__(self) -> None:
        self.halt = np.zeros(1, bool)

    @abstractmethod
    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        """The results, and the cause at each row that failed."""

    @abstractmethod
    def fields(self, columns: Columns) -> dict[str, Quantity]:
        """The results for all the points, as the user gets them."""

    def require_affordable(self, rows: Floats, points: int, threads: int) -> None:
        """Refuse so many points like these, if that is known to take days."""
        return

    def notes(self) -> Iterator[str]:
        yield from ()

    @contextmanager
    def alone(self) -> Iterator[None]:
        """For slow work on one point, in Python."""
        with EXCLUSIVE, self.beside_others():
            yield

    @contextmanager
    def beside_others(self) -> Iterator[None]:
        """For slow work on one point that takes the lock itself where it must, as a run does."""
        with unless(lambda: bool(self.halt[0])), silently():
            if self.halt[0]:
                raise Halted
            yield


def solver_field(columns: Columns) -> Quantity:
    return Quantity(columns["solver"], "what computed the point", SOLVERS)


def coded(keys: NDArray[Any], words: Any, meaning: str) -> Quantity:
    """A code for each distinct row of bytes. `words` gives the label of a row."""
    keys = np.ascontiguousarray(keys, np.uint8)
    distinct, codes = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), return_inverse=True)
    labels = [words(np.frombuffer(key.tobytes(), np.uint8)) for key in distinct]
    merged = list(dict.fromkeys(labels))
    renumbered = np.array([merged.index(label) for label in labels], np.int32)
    return Quantity(renumbered[codes], meaning, merged)


def each_variable(
    names: Sequence[str], values: Floats, form: str, meaning: str
) -> Mapping[str, Quantity]:
    return {
        form.format(name): Quantity(values[..., i], meaning.format(name))
        for i, name in enumerate(names)
    }
