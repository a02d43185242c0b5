"""Predators, prey and disease in habitat patches joined by migration.

import metaeco

model = metaeco.load("venturino-sp-si", scenario="fig2")
print(metaeco.analyze(model))
"""

import importlib
from typing import Any

import lazy_loader

# The names are in __init__.pyi. Each is imported on first use, so a command pays only for its own.
_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "__version__"]


def __getattr__(name: str) -> Any:
    found = globals()[name] = _load(name)
    if name in __all__:
        importlib.import_module("metaeco.present")  # teaches results to print themselves
    return found
