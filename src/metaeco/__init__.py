"""Predators, prey and disease in habitat patches joined by migration.

import metaeco

model = metaeco.load("venturino-sp-si", scenario="fig2")
print(metaeco.analyze(model))
"""

import importlib
from typing import TYPE_CHECKING, Any

from metaeco.version import __version__ as __version__

if TYPE_CHECKING:
    from metaeco.analysis.attractors import Attractors as Attractors
    from metaeco.analysis.attractors import attractors as attractors
    from metaeco.analysis.bifurcation.diagram import bifurcate as bifurcate
    from metaeco.analysis.bifurcation.results import Diagram as Diagram
    from metaeco.analysis.equilibria import Equilibria as Equilibria
    from metaeco.analysis.equilibria import Equilibrium as Equilibrium
    from metaeco.analysis.equilibria import equilibria as equilibria
    from metaeco.analysis.fate.attractor import Attractor as Attractor
    from metaeco.analysis.invasion import Invasion as Invasion
    from metaeco.analysis.invasion import Invasions as Invasions
    from metaeco.analysis.invasion import invasion as invasion
    from metaeco.analysis.listing import Listing as Listing
    from metaeco.analysis.listing import show as show
    from metaeco.analysis.overview import Analysis as Analysis
    from metaeco.analysis.overview import analyze as analyze
    from metaeco.analysis.simulation import Simulation as Simulation
    from metaeco.analysis.simulation import simulate as simulate
    from metaeco.analysis.spatial.aggregation import Aggregation as Aggregation
    from metaeco.analysis.spatial.aggregation import aggregate as aggregate
    from metaeco.analysis.spatial.comparison import Layouts as Layouts
    from metaeco.analysis.spatial.corridors import corridors as corridors
    from metaeco.analysis.sweep.result import Sweep as Sweep
    from metaeco.analysis.symbolic.check import Verdict as Verdict
    from metaeco.analysis.symbolic.check import check as check
    from metaeco.analysis.symbolic.conditions import Conditions as Conditions
    from metaeco.analysis.symbolic.conditions import conditions as conditions
    from metaeco.catalogue import Catalogue as Catalogue
    from metaeco.catalogue import list_models as list_models
    from metaeco.catalogue import load as load
    from metaeco.catalogue import new as new
    from metaeco.catalogue.findings import Reproduction as Reproduction
    from metaeco.errors import ModelError as ModelError
    from metaeco.errors import ModelWarning as ModelWarning
    from metaeco.formats.files import convert as convert
    from metaeco.formats.files import save as save
    from metaeco.formats.netcdf import open_sweep as open_sweep
    from metaeco.model.model import Model as Model
    from metaeco.present.plots import plot as plot
    from metaeco.present.report.report import report as report
    from metaeco.studies.reproduce import reproduce as reproduce
    from metaeco.sweeping.sweep import sweep as sweep

# Each name is imported on first use, so that a command pays only for what it needs.
_PUBLIC = {
    "analysis.attractors": ("Attractors", "attractors"),
    "analysis.fate.attractor": ("Attractor",),
    "analysis.bifurcation.diagram": ("bifurcate",),
    "analysis.bifurcation.results": ("Diagram",),
    "analysis.equilibria": ("Equilibria", "Equilibrium", "equilibria"),
    "analysis.invasion": ("Invasion", "Invasions", "invasion"),
    "analysis.listing": ("Listing", "show"),
    "analysis.overview": ("Analysis", "analyze"),
    "analysis.simulation": ("Simulation", "simulate"),
    "analysis.spatial.aggregation": ("Aggregation", "aggregate"),
    "analysis.spatial.comparison": ("Layouts",),
    "analysis.spatial.corridors": ("corridors",),
    "analysis.symbolic.check": ("Verdict", "check"),
    "analysis.symbolic.conditions": ("Conditions", "conditions"),
    "analysis.sweep.result": ("Sweep",),
    "catalogue": ("Catalogue", "list_models", "load", "new"),
    "catalogue.findings": ("Reproduction",),
    "errors": ("ModelError", "ModelWarning"),
    "formats.files": ("convert", "save"),
    "formats.netcdf": ("open_sweep",),
    "model.model": ("Model",),
    "present.plots": ("plot",),
    "present.report.report": ("report",),
    "studies.reproduce": ("reproduce",),
    "sweeping.sweep": ("sweep",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'metaeco' has no attribute {name!r}")
    importlib.import_module("metaeco.present")  # teaches results to print themselves
    globals()[name] = getattr(importlib.import_module(f"metaeco.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
