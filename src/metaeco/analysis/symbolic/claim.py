"""A claim about the equilibria at which exactly some populations are present."""

from dataclasses import dataclass

from metaeco.analysis.symbolic.general import General
from metaeco.model.condition import Condition
from metaeco.numerics.roots.faces import Face

PROPERTIES = {
    "exists": "there is one",
    "unique": "there is at most one",
    "stable": "each is stable",
    "unstable": "each has an eigenvalue with a positive real part",
    "no-hopf": "none has a pair of imaginary eigenvalues among those present",
    "globally-stable": "each attracts every start at which all variables are positive",
    "persistent": "each ends up above a positive level that does not depend on the start",
}
OF_ALL_STARTS = ("globally-stable", "persistent")


@dataclass(frozen=True)
class Claim:
    """Wherever `given` holds, so does the property; or with `iff`, exactly when that does."""

    general: General
    face: Face
    property: str
    given: Condition | None
    iff: Condition | None

    def counts(self) -> bool:
        """Whether it is about how many equilibria there are, and not about each."""
        return self.property in ("exists", "unique")
