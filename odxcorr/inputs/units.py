"""Units as people write them, and quantities in text."""

import functools
import math
import re
import warnings
from typing import Any

from odxcorr.errors import excerpt
from odxcorr.inputs.numbers import parse_number

_QUANTITY = re.compile(r"\s*(\[[^\]]*\]|[+-]?[\d.,]+(?:[eEdD][+-]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_TERM = r"\d{1,9}(?:\.\d{1,9})? ?(?:days?|d|hours?|hrs?|h|minutes?|mins?|seconds?|secs?|s)"
_SEVERAL_TERMS = re.compile(rf"{_TERM}(?: ?{_TERM}){{1,3}}")  # of a duration, as in 1 h 30 min
KINDS = {
    "m": "a length",
    "m/s": "a speed",
    "s": "a duration",
    "rad": "an angle",
    "kg": "a mass",
    "m2": "an area",
    "m/s2": "an acceleration",
    "m2/s3": "a spectral density of acceleration",
    "Pa": "a pressure",
    "K": "a temperature",
}
_OTHER_KINDS = {"1": "a plain number", "m2/s": "an area over a time", "m2/s2": "a speed squared"}
_SPELLINGS = {  # those that astropy lacks
    "deg": "° degrees degs",
    "rad": "radians",
    "arcsec": "arcseconds",
    "s": "sec secs seconds",
    "min": "mins minutes",
    "h": "hrs hours",
    "d": "days",
    "m": "metre metres meters",
    "km": "kilometre kilometres kilometers",
    "kg": "kilograms",
}
_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_FULL_WIDTH = {0xFF01 + k: 0x21 + k for k in range(94)}
_LOOK_ALIKES = _FULL_WIDTH | {0xBA: "°", 0x2DA: "°", 0x2212: "-"}
_CASELESS = {*_WORDS, "m", "km", "cm", "s", "min", "h", "d", "deg", "rad", "arcsec", "kg", "m2", "m2/s3", "m/s2"}
_CASELESS |= {"m/s", "km/s", "cm/s"}  # not mm, for Mm is a unit too
_DEGREE = math.pi / 180
# The size of each common unit, by the SI unit of its kind. Scenarios, tables and CCSDS messages all use this table.
# astropy knows the rest, but takes a quarter of a second to import.
UNIT_SIZES = {
    "m": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "m/s": {"m/s": 1.0, "km/s": 1e3, "cm/s": 1e-2, "mm/s": 1e-3},
    "s": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "rad": {
        "rad": 1.0,
        "mrad": 1e-3,
        "deg": _DEGREE,
        "mdeg": _DEGREE / 1e3,
        "arcmin": _DEGREE / 60,
        "arcsec": _DEGREE / 3600,
    },
}
LARGEST = 1e20  # in SI; nothing here is that large, and its square must not overflow


@functools.lru_cache(maxsize=256)
def unit_factor(written: str, unit: str) -> float:
    """Return how many of the SI `unit` make one of the `written` unit."""
    if written != written.lower() and written.lower() in _CASELESS:
        return unit_factor(written.lower(), unit)
    if written == unit:
        return 1.0
    if written in UNIT_SIZES.get(unit, ()):
        return UNIT_SIZES[unit][written]
    from astropy import units

    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = units.Unit(_WORDS.get(written, written)[:80])
    except (ValueError, TypeError, ArithmeticError, RecursionError):
        raise ValueError(f'{excerpt(written)} is not a unit; use one such as "{usual_unit(unit)}"') from None
    if not parsed.is_equivalent(unit) or written[0] in "0123456789.+-":
        raise ValueError(f'{excerpt(written)} is not the unit of {kind_of(unit)}; use one such as "{usual_unit(unit)}"')
    return float(parsed.to(unit))


def kind_of(unit: str) -> str:
    """Return what an SI unit measures, as in "a length"."""
    return (KINDS | _OTHER_KINDS).get(unit, f"a quantity in {unit}")


def check_si_unit(unit: object) -> None:
    """Raise a ValueError unless this is a unit without a prefix or a factor, such as "s", "Hz", "m/s" or "1"."""
    if isinstance(unit, str) and unit in KINDS | _OTHER_KINDS:
        return
    from astropy import units

    try:
        with warnings.catch_warnings(action="ignore"):
            is_si = isinstance(unit, str) and bool(unit) and math.isclose(units.Unit(unit[:80]).decompose().scale, 1)
    except (ValueError, TypeError, AttributeError, ArithmeticError, RecursionError):
        is_si = False
    if not is_si:
        raise ValueError(f'expected an SI unit without a prefix, such as "s", "Hz", "rad" or "1", not {excerpt(unit)}')


def usual_unit(unit: str) -> str:
    return "deg" if unit == "rad" else unit


def parse_quantity(value: Any, unit: str) -> list[float]:
    """Return the SI numbers of "5 km", "[1, 2, 3] m" or ["1 m", "2 km", "3 m"]."""
    if isinstance(value, list | tuple) and value and all(isinstance(item, str) for item in value):
        return [number for item in value for number in parse_quantity(item, unit)]
    if unit == "s" and isinstance(value, str) and _SEVERAL_TERMS.fullmatch(value):
        return [sum(parse_quantity(term, unit)[0] for term in re.findall(_TERM, value))]
    if not (match := _QUANTITY.fullmatch(str(value).translate(_LOOK_ALIKES))) or isinstance(value, bool | dict):
        raise ValueError(
            f'expected {kind_of(unit)} with its unit, such as "5 {usual_unit(unit)}", not {excerpt(value)}'
        )
    numbers, written = match.groups()
    if not written:
        raise ValueError(f'{excerpt(value)} has no unit; write, for example, "{numbers[:60]} {usual_unit(unit)}"')
    if "," in numbers and not numbers.startswith("["):
        raise ValueError(f"{excerpt(value)}: a comma could mark decimals or thousands; write 1234.5")
    factor = unit_factor(written, unit)
    values = [parse_number(word) * factor for word in re.split(r"\s*,\s*|\s+", numbers.strip("[] \t\n"))]
    if not all(abs(number) < LARGEST for number in values):
        raise ValueError(f"{excerpt(value)} is too large")
    return values
