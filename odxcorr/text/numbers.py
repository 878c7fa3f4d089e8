"""Numbers and times as people read them, the same in messages, tables and pages. A missing one is a dash."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from odxcorr.earth.time import format_duration

PC_FLOOR = 1e-30  # no Gaussian describes real errors so far out, so the digits of a smaller Pc mean nothing
_HALF = {"m": np.timedelta64(30, "s"), "s": np.timedelta64(500, "ms")}


def format_number(value: float | None) -> str:
    """Return three significant digits, without an exponent where one can do without."""
    if value is None:
        return "-"
    if 100 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.3g}".rstrip(".")


def format_probability(value: float | None) -> str:
    """Return three significant digits, "< 1e-30" below `PC_FLOOR`, or "0"."""
    if value is None or math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    return f"< {PC_FLOOR:g}" if 0 < value < PC_FLOOR else f"{value:.2e}"


def format_setting(value: object, unit: str) -> str:
    """Return a swept key's value, from SI, in a unit that suits it."""
    if not unit or not isinstance(value, int | float):
        return str(value)
    if unit == "s":
        return format_duration(value)
    if unit == "rad":
        return f"{math.degrees(value):.6g} deg"
    if unit == "m" and abs(value) >= 1e4:
        return f"{value / 1e3:.8g} km"
    return f"{value:.6g} {unit}".removesuffix(" 1")


def format_utc(time: np.datetime64 | NDArray[np.datetime64] | str, unit: Literal["s", "m"] = "s") -> str:
    """Return one time, numpy's or ISO text, rounded to the second or to the minute: "2026-03-01 12:00:00"."""
    if isinstance(time, str):
        text = time.removesuffix("Z")
        in_leap_second = text[17:19] == "60"  # which numpy cannot read
        time = np.datetime64(text[:17] + "59.9" if in_leap_second else text[:26], "us")
    if np.isnat(time):
        return "-"
    return str(np.datetime_as_string(time + _HALF[unit], unit=unit)).replace("T", " ")
