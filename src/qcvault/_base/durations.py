"""Lengths of time, as users write them."""

import datetime
import math
import re

from qcvault._base.errors import UsageError

Duration = str | float | datetime.timedelta

_UNIT_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "y": 365 * 86400}
_WRITTEN = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*")


def seconds_in(duration: Duration) -> float:
    """A number counts seconds. Text needs a unit, since "30" could as well mean days."""
    if isinstance(duration, datetime.timedelta):
        duration = duration.total_seconds()
    if isinstance(duration, str):
        found = _WRITTEN.fullmatch(duration)
        if found and found[2] in _UNIT_SECONDS:
            return float(found[1]) * _UNIT_SECONDS[found[2]]
    elif 0 <= duration < math.inf:
        return float(duration)
    raise UsageError(
        f"'{duration}' is not a length of time; write a number and a unit, as in 90s, 30m, 12h, 7d, 2w or 1y"
    )
