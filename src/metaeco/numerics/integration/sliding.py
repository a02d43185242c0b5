"""The system that a trajectory obeys while a switch holds it."""

import functools
from dataclasses import replace

from metaeco.numerics.algebra.expression import ZERO, substitute
from metaeco.numerics.algebra.filippov import Switch
from metaeco.numerics.integration.coordinates import Coordinates, Ode


@functools.lru_cache(maxsize=64)
def along_switch(ode: Ode, chart: Coordinates, kink: int) -> Ode:
    """`kink` is the place of its test among the chart's."""
    absent = {x: ZERO for x in ode.variables if x not in chart.variables}
    switch = Switch.of(substitute(ode.rates, absent), ode.variables, chart.kinks[kink])
    return replace(ode, rates=switch.sliding, grips=(*ode.grips, switch.fall, switch.rise))
