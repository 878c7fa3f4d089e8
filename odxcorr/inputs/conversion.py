"""The one way in for a Python caller's times and quantities. Times become instants, and quantities SI.

astropy and pandas are never imported here first: a caller who holds one of their objects has imported them.
"""

import datetime
import sys
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from odxcorr._support.arrays import Floats, Ints
from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt
from odxcorr.inputs.arguments import describe, naming
from odxcorr.inputs.dates import TimeFormat, parse_date
from odxcorr.inputs.units import kind_of, parse_quantity, unit_factor

STATE_UNITS = np.repeat(["m", "m/s"], 3)
_IS_VELOCITY = np.tile(np.repeat([0, 1], 3), 2)
JOINT_COVARIANCE_UNITS = np.array(["m2", "m2/s", "m2/s2"])[np.add.outer(_IS_VELOCITY, _IS_VELOCITY)]

_KEPT_UNITS = {"m", "km", "cm", "mm", "s", "min", "h", "d", "deg", "arcsec"}  # a scenario's text has others in SI
_UNIX_NOON_JD = 2_440_588
_NANOSECOND_YEARS = np.datetime64("1678"), np.datetime64("2261")  # numpy wraps around silently outside them


def as_instants(name: str, times: Any) -> Ints:
    """Return the instants (n,) of one time or many, to the nanosecond.

    An astropy `Time` has its own scale. Text, `datetime`, `datetime64` and `Timestamp` are by default UTC.
    """
    with naming(name):
        return _instants(times)


def as_instant(name: str, value: Any) -> int:
    instants = as_instants(name, value)
    if instants.size != 1:
        raise InputError(f"{name}: expected one time, not {instants.size}.")
    return int(instants[0])


def parse_written_time(text: str) -> int:
    """Return the instant of ISO 8601, or of another spelling that a table may have, such as "10 Jun 2025 01:20 TAI"."""
    try:
        return time.parse_time(text)
    except ValueError:
        return parse_date(text, TimeFormat())


def as_si(name: str, values: Any, unit: ArrayLike) -> Floats:
    """Return numbers in the SI `unit`, which is "1" for a pure number. Plain numbers are taken to be in it already.

    `unit` may be an array, with a unit for each entry of the last axes. One unit on a whole such array is that of its
    first entry, and scales the others alike: states in km have velocities in km/s.
    """
    if type(values) is float or (type(values) is np.ndarray and values.dtype.kind in "fiu"):
        return np.asarray(values, float)  # the usual case, which a loop over single encounters must not pay for
    with naming(name):
        return _si(values, np.asarray(unit))


def as_scalar(name: str, value: Any, unit: str) -> float:
    numbers = as_si(name, value, unit)
    if numbers.size != 1:
        raise InputError(f"{name}: expected one number, not {numbers.size}.")
    return numbers.item()


def span_index(spans: Floats, span: Any) -> int:
    """Return which of a run's `spans` (s) is meant."""
    seconds = as_scalar("span", span, "s")
    matches = np.isclose(spans, seconds, rtol=0, atol=1e-6, equal_nan=True)
    if not matches.any():
        choices = ", ".join(map(time.format_duration, spans))
        raise InputError(f"there is no span of {time.format_duration(seconds)}. The run has: {choices}.")
    return int(np.argmin(np.where(matches, np.abs(spans - seconds), np.inf)))


def as_toml(value: Any) -> Any:
    """Return a value as a scenario would hold it, or raise `ValueError`. The items of a list are left as they are."""
    if type(value) in (str, bool, int, float, datetime.datetime, datetime.date):
        return value
    if isinstance(value, str):  # numpy's, or an enumeration's member
        return str.__str__(value)
    if isinstance(value, PathLike):
        return fspath(value)
    if _is_instance(value, "astropy.coordinates", "EarthLocation"):
        raise ValueError("an EarthLocation can only be a station, or a station's `position`")
    if _is_instance(value, "astropy.time", "Time") or isinstance(value, datetime.date | np.datetime64):
        texts = [text.rstrip("0").rstrip(".") for text in time.format_times(_instants(value), 9)]
        return texts if np.shape(value) else texts[0]
    if _is_instance(value, "astropy.time", "TimeDelta") or isinstance(value, datetime.timedelta | np.timedelta64):
        return _with_unit(_si(value, np.asarray("s")).tolist(), "s")
    if isinstance(value, np.generic):
        return float(value) if isinstance(value, np.floating) else as_toml(value.item())
    content, label = _unwrap(value)
    _refuse_masked(content)
    if _is_instance(content, "astropy.units", "Quantity"):
        return _quantity_text(content)
    if isinstance(content, np.ndarray) and content.dtype.kind in "fiu" and label not in ("", "1"):
        return _with_unit(content.tolist(), label)
    if isinstance(content, np.ndarray) and not content.ndim:
        return as_toml(content[()])
    if isinstance(content, np.ndarray) or _is_list(content):
        return list(content)
    if value is None:
        raise ValueError("a list cannot hold None")
    return value if isinstance(value, int | float) else str(value)  # the schema judges it


def as_itrf_position(value: Any) -> Any:
    """Return an astropy `EarthLocation` as a station's `position`, or None for any other value."""
    if not _is_instance(value, "astropy.coordinates", "EarthLocation"):
        return None
    if value.size != 1:
        raise ValueError(f"expected one EarthLocation, not {value.size}")
    return _with_unit([axis.to_value("m").item() for axis in value.geocentric], "m")


def _is_instance(value: Any, module: str, *classes: str) -> bool:
    """Test for a class of another library without importing it."""
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in classes))


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _unwrap(value: Any) -> tuple[Any, str]:
    """Return what a labelled array holds, and the unit that its label states, if any."""
    if isinstance(value, Mapping):  # as a dataset is
        raise ValueError(f"expected one value or one array, not {describe(value)}")
    if _is_instance(value, "xarray", "DataArray", "Variable"):
        content = value.data if isinstance(value.data, np.ndarray) or hasattr(value.data, "units") else value.values
        content, label = _unwrap(content)
        return content, label or str(value.attrs.get("units", ""))
    if _is_instance(value, "pandas", "Series", "Index", "DataFrame"):
        is_zoned = _is_instance(getattr(value, "dtype", None), "pandas", "DatetimeTZDtype")
        return (value.to_numpy("datetime64[ns]") if is_zoned else np.asanyarray(value.values)), ""
    if _is_instance(value, "astropy.table", "Column"):
        _refuse_masked(value)
        return (value.data if value.unit is None else value.quantity), ""
    if hasattr(value, "units"):  # as in pint, unyt and netCDF4
        return np.asarray(getattr(value, "magnitude", value)), str(value.units)
    return value, ""


def _refuse_masked(value: Any) -> None:
    if np.any(getattr(value, "mask", False)):
        raise ValueError("some entries are masked")


def _instants(times: Any) -> Ints:
    times, _ = _unwrap(times)
    _refuse_masked(times)
    if _is_instance(times, "astropy.time", "Time"):
        return _astropy_instants(times)
    if isinstance(times, str):
        return np.array([parse_written_time(times)])
    if isinstance(times, datetime.date):
        times = _utc_datetime64(times)
    if isinstance(times, np.ndarray | np.datetime64) and times.dtype.kind == "M":
        years = times.astype("datetime64[Y]")
        if not np.all((years >= _NANOSECOND_YEARS[0]) & (years <= _NANOSECOND_YEARS[1])):
            raise ValueError(f"a time is missing (NaT), or outside the years {time.FIRST_YEAR} to {time.LAST_YEAR}")
        return time.from_utc(np.ravel(times))
    if not _is_list(times) and hasattr(times, "__array__") and not isinstance(times, np.generic):
        array = np.asarray(times)
        if array.dtype.kind == "M":
            return _instants(array)
        times = array.ravel().tolist() if array.dtype.kind in "OUT" or not array.size else times
    if _is_list(times):
        return np.concatenate([np.empty(0, np.int64), *map(_instants, times)])
    raise ValueError(f'expected a time, such as "2024-03-01T12:00:00Z" or a datetime, not {describe(times)}')


def _utc_datetime64(when: datetime.date) -> np.datetime64:
    if hasattr(when, "to_datetime64"):  # pandas, which has nanoseconds
        return when.to_datetime64()
    if isinstance(when, datetime.datetime) and (offset := when.utcoffset()) is not None:
        return np.datetime64(when.replace(tzinfo=None)) - np.timedelta64(offset)
    return np.datetime64(when)


def _astropy_instants(times: Any) -> Ints:
    """Convert with the installed leap seconds and Earth orientation, however old they are: nothing is downloaded."""
    from astropy.time import ScaleValueError
    from astropy.utils import iers

    offline = iers.conf.set_temp("auto_download", False)
    any_age = iers.conf.set_temp("auto_max_age", None)
    with offline, any_age, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*dubious year")  # future leap seconds are unknown to us too
        try:
            tai = times.tai
        except (ScaleValueError, iers.IERSRangeError):
            raise ValueError(f"this time in the scale {times.scale} cannot be turned into TAI") from None
    if not np.all((tai.jyear >= time.FIRST_YEAR - 0.01) & (tai.jyear < time.LAST_YEAR + 1)):
        raise ValueError(f"a time is outside the years {time.FIRST_YEAR} to {time.LAST_YEAR}")
    days, fraction = np.ravel(tai.jd1) - _UNIX_NOON_JD, np.ravel(tai.jd2)  # astropy keeps jd1 whole
    return days.astype(np.int64) * time.DAY + time.DAY // 2 + np.rint(fraction * time.DAY).astype(np.int64)


def _si(values: Any, units: NDArray[np.str_]) -> Floats:
    if _is_list(values):
        return _list_in_si(values, units)
    content, label = _unwrap(values)
    _refuse_masked(content)
    unit = str(units.flat[0])
    if _is_instance(content, "astropy.time", "TimeDelta"):
        content = content.to("s")
    if _is_instance(content, "astropy.units", "Quantity"):
        return _quantity_in_si(content, unit)
    if isinstance(content, str):
        return np.asarray(_text_in_si(content, unit))
    if isinstance(content, datetime.timedelta):
        content = content.to_timedelta64() if hasattr(content, "to_timedelta64") else np.timedelta64(content)
    array = np.asarray(content)
    if array.dtype.kind in "fiub":
        numbers = array.astype(float, copy=False)
        # xarray keeps a label through arithmetic, so a ratio of two lengths may still say "m".
        is_stale = unit == "1" and label not in ("%", "percent")
        return numbers if not label or is_stale else numbers * unit_factor(label, unit)
    if array.dtype.kind == "m" and unit == "s" and np.datetime_data(array.dtype)[0] not in ("Y", "M", "generic"):
        return np.asarray(array / np.timedelta64(1, "s"))
    if array.dtype.kind in "OUT" and (array.ndim or array is content):
        return _si(array.tolist(), units)
    if array.dtype.kind == "O" and hasattr(content, "__float__"):  # a Decimal or a Fraction
        return np.asarray(float(content))
    raise ValueError(f"expected {kind_of(unit)}, not {describe(values)}")


def _list_in_si(items: Sequence[Any], units: NDArray[np.str_]) -> Floats:
    if all(isinstance(item, float | int) for item in items):
        return np.array(items, float)
    if units.ndim and _ndim(items) == units.ndim and len(items) == len(units):
        parts = [_si(item, np.asarray(item_units)) for item, item_units in zip(items, units, strict=True)]
    else:
        parts = [_si(item, units) for item in items]
    if len({part.shape for part in parts}) > 1:
        raise ValueError("its rows differ in length")
    return np.array(parts)


def _ndim(value: Any) -> int:
    if _is_list(value) or (isinstance(value, np.ndarray) and value.ndim):
        return 1 + (_ndim(value[0]) if len(value) else 0)
    return getattr(value, "ndim", 0)


def _quantity_in_si(quantity: Any, unit: str) -> Floats:
    if quantity.dtype.kind not in "fiu" or not quantity.unit.is_equivalent(unit):
        stated = f"one in {excerpt(quantity.unit)}" if str(quantity.unit) else "one without a dimension"
        raise ValueError(f"expected {kind_of(unit)}, not {stated}")
    return np.asarray(quantity.value, float) * quantity.unit.to(unit)


def _text_in_si(text: str, unit: str) -> float | list[float]:
    try:
        return float(text)
    except ValueError:
        if unit == "1":
            raise ValueError(f"expected a plain number, not {excerpt(text)}") from None
        numbers = parse_quantity(text, unit)
        return numbers if text.lstrip().startswith("[") else numbers[0]


def _quantity_text(quantity: Any) -> Any:
    from astropy import units

    if quantity.dtype.kind not in "fiu":
        raise ValueError(f"expected real numbers with one unit, not {describe(quantity)}")
    if quantity.unit.is_equivalent("1"):
        return _quantity_in_si(quantity, "1").tolist()
    if quantity.unit.is_equivalent("K", units.temperature()):
        quantity = quantity.to("K", units.temperature())
    elif quantity.unit.scale != 1 or not {str(base) for base in quantity.unit.bases} <= _KEPT_UNITS:
        quantity = quantity.decompose()
    return _with_unit(np.asarray(quantity.value).tolist(), str(quantity.unit))


def _with_unit(numbers: Any, unit: str) -> Any:
    return [_with_unit(item, unit) for item in numbers] if isinstance(numbers, list) else f"{numbers!r} {unit}"
