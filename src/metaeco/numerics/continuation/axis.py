"""A parameter's range as a coordinate that runs from 0 to LENGTH."""

import math

# Beside the logarithms of the populations, in which a unit is a factor e.
LENGTH = 3.0
# A range that reaches 0 is logarithmic down to this share of its size, and linear below.
_LINEAR_PART = 0.02
# No detail is smaller than this share of the range.
_DEEPEST = 1e-15


class Axis:
    """Nearly linear for a narrow range, and logarithmic for one that spans orders of size."""

    def __init__(self, low: float, high: float, detail: float = 0.0) -> None:
        """`detail`, unless 0, is a size of the parameter that must be told from 0."""
        self.low, self.high = low, high
        nearest, furthest = sorted((abs(low), abs(high)))
        self._knee = nearest if low * high > 0 else _LINEAR_PART * furthest
        if detail and low * high <= 0:
            self._knee = min(self._knee, max(abs(detail), _DEEPEST * furthest) / _LINEAR_PART)
        self._first = math.asinh(low / self._knee)
        self._slope = (math.asinh(high / self._knee) - self._first) / LENGTH

    def value(self, z: float) -> float:
        return self._knee * math.sinh(self._angle(z))

    def rate(self, z: float) -> float:
        return self._knee * self._slope * math.cosh(self._angle(z))

    def place(self, value: float) -> float:
        return (math.asinh(value / self._knee) - self._first) / self._slope

    def _angle(self, z: float) -> float:
        return self._first + self._slope * min(max(z, -LENGTH / 4), 1.25 * LENGTH)
