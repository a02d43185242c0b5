"""The steps of a proof, in a form that a reader or a program can check."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Step:
    kind: str
    text: str
    formulas: Mapping[str, str] = field(default_factory=dict)
    """By name. A name with a prime is the rate of change of the one without."""
    where: Mapping[str, str] = field(default_factory=dict)
    """The variables that the formulas do without, each with what stands for it."""

    @property
    def lines(self) -> list[str]:
        return [self.text, *(f"{name} = {text}" for name, text in self.formulas.items())]
