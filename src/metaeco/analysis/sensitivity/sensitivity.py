"""Which parameters matter to a measure, over their whole ranges."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from metaeco.analysis.options import checked_seed, whole
from metaeco.analysis.result import interval
from metaeco.analysis.sensitivity.indices import partial_rank_correlations, saltelli, sobol
from metaeco.analysis.sensitivity.results import KINDS, Sensitivity
from metaeco.analysis.sweep import design
from metaeco.analysis.sweep.results import Sweep, labels
from metaeco.analysis.sweep.sweep import require_known, sweep
from metaeco.dynamics.prepare import prepare
from metaeco.errors import ModelError, ModelWarning, quoted, unknown
from metaeco.model.model import Model, populations_of
from metaeco.numerics.arrays import Floats
from metaeco.wording import counted, figure, listed

_FEWEST, _MOST_POINTS = 8, 20_000_000
# The samples are too few if they number less than the first, or leave an index this uncertain.
_ENOUGH, _WIDE = 64, 0.25
# A measure that varies by less than this share of itself shows only the solver's error.
_CONSTANT = 1e-9
_LONG_RUN = "\nThe measure fate is of the long run, and not of an outbreak that has passed by then."


def sensitivity(
    model: Model,
    *,
    vary: Mapping[str, Any],
    of: str | None = None,
    measure: str | None = None,
    samples: int = 1024,
    until: float | None = None,
    tolerance: float | None = None,
    invader: Sequence[str] | str | None = None,
    runs: int | None = None,
    scale: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
    chunk: int | None = None,
    progress: bool = True,
) -> Sensitivity:
    """Partial rank correlations and Sobol's indices: `vary={"K": (1, 10), "m": (0.01, 1, "log")}`.

    `of` names a data variable of the `measure`, and the other options are those of `sweep`.
    `samples` is rounded up to a power of 2, and each costs two points more than there are ranges.
    """
    ranges, seed = design.ranges_to_sample(design.axes(vary)), checked_seed(seed)
    require_known(model, [*ranges])
    samples = whole("samples", samples, _FEWEST, _MOST_POINTS // (len(ranges) + 2))
    shares = saltelli(count := 1 << (samples - 1).bit_length(), len(ranges), seed)
    columns = {x: each.at(shares[..., k].ravel()) for k, (x, each) in enumerate(ranges.items())}
    options = {"until": until, "tolerance": tolerance, "invader": invader, "runs": runs}
    swept = partial(sweep, model, measure=measure, scale=scale, seed=seed, **options)  # type: ignore[arg-type]
    # One point first, so that a wrong name does not cost the whole sweep.
    of = _chosen(swept(table={name: x[:1] for name, x in columns.items()}, progress=False), of)
    result = swept(
        table=columns,
        out=out,
        overwrite=overwrite,
        threads=threads,
        scheduler=scheduler,
        chunk=chunk,
        progress=progress,
    )
    values, meaning = _quantities(result)[of]
    outputs = np.asarray(values, float).reshape(count, -1)
    table = _indices(shares, outputs, of, result, seed)
    notes = [*result.notes, *_on_failures(outputs, of), *_on_precision(table, count, [*ranges])]
    return Sensitivity(
        model=model,
        measure=result.measure,
        of=of,
        samples=count,
        indices=MappingProxyType(
            {
                name: {kind: interval(*table[:, j, k].tolist()) for j, kind in enumerate(KINDS)}
                for k, name in enumerate(ranges)
            }
        ),
        points=outputs.size,
        failed=int((~np.isfinite(outputs)).sum()),
        notes=tuple(notes),
        sweep=result,
        _meaning=meaning,
    )


def _quantities(result: Sweep) -> dict[str, tuple[Any, str]]:
    """Each that has one number at a point, with its meaning; and the totals over patches."""
    data, found = result.to_xarray(), dict[str, tuple[Any, str]]()
    for name, field in data.items():
        if field.ndim == 1 and not labels(field):
            found[str(name)] = field.values, field.attrs["long_name"]
    assert result.model is not None
    dynamics = prepare(result.model)
    for population in populations_of(result.model):
        members = [dynamics.names[i] for i in dynamics.positions(population)]
        for suffix, word in (("", "total"), ("_mean", "mean total")):
            if all(name + suffix in found for name in members):
                total = sum(found[name + suffix][0] for name in members)
                found.setdefault(population + suffix, (total, f"{word} of {population}"))
    return found


def _chosen(pilot: Sweep, of: str | None) -> str:
    known = _quantities(pilot)
    if of is None and ("number" in known or len(known) == 1):
        return "number" if "number" in known else next(iter(known))
    if of is None:
        raise ModelError(f"say of what, with --of.\nThe choices are: {listed([*known], 20)}.")
    if of not in known and of in pilot.to_xarray().data_vars:
        raise ModelError(
            f"{quoted(of)} is not one number at each point.\nChoose from {listed([*known], 20)}."
        )
    if of not in known:
        raise unknown("quantity", of, known)
    return of


def _indices(shares: Floats, outputs: Floats, of: str, result: Sweep, seed: int) -> Floats:
    """The value, the low end and the high end; of each kind; for each parameter."""
    known = np.isfinite(outputs)
    if (whole_samples := known.all(axis=1)).sum() < _FEWEST // 2:
        raise ModelError(
            f"{quoted(of)} has no value at {(~known).sum():,} of the {known.size:,} points.\n"
            + " ".join([*result.notes, "Narrow the ranges."])
        )
    outputs = outputs / (np.abs(outputs[known]).max() or 1)
    if np.ptp(outputs[whole_samples, :2]) <= _CONSTANT:
        raise ModelError(
            f"{quoted(of)} does not change over these ranges, so nothing in them matters to it."
            + (_LONG_RUN if result.measure == "fate" else "")
        )
    free = known[:, :2]
    ranked = partial_rank_correlations(shares[:, :2][free], outputs[:, :2][free], seed)
    return np.concatenate([ranked[:, None], sobol(outputs[whole_samples], seed)], axis=1)


def _on_failures(outputs: Floats, of: str) -> Iterator[str]:
    if (missing := ~np.isfinite(outputs)).any():
        lost = int(missing.any(axis=1).sum())
        yield _warned(
            f"{of} has no value at {counted(int(missing.sum()), 'point')}, so {lost} of the "
            f"{len(outputs)} samples are left out. That may bias the indices."
        )


def _on_precision(table: Floats, count: int, names: Sequence[str]) -> Iterator[str]:
    widths = (table[2, 1:] - table[0, 1:]).max(axis=0) + (table[0, 1:] - table[1, 1:]).max(axis=0)
    if count < _ENOUGH or widths.max() > _WIDE:
        yield _warned(
            f"{count} samples are too few: an index of {names[int(widths.argmax())]} is uncertain "
            f"by {figure(widths.max() / 2, 2)} or more. Four times as many would halve that."
        )


def _warned(note: str) -> str:
    warnings.warn(note, ModelWarning, stacklevel=4)
    return note
