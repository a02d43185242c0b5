"""The rest of a stiff run, in one call of SciPy's LSODA that never returns to Python code."""

import warnings

import numpy as np
from scipy.integrate import odeint

from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.callback import Callback
from metaeco.numerics.integration.coordinates import Coordinates
from metaeco.numerics.integration.stiff import FINEST_RELATIVE

_MOST_STEPS = 2_000_000


class Finisher:
    def __init__(self, chart: Coordinates, tolerance: float) -> None:
        n, self.chart = len(chart.active), chart
        self._parameters = np.empty(len(chart.ode.parameters))
        self._field = chart.field(tolerance, chart.ode.longest_step, self._parameters)
        self._rates = Callback(chart.function, self._parameters, (n,))
        self._slopes = Callback(chart.jacobian, self._parameters, (n, n))

    def __call__(
        self, levels: Floats, parameters: Floats, start: float, until: float
    ) -> Floats | None:
        """The levels at the end, or None if the solver failed."""
        field, self._parameters[:] = self._field, parameters
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a failure shows in the time reached
            states, report = odeint(
                self._rates.call,
                self.chart.from_levels(levels),
                (start, until),
                Dfun=self._slopes.call,
                tfirst=True,
                full_output=True,
                rtol=np.maximum(field.relative, FINEST_RELATIVE),
                atol=field.absolute,
                hmax=field.longest_step / 4 if np.isfinite(field.longest_step) else 0,
                mxstep=_MOST_STEPS,
            )
        inside = ((field.floor <= states[1]) & (states[1] <= field.ceiling)).all()
        return self.chart.to_levels(states[1]) if inside and report["tcur"][0] >= until else None
