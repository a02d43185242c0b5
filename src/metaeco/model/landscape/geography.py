"""Which patches there are, how they are linked, and the columns that the rates use."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from metaeco.errors import ModelError, located, quoted
from metaeco.model.description import Description
from metaeco.model.landscape.matrix import read_matrix
from metaeco.model.landscape.tables import Table, read_table
from metaeco.numerics.arrays import Floats, Integers
from metaeco.wording import counted

MOST_LINKS = 20_000_000
_EARTH_RADIUS = 6371.0088
_ENDS = (("from", "to"), ("source", "target"))
_SKIP = "Fill them in, or add skip_missing = true to [landscape]."


@dataclass(eq=False)
class Geography:
    """Links are one-way, and sorted by target."""

    ids: list[str]
    columns: dict[str, Floats] = field(default_factory=dict)
    positions: Floats | None = None
    """For drawing: x and y."""
    sources: Integers = field(default_factory=lambda: np.empty(0, int))
    targets: Integers = field(default_factory=lambda: np.empty(0, int))
    link_columns: dict[str, Floats] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    loops: int = 0
    """How many rows of the table of links led from a patch to itself. They are left out."""

    def keep_links(self, chosen: Any) -> None:
        self.sources, self.targets = self.sources[chosen], self.targets[chosen]
        self.link_columns = {name: x[chosen] for name, x in self.link_columns.items()}


def survey(spec: Description, wanted: Collection[str], settled: Collection[str]) -> Geography:
    """Columns other than the wanted ones are not read."""
    ways = [key for key in ("links", "distances", "shape") if key in spec]
    if len(ways) > 1:
        raise ModelError(f"both {ways[0]} and {ways[1]} say what is linked. Keep one of them.")
    if not ways and not ("coordinates" in spec and "within" in spec):
        raise ModelError(
            "nothing links the patches.\n"
            "Give coordinates with within, or links, distances or shape."
        )
    for key, needs in (
        ("id", "patches"),
        ("coordinates", "patches"),
        ("geographic", "coordinates"),
        ("size", "shape"),
        ("directed", "links"),
        ("link_ends", "links"),
    ):
        if key in spec and needs not in spec:
            raise ModelError(f"{quoted(key)} has no meaning without {quoted(needs)}. Add that.")
    with located(_place(spec, "patches")):
        land, usable = (
            _patches(spec, wanted, settled) if "patches" in spec else (Geography([]), None)
        )
        points = _points(spec, land, usable)
    with located(_place(spec, ways[0] if ways else "within")):
        if ways == ["links"]:
            _listed(spec, land, wanted, settled)
        elif ways:
            (_shaped if ways == ["shape"] else _measured)(spec, land)
        else:
            _nearby(spec, land, points, usable)
    if points is not None and "distance" not in land.link_columns:
        chord = np.linalg.norm(points[land.sources] - points[land.targets], axis=1)
        arc = spec.get("geographic")
        land.link_columns["distance"] = (
            2 * _EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1)) if arc else chord
        )
    if ways and "within" in spec:
        if "distance" not in land.link_columns:
            raise ModelError('"within" needs coordinates, or a column called distance.')
        land.keep_links(land.link_columns["distance"] <= float(spec["within"]))
    if usable is not None and not usable.all():
        _keep_patches(land, usable)
    land.keep_links(np.argsort(land.targets * len(land.ids) + land.sources))
    land.ids = [re.sub(r"\W+", "_", label).strip("_") or "_" for label in land.ids]
    if len(set(land.ids)) < len(land.ids):
        raise ModelError("two ids differ only in characters other than letters and digits.")
    return land


def _place(spec: Description, key: str) -> str:
    return str(spec[key]) if key != "shape" and isinstance(spec.get(key), str) else quoted(key)


def _numbers(table: Table, names: Collection[str], skip: bool) -> tuple[dict[str, Floats], Any]:
    """The columns, and which rows have them all."""
    columns, whole = {name: table.numbers(name) for name in names}, np.ones(len(table), bool)
    for name, values in columns.items():
        missing = ~np.isfinite(values)
        if missing.any() and not skip:
            raise ModelError(
                f"column {quoted(name)} has no value in {table.places(missing)}.\n{_SKIP}"
            )
        whole &= ~missing
    return columns, whole


def _patches(
    spec: Description, wanted: Collection[str], settled: Collection[str]
) -> tuple[Geography, Any]:
    table = read_table(spec["patches"], [spec.get("id", "")])
    table = table.spelled({*wanted, *spec.get("coordinates", ()), spec.get("id", "")}, settled)
    ids = [str(k + 1) for k in range(len(table))]
    if "id" in spec:
        codes, labels = table.labels(spec["id"])
        ids = [labels[k] for k in codes]
        if len(labels) < len(table):
            twice = np.bincount(codes).argmax()
            raise ModelError(
                f"the id {quoted(labels[twice])} is in {table.places(codes == twice)}. Keep one."
            )
    names = [*spec.get("coordinates", ()), *(name for name in table.columns if name in wanted)]
    columns, whole = _numbers(table, names, spec.get("skip_missing", False))
    if not whole.any():
        raise ModelError("no patch has a value in every column that is used.")
    notes = (
        [f"Patches with missing values are left out: {table.places(~whole)}."]
        if not whole.all()
        else []
    )
    if ids[-1].lower() in ("total", "totals", "sum"):
        raise ModelError(f"the last row, {quoted(ids[-1])}, looks like a sum. Remove or rename it.")
    return Geography(ids, columns, notes=[*table.notes, *notes]), whole


def _points(spec: Description, land: Geography, usable: Any) -> Floats | None:
    """Points whose straight distances give those between the patches."""
    if "coordinates" not in spec:
        return None
    if len(spec["coordinates"]) != 2:
        raise ModelError('"coordinates" names two columns, such as ["X", "Y"].')
    first, second = (land.columns[name] for name in spec["coordinates"])
    if not spec.get("geographic"):
        if "geographic" not in spec and all(
            re.match("(?i)lat|lon|lng", name) for name in spec["coordinates"]
        ):
            raise ModelError("the coordinates look like degrees. Add geographic = true, or false.")
        land.positions = np.column_stack([first, second])
        return land.positions
    if re.match("(?i)lon|lng", spec["coordinates"][0]) or np.abs(first[usable]).max() > 90:
        raise ModelError("geographic coordinates are latitude and then longitude, in degrees.")
    north, east = np.radians(first), np.radians(second)
    land.positions = np.column_stack([east * np.cos(north[usable].mean()), north]) * _EARTH_RADIUS
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def _both_ways(land: Geography, a: Any, b: Any) -> None:
    land.sources, land.targets = np.concatenate([a, b]), np.concatenate([b, a])


def _nearby(spec: Description, land: Geography, points: Any, usable: Any) -> None:
    reach, rows = float(spec["within"]), np.flatnonzero(usable)
    if spec.get("geographic"):
        reach = 2 * np.sin(min(reach / (2 * _EARTH_RADIUS), np.pi / 2))
    tree, reach = KDTree(points[rows]), reach * (1 + 1e-12)
    if len(rows) ** 2 > MOST_LINKS and tree.count_neighbors(tree, reach) > MOST_LINKS:
        raise ModelError(f"this makes more than the limit of {MOST_LINKS:,} links. Lower it.")
    _both_ways(land, *rows[tree.query_pairs(reach, output_type="ndarray")].T)


def _shaped(spec: Description, land: Geography) -> None:
    shape, size = spec["shape"], spec.get("size") or [len(land.ids)]
    n = int(np.prod(size))
    if len(size) != 1 + (shape == "grid") or not n:
        raise ModelError("give size = [rows, columns] for a grid, or a number for another shape.")
    if land.ids and n != len(land.ids):
        raise ModelError(f"it has {n} patches, but the table has {len(land.ids)}.")
    land.ids, k = land.ids or [str(i + 1) for i in range(n)], np.arange(n)
    a, b, turn = k[:-1], k[1:], np.exp(2j * np.pi * k / max(n - (shape == "star"), 1))
    if shape == "ring" and n > 2:
        a, b = k, (k + 1) % n
    elif shape == "star":
        a, turn[0] = 0 * b, 0
    elif shape == "grid":
        cells, turn = k.reshape(size), k % size[1] - 1j * (k // size[1])
        a = np.r_[cells[:, :-1].ravel(), cells[:-1].ravel()]
        b = np.r_[cells[:, 1:].ravel(), cells[1:].ravel()]
    _both_ways(land, a, b)
    if land.positions is None:
        land.positions = np.column_stack([k, 0 * k] if shape == "line" else [turn.real, turn.imag])
        land.link_columns["distance"] = np.ones(len(land.sources))


def _positions_of(labels: list[str], land: Geography) -> Integers:
    land.ids = land.ids or list(dict.fromkeys(labels))
    places = {label: k for k, label in enumerate(land.ids)}
    if strangers := [label for label in labels if label not in places]:
        raise ModelError(
            f"there is no patch {quoted(strangers[0])}.\nUse the patches' ids: those of the "
            'column that "id" names, or else 1, 2, 3 and so on.'
        )
    return np.array([places[label] for label in labels], int)


def _usual_ends(table: Table) -> list[str]:
    spelled = {name.lower(): name for name in table.columns}
    for pair in _ENDS:
        if {*pair} <= {*spelled}:
            return [spelled[name] for name in pair]
    raise ModelError(
        "links need the columns from and to, or source and target.\n"
        'Or name the two columns, as in link_ends = ["origin", "destination"].'
    )


def _listed(
    spec: Description, land: Geography, wanted: Collection[str], settled: Collection[str]
) -> None:
    given = spec.get("link_ends", [])
    table = read_table(spec["links"], given or [name for pair in _ENDS for name in pair])
    table = table.spelled(given).spelled(
        {*wanted, "distance"} - {*given}, {*settled, *land.columns}
    )
    land.notes += table.notes
    ends = given or _usual_ends(table)
    (a, a_labels), (b, b_labels) = map(table.labels, ends)
    places = _positions_of(a_labels + b_labels, land)
    a, b, n = places[a], places[len(a_labels) + b], len(land.ids)
    used = {*wanted, *(["distance"] if "within" in spec else [])}
    names = [name for name in table.columns if name in used and name not in ends]
    if shared := [name for name in names if name in land.columns]:
        raise ModelError(f"the patches have a column {quoted(shared[0])} too. Rename one.")
    columns, whole = _numbers(table, names, spec.get("skip_missing", False))
    keys, counts = np.unique(a * n + b, return_counts=True)
    if counts.max(initial=0) > 1:
        raise ModelError(
            f"one link is in {table.places(a * n + b == keys[counts.argmax()])}. Keep one."
        )
    if not whole.all():
        land.notes.append(f"Links with missing values are left out: {table.places(~whole)}.")
    forth = whole & (a != b)
    land.loops = int((whole & (a == b)).sum())
    back = forth & ~np.isin(b * n + a, keys) & (not spec.get("directed", False))
    if back.any() and "directed" not in spec:
        land.notes.append(
            f"{counted(int(back.sum()), 'link')} listed one way only can be used both ways. "
            "Add directed = true to forbid that."
        )
    land.sources, land.targets = np.r_[a[forth], b[back]], np.r_[b[forth], a[back]]
    land.link_columns = {name: np.r_[x[forth], x[back]] for name, x in columns.items()}


def _measured(spec: Description, land: Geography) -> None:
    matrix, labels = read_matrix(spec["distances"])
    n, named = len(matrix), bool(labels) and (not land.ids or "id" in spec)
    if not n or len(land.ids or labels or matrix) != n or (labels and len(set(labels)) < n):
        raise ModelError(f"the matrix has {n} rows. It needs one for each patch, and no more.")
    if not labels or not named:
        labels = land.ids or [str(k + 1) for k in range(n)]
    places = _positions_of(labels, land)
    np.fill_diagonal(matrix, np.inf)
    bad = (matrix < 0) | (np.isnan(matrix) & (not spec.get("skip_missing")))
    if bad.any():
        row, column = np.argwhere(bad)[0] + 1
        raise ModelError(
            f"row {row}, column {column} is missing or negative.\nGive inf for no link. {_SKIP}"
        )
    if missing := int(np.isnan(matrix).sum()):
        land.notes.append(f"Missing distances leave out {counted(missing, 'link')}.")
    a, b = np.nonzero(np.isfinite(matrix) & (matrix <= float(spec.get("within", np.inf))))
    land.sources, land.targets, land.link_columns = places[a], places[b], {"distance": matrix[a, b]}


def _keep_patches(land: Geography, usable: Any) -> None:
    land.keep_links(usable[land.sources] & usable[land.targets])
    renumbered = np.cumsum(usable) - 1
    land.sources, land.targets = renumbered[land.sources], renumbered[land.targets]
    land.ids = [label for label, kept in zip(land.ids, usable) if kept]
    land.columns = {name: values[usable] for name, values in land.columns.items()}
    land.positions = None if land.positions is None else land.positions[usable]
