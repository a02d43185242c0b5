"""Fail unless each dependency is installed at exactly its lower bound.

A resolver silently takes a later version where the bounds conflict, and that bound goes untested.
"""

import sys
from importlib import metadata

from packaging.requirements import Requirement
from packaging.version import Version

untested = []
for requirement in map(Requirement, metadata.requires("metaeco")):
    installed = Version(metadata.version(requirement.name))
    bounds = [Version(each.version) for each in requirement.specifier if each.operator == ">="]
    if bounds != [installed]:
        untested.append(f"{requirement}: the lowest version that installs is {installed}")
sys.exit("\n".join(untested) or None)
