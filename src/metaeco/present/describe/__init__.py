"""Each kind of result as a short document."""

from collections.abc import Callable, Iterator
from typing import Any

from metaeco.analysis.aggregation.aggregate import Aggregation
from metaeco.analysis.attractors.results import Attractors
from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.corridors.results import Layouts
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.fit.results import Fit
from metaeco.analysis.invasion.results import Invasions
from metaeco.analysis.listing.show import Listing
from metaeco.analysis.overview.results import Analysis
from metaeco.analysis.result import Result
from metaeco.analysis.sensitivity.results import Sensitivity
from metaeco.analysis.simulation.results import Simulation
from metaeco.analysis.stochastic.results import Runs
from metaeco.analysis.sweep.results import Sweep
from metaeco.analysis.symbolic.check import Verdict
from metaeco.analysis.symbolic.conditions import Conditions
from metaeco.catalogue import Catalogue
from metaeco.catalogue.findings import Reproduction
from metaeco.present.describe import (
    basics,
    diagram,
    equilibria,
    estimates,
    invasions,
    long_run,
    outbreaks,
    runs,
    spatial,
    sweep,
    symbolic,
)
from metaeco.present.describe.brevity import paragraph, without_notes_on_land
from metaeco.present.document import Block, Heading


def describe(result: Result) -> Iterator[Block]:
    return _WRITERS[type(result)](result)


def _analysis(result: Analysis) -> Iterator[Block]:
    yield from basics.listing(result.listing, brief=True)
    for outbreak in result.outbreaks:
        yield Heading("A closed epidemic (numerical)")
        yield "\n".join(outbreaks.sentences(result.model, outbreak))
    for part in (
        result.equilibria,
        result.invasions,
        result.attractors,
        result.simulation,
    ):
        if part is not None:
            yield from without_notes_on_land(result.model, describe(part))
        if part is result.attractors and "persistent" in result.theorems:
            yield long_run.PERSISTENT
    yield from paragraph(result.model, [], result.notes)


_WRITERS: dict[type[Result], Callable[[Any], Iterator[Block]]] = {
    Aggregation: spatial.aggregation,
    Layouts: spatial.layouts,
    Analysis: _analysis,
    Attractors: long_run.attractors,
    Catalogue: basics.catalogue,
    Conditions: symbolic.conditions,
    Verdict: symbolic.verdict,
    Diagram: diagram.diagram,
    Equilibria: equilibria.equilibria,
    Fit: estimates.fit,
    Sensitivity: estimates.sensitivity,
    Invasions: invasions.invasions,
    Listing: basics.listing,
    Reproduction: basics.reproduction,
    Runs: runs.runs,
    Simulation: basics.simulation,
    Sweep: sweep.sweep,
}
