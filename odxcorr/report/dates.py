"""UTC dates on an axis whose values are hours since a start."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from matplotlib.ticker import Formatter, Locator

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_STEPS = [  # seconds
    *(size * k for size in (1, _MINUTE) for k in (1, 2, 5, 10, 15, 20, 30)),
    *(_HOUR * k for k in (1, 2, 3, 4, 6, 12)),
    *(_DAY * k for k in (1, 2, 3, 5, 7, 14, 28)),
]
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # in any locale


class DateLocator(Locator):
    """Up to five ticks at round times of the clock."""

    def __init__(self, start: np.datetime64) -> None:
        self._start = int(start.astype("datetime64[s]").astype(np.int64))

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = self._start + vmin * _HOUR, self._start + vmax * _HOUR
        least = (high - low) / (5 if high - low > 150 else 4)  # labels with seconds are wider
        step = next((step for step in _STEPS if step > least), _DAY * math.ceil(least / _DAY))
        return [(k * step - self._start) / _HOUR for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


class DateFormatter(Formatter):
    """The date at midnight, and otherwise the time of day."""

    def __init__(self, start: np.datetime64) -> None:
        self._start = datetime.fromisoformat(str(start.astype("datetime64[s]")))

    def __call__(self, x: float, pos: int | None = None) -> str:
        time = self._start + timedelta(seconds=round(x * _HOUR))
        if not (time.hour or time.minute or time.second):
            return f"{time.day} {_MONTHS[time.month - 1]}"
        return f"{time:%H:%M:%S}" if time.second else f"{time:%H:%M}"
