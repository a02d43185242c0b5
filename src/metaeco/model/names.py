"""The names of a model's variables and parameters, patch by patch."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.description import Description

# The one patch of a model that declares none.
EVERYWHERE = ""
Link = tuple[str, str]
"""The patch that it leaves, and the patch that it enters."""


class Family:
    """Full names, grouped under the bare name that stands for them in every patch."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.members: dict[str, dict[str, str]] = {}
        self.full: dict[str, tuple[str, str]] = {}

    def add(self, bare: str, patch: str, full: str) -> None:
        if full in self.full:
            raise ModelError(f"two {self.kind}s would both be called {quoted(full)}. Rename one.")
        self.members.setdefault(bare, {})[patch] = full
        self.full[full] = (bare, patch)

    @property
    def names(self) -> list[str]:
        return list({**self.members, **self.full})

    def expand(self, name: str) -> list[str]:
        """The full names that a bare or a full name stands for."""
        if name in self.full:
            return [name]
        if name not in self.members:
            raise unknown(self.kind, name, self.names)
        return list(self.members[name].values())

    def spread(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Values by full name. A value for one patch overrides a value for all of them."""
        result = {}
        for name in sorted(values, key=lambda name: name in self.full):
            value, targets = values[name], self.expand(name)
            if not isinstance(value, Mapping):
                result.update(dict.fromkeys(targets, value))
                continue
            patches = self.members.get(name, {})
            with located(f"{self.kind} {quoted(name)}"):
                if not patches or EVERYWHERE in patches:
                    raise ModelError("it is not declared patch by patch. Give one number.")
                for patch, number in value.items():
                    if patch not in patches:
                        raise unknown("patch", patch, patches)
                    result[patches[patch]] = number
        return result

    def gather(self, values: Mapping[str, Any]) -> Description:
        """The inverse of `spread`: values by full name as the tables of a description."""
        tables: Description = {}
        for full, (bare, patch) in self.full.items():
            if full in values and patch == EVERYWHERE:
                tables[bare] = values[full]
            elif full in values:
                tables.setdefault(bare, {})[patch] = values[full]
        return tables


class Names:
    """Everything a description declares, checked for clashes."""

    def __init__(self, description: Description) -> None:
        self.patches: dict[str, list[str]] = description.get("patches") or {
            EVERYWHERE: list(description.get("equations") or description["populations"])
        }
        self.definitions: dict[str, str] = description.get("definitions", {})
        self.variables = Family("population")
        self.parameters = Family("parameter")
        compact = description.get("compact_names", False)
        joint = "" if compact else "_"
        homes = Counter(name for populations in self.patches.values() for name in populations)
        for patch, populations in self.patches.items():
            if not populations:
                raise ModelError(f"patch {quoted(patch)} is empty. List the populations it holds.")
            for name in populations:
                alone = patch == EVERYWHERE or (compact and homes[name] == 1)
                self.variables.add(name, patch, name if alone else name + joint + patch)
        for name, value in description.get("parameters", {}).items():
            with located(f"parameter {quoted(name)}"):
                self._declare(name, value, joint)
        self.links = self._links(description["corridors"]) if "corridors" in description else None
        """The columns of each pair of patches that a corridor joins; None without [corridors]."""
        self.columns = list({name: None for each in (self.links or {}).values() for name in each})
        self.declared = self._distinct()

    def _links(self, corridors: Description) -> dict[Link, dict[str, Fraction]]:
        links: dict[Link, dict[str, Fraction]] = {}
        for name, corridor in corridors.items():
            with located(f"corridor {quoted(name)}"):
                self.require_patch(corridor["from"])
                self.require_patch(corridor["to"])
                columns = links.setdefault((corridor["from"], corridor["to"]), {})
                for column, value in corridor.get("columns", {}).items():
                    if columns.setdefault(column, value) != value:
                        raise ModelError(
                            f"another corridor on this link gives {quoted(column)} another value. "
                            "Keep one."
                        )
        return links

    def _declare(self, name: str, value: object, joint: str) -> None:
        if not isinstance(value, Mapping):
            self.parameters.add(name, EVERYWHERE, name)
            return
        if not value:
            raise ModelError("the value is missing. Give a number, or one for each patch.")
        for patch in value:
            self.require_patch(patch)
            self.parameters.add(name, patch, name + joint + patch)

    def require_patch(self, patch: str) -> None:
        if patch not in self.patches:
            raise unknown("patch", patch, filter(None, self.patches))

    def _distinct(self) -> dict[str, str]:
        kinds: dict[str, str] = {}
        for family in (self.variables, self.parameters):
            for full, (bare, _) in family.full.items():
                if full != bare and full in family.members:
                    raise ModelError(f"{quoted(full)} names two {family.kind}s. Rename one.")
        for kind, names in (
            ("population", self.variables.names),
            ("parameter", self.parameters.names),
            ("definition", list(self.definitions)),
            ("column", self.columns),
        ):
            for name in names:
                if kinds.setdefault(name, kind) != kind:
                    raise ModelError(
                        f"{quoted(name)} is both a {kinds[name]} and a {kind}. Rename one."
                    )
        return kinds
