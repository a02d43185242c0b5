"""What a trajectory shows and says of its events, however the model is held."""

from collections.abc import Iterable, Sequence

import numpy as np

from metaeco.errors import quoted
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.integration.timetable import MOMENT
from metaeco.wording import figure


def with_both_sides(
    times: Floats, rows: Floats, dates: Floats, sides: Sequence[Floats]
) -> tuple[Floats, Floats, Integers]:
    """Each date gets two rows, in place of any at that time. With the dates before each row."""
    if not len(dates):
        return times, rows, np.zeros(len(times), int)
    passed = np.searchsorted(dates, times * (1 + MOMENT), "right")
    kept = (passed == 0) | (dates[passed - 1] < times * (1 - MOMENT))
    times = np.r_[times[kept], dates.repeat(2)]
    eras = np.r_[passed[kept], np.arange(1, 2 * len(dates) + 1) // 2]
    order = np.lexsort((eras, times))
    return times[order], np.vstack([rows[kept], *sides])[order], eras[order]


def stopped_by(event: str, cause: str, target: str, time: float) -> str:
    what = {
        "negative": f"would set {target} below 0",
        "undefined": f"gives {target} no value",
        "endless": "fires without end",
    }[cause]
    return f"the event {quoted(event)} {what} at t = {figure(time, 7)}"


def held_from_start(events: Iterable[str]) -> list[str]:
    return [
        f"The condition of {quoted(name)} held from the start, and fires only as it becomes true."
        for name in dict.fromkeys(events)
    ]
