"""Each kind of result as a short document."""

from collections.abc import Callable, Iterator
from typing import Any

from metaeco.analysis.attractors import Attractors
from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.equilibria import Equilibria
from metaeco.analysis.invasion import Invasions
from metaeco.analysis.listing import Listing
from metaeco.analysis.overview import Analysis
from metaeco.analysis.result import Result
from metaeco.analysis.simulation import Simulation
from metaeco.analysis.spatial.aggregation import Aggregation
from metaeco.analysis.spatial.comparison import Layouts
from metaeco.analysis.sweep.result import Sweep
from metaeco.analysis.symbolic.check import Verdict
from metaeco.analysis.symbolic.conditions import Conditions
from metaeco.catalogue import Catalogue
from metaeco.catalogue.findings import Reproduction
from metaeco.model.model import large
from metaeco.present.describe import basics, diagram, long_run, spatial, sweep, symbolic, totals
from metaeco.present.document import Block


def describe(result: Result) -> Iterator[Block]:
    summaries = totals.SUMMARIES if large(getattr(result, "model", None)) else {}
    return (_WRITERS | summaries)[type(result)](result)


def _analysis(result: Analysis) -> Iterator[Block]:
    for part in (
        result.listing,
        result.equilibria,
        result.invasions,
        result.attractors,
        result.simulation,
    ):
        if part is not None:
            yield from describe(part)
    if result.notes:
        yield "\n".join(result.notes)


_WRITERS: dict[type[Result], Callable[[Any], Iterator[Block]]] = {
    Aggregation: spatial.aggregation,
    Layouts: spatial.layouts,
    Analysis: _analysis,
    Attractors: long_run.attractors,
    Catalogue: basics.catalogue,
    Conditions: symbolic.conditions,
    Verdict: symbolic.verdict,
    Diagram: diagram.diagram,
    Equilibria: basics.equilibria,
    Invasions: long_run.invasions,
    Listing: basics.listing,
    Reproduction: basics.reproduction,
    Simulation: basics.simulation,
    Sweep: sweep.sweep,
}
