"""What every result can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

if TYPE_CHECKING:
    import pandas


T = TypeVar("T")


class Display(Protocol):
    def text(self, result: "Result") -> str: ...

    def html(self, result: "Result") -> str: ...


class Result(ABC):
    """The frozen outcome of an analysis. Print it for a report in words."""

    # Wording belongs to the layer above, which plugs itself in here.
    _display: ClassVar[Display | None] = None

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What the command prints under --json."""

    def to_pandas(self) -> "pandas.DataFrame":
        """The result's main table."""
        import pandas

        return pandas.DataFrame(self._table())

    @abstractmethod
    def _table(self) -> list[dict[str, Any]] | dict[str, Any]:
        """The main table, by rows or by columns."""

    def __repr__(self) -> str:
        return self._display.text(self) if self._display else object.__repr__(self)

    def _repr_html_(self) -> str | None:
        return self._display.html(self) if self._display else None


class Listed(Result, Generic[T]):
    """A result that is also a sequence."""

    @property
    @abstractmethod
    def _items(self) -> tuple[T, ...]: ...

    def __iter__(self) -> Iterator[T]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> T:
        return self._items[index]


Interval = Mapping[str, float | None]


def interval(value: float | None, low: float | None, high: float | None) -> Interval:
    """None stands for an open end."""
    return MappingProxyType({"value": value, "low": low, "high": high})


def by_name(names: Iterable[str], values: Iterable[Any]) -> Mapping[str, float]:
    return MappingProxyType({name: float(value) for name, value in zip(names, values)})


class Named(Mapping[str, float]):
    """The same as `by_name`, for long arrays: the names are looked at only when they are used."""

    def __init__(self, names: Callable[[], Iterable[str]], values: Any) -> None:
        self._names, self._values = names, values

    @cached_property
    def _table(self) -> dict[str, float]:
        return dict(zip(self._names(), self._values.tolist()))

    def __getitem__(self, name: str) -> float:
        return self._table[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._table)


def plain(value: Any) -> Any:
    """The value as JSON can hold it: null for what is not finite, [re, im] for what is complex."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, complex):
        return plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def beside(own: Mapping[str, Any], state: Mapping[str, Any]) -> dict[str, Any]:
    """A table's own columns and then the variables, which keep their names in a clash."""
    return {**{f"{key}_" if key in state else key: value for key, value in own.items()}, **state}
