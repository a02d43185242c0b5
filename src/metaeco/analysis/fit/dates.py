"""Dates in the usual spellings, as days. One spelling must suit the whole column."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from metaeco.errors import ModelError, quoted
from metaeco.numerics.arrays import Floats

_MONTHS = "january february march april may june july august september october november december"
_DAYS = ["%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"]
_NAMED_DAYS = ["%d M%m %Y", "M%m %d %Y", "%Y M%m %d", "%d M%m %y", "M%m %d %y"]
_PERIODS = ["%Y %m", "%m %Y", "M%m %Y", "%Y M%m"]
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.IGNORECASE)
_CLOCK = re.compile(r"[ T](\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))? ?([ap]m)?Z?$", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1)
# Years of two digits that lie further apart than this have wrapped round a century.
_WIDEST = 50 * 365


def _words(text: str) -> str:
    """With blanks between the parts, and a month's name as M and its number."""

    def month(word: re.Match[str]) -> str:
        names = enumerate(_MONTHS.split(), 1)
        found = [k for k, name in names if len(word[0]) > 2 and name.startswith(word[0].lower())]
        return f" M{found[0]} " if found else word[0]

    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    return " ".join(re.sub(r"[-/.,]", " ", re.sub(r"[A-Za-z]+", month, text)).split())


def _read(text: str, form: str) -> float | None:
    hours = 0.0
    if clock := _CLOCK.search(text):
        hour, half = int(clock[1]), (clock[4] or "").lower()
        hour = hour % 12 + 12 * (half == "pm") if half else hour
        hours, text = hour + int(clock[2]) / 60 + float(clock[3] or 0) / 3600, text[: clock.start()]
    try:
        if week := _WEEK.fullmatch(text):
            date = datetime.fromisocalendar(int(week[1]), int(week[2]), 1)
        else:
            date = datetime.strptime(_words(text), form)
    except ValueError:
        return None
    return (date - _EPOCH) / timedelta(days=1) + hours / 24


def forms_of(texts: Sequence[str]) -> list[str]:
    """Those that read the most of these, from the first on."""

    def reach(form: str) -> int:
        return next((k for k, text in enumerate(texts) if _read(text, form) is None), len(texts))

    reached = {form: reach(form) for form in (*_DAYS, *_NAMED_DAYS, *_PERIODS)}
    return [form for form, count in reached.items() if count == max(reached.values())]


def days(texts: Sequence[str], forms: Sequence[str]) -> Floats:
    """Since 1970, and NaN for what is no date. All the forms must agree."""
    first, *others = (np.array([_read(text, form) for text in texts], float) for form in forms)
    if np.isnan(first).any():
        return first
    for other in others:
        if (differing := first != other).any():
            raise ModelError(
                f"in {quoted(texts[differing.argmax()])}, the day cannot be told from the month.\n"
                "Write dates as year-month-day, such as 2020-03-01."
            )
    if "%y" in forms[0] and np.ptp(first) > _WIDEST:
        raise ModelError("the century of these dates is in doubt. Write years with four digits.")
    return first


def as_date(day: float) -> str:
    return (_EPOCH + timedelta(days=day)).isoformat(" ", "minutes").removesuffix(" 00:00")
