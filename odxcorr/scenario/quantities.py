"""The scenario's field types: quantities with units, times and names."""

import contextlib
import datetime
import functools
import math
import re
import warnings
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from odxcorr.earth.constants import LIGHT_SPEED
from odxcorr.earth.time import parse_time
from odxcorr.errors import excerpt
from odxcorr.formats.text import parse_number

_QUANTITY = re.compile(r"\s*(\[[^\]]*\]|[+-]?[\d.,]+(?:[eEdD][+-]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_KINDS = {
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
_WORDS = {"°": "deg", "degrees": "deg", "sec": "s", "seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
_CASELESS = {*_WORDS, "m", "km", "cm", "s", "min", "h", "d", "deg", "rad", "arcsec", "kg", "m2", "m2/s3", "m/s2"}
_CASELESS |= {"m/s", "km/s", "cm/s"}  # not mm, for Mm is a unit too
COMMON = {  # astropy knows the rest, but takes a quarter of a second to import
    **{
        (f"{prefix}{unit}", unit): size
        for prefix, size in (("k", 1e3), ("c", 1e-2), ("m", 1e-3))
        for unit in ("m", "m/s")
    },
    **{(name, "s"): size for name, size in (("min", 60.0), ("h", 3600.0), ("d", 86400.0))},
    ("deg", "rad"): math.pi / 180,
}
_LARGEST = 1e20  # in SI; nothing here is that large, and its square must not overflow


@functools.lru_cache(maxsize=256)
def unit_factor(written: str, unit: str) -> float:
    """Return how many of the SI `unit` make one of the `written` unit."""
    if written != written.lower() and written.lower() in _CASELESS:
        return unit_factor(written.lower(), unit)
    if written == unit or (written, unit) in COMMON:
        return COMMON.get((written, unit), 1.0)
    from astropy import units

    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = units.Unit(_WORDS.get(written, written)[:80])
    except (ValueError, TypeError, ArithmeticError, RecursionError):
        raise ValueError(f'{excerpt(written)} is not a unit; use one such as "{_usual(unit)}"') from None
    if not parsed.is_equivalent(unit) or written[0] in "0123456789.+-":
        raise ValueError(f'{excerpt(written)} is not the unit of {_KINDS[unit]}; use one such as "{_usual(unit)}"')
    return float(parsed.to(unit))


def _usual(unit: str) -> str:
    return "deg" if unit == "rad" else unit


def parse_quantity(value: Any, unit: str) -> list[float]:
    """Return the SI numbers of "5 km", "[1, 2, 3] m" or ["1 m", "2 km", "3 m"]."""
    if isinstance(value, list | tuple) and value and all(isinstance(item, str) for item in value):
        return [number for item in value for number in parse_quantity(item, unit)]
    if not (match := _QUANTITY.fullmatch(str(value))) or isinstance(value, bool | dict):
        raise ValueError(f'expected {_KINDS[unit]} with its unit, such as "5 {_usual(unit)}", not {excerpt(value)}')
    numbers, written = match.groups()
    if not written:
        raise ValueError(f'{excerpt(value)} has no unit; write, for example, "{numbers[:60]} {_usual(unit)}"')
    if "," in numbers and not numbers.startswith("["):
        raise ValueError(f"{excerpt(value)}: a comma could mark decimals or thousands; write 1234.5")
    factor = unit_factor(written, unit)
    values = [parse_number(word) * factor for word in re.split(r"\s*,\s*|\s+", numbers.strip("[] \t\n"))]
    if not all(abs(number) < _LARGEST for number in values):
        raise ValueError(f"{excerpt(value)} is too large")
    return values


def _converter(unit: str, sizes: tuple[int, ...], least: float, most: float, strict: bool) -> Any:
    def convert(value: Any) -> float | tuple[float, ...]:
        numbers = parse_quantity(value, unit)
        if len(numbers) not in sizes:
            raise ValueError(f"expected {' or '.join(map(str, sizes))} number(s), not {len(numbers)}")
        if least == 0 and (min(numbers) < 0 or (strict and min(numbers) == 0)):
            raise ValueError(f"{excerpt(value)} must be {'greater than zero' if strict else 'zero or more'}")
        if not least - 1e-12 <= min(numbers) <= max(numbers) <= most + 1e-12:
            low, high = (x / unit_factor(_usual(unit), unit) for x in (least, most))
            reach = f"at least {low:g}" if math.isinf(most) else f"between {low:g} and {high:g}"
            raise ValueError(f"{excerpt(value)} must be {reach} {_usual(unit)}")
        return numbers[0] if sizes == (1,) else tuple(numbers * (3 // len(numbers)))

    return convert


def quantity(
    unit: str, least: float = -math.inf, most: float = math.inf, positive: bool = False, sizes: tuple[int, ...] = (1,)
) -> Any:
    """Return the annotation of a quantity in `unit`. With `sizes` of (1, 3), one number stands for all three axes."""
    return BeforeValidator(_converter(unit, sizes, 0 if positive else least, most, positive))


def as_instant(value: Any) -> int:
    if not isinstance(value, str | datetime.date):
        raise ValueError(f"expected a UTC time such as 2024-03-01T12:00:00Z, not {excerpt(value)}")
    return parse_time(value if isinstance(value, str) else value.isoformat())


def _name(value: str) -> str:
    if not value.strip() or "." in value or len(value) > 200:
        raise ValueError("a name must have 1 to 200 characters, and no dot")
    return value


def _auto(value: Any) -> Any:
    return None if value == "auto" else _converter("m2/s3", (1, 3), 0, math.inf, False)(value)


def _delay(value: Any) -> Any:
    """Return what a delay adds to a range, which is half the round trip."""
    found = as_number(value)
    return (
        found[0] * LIGHT_SPEED / 2
        if found and found[1] == "s"
        else _converter("m", (1,), -math.inf, math.inf, False)(value)
    )


def _number(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        return parse_number(value.strip()[:-1]) / 100
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < _LARGEST:
        raise ValueError(f"expected a plain number, without a unit or quotes, not {excerpt(value)}")
    return value


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


_STRING = WithJsonSchema({"type": "string"})
_STRINGS = WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})
Triple = tuple[float, float, float]
Number = Annotated[float, BeforeValidator(_number)]
Text = Annotated[str, BeforeValidator(_text)]  # a catalogue number is a fine name
Name = Annotated[Text, AfterValidator(_name)]
Instant = Annotated[int, BeforeValidator(as_instant), _STRING]
Length = Annotated[float, quantity("m"), _STRING]
Size = Annotated[float, quantity("m", positive=True), _STRING]
Radius = Annotated[float, quantity("m", least=0), _STRING]
Mass = Annotated[float, quantity("kg", positive=True), _STRING]
Area = Annotated[float, quantity("m2", least=0), _STRING]
Duration = Annotated[float, quantity("s", positive=True), _STRING]
Span = Annotated[float, quantity("s", least=0), _STRING]
ForceHalfLife = Annotated[float, quantity("s", least=60), _STRING]
Angle = Annotated[float, quantity("rad"), _STRING]
Altitude = Annotated[float, quantity("rad", -math.pi / 2, math.pi / 2), _STRING]
Inclination = Annotated[float, quantity("rad", 0, math.pi), _STRING]
Position = Annotated[Triple, quantity("m", sizes=(3,)), _STRINGS]
Velocity = Annotated[Triple, quantity("m/s", sizes=(3,)), _STRINGS]
PositionSigma = Annotated[Triple, quantity("m", least=0, sizes=(1, 3)), _STRINGS]
VelocitySigma = Annotated[Triple, quantity("m/s", least=0, sizes=(1, 3)), _STRINGS]
Accelerations = Annotated[Triple, quantity("m/s2", sizes=(1, 3)), _STRINGS]
AccelerationSigma = Annotated[Triple, quantity("m/s2", least=0, sizes=(1, 3)), _STRINGS]
Pressure = Annotated[float, quantity("Pa", 1e4, 1.2e5), _STRING]
Temperature = Annotated[float, quantity("K", 170, 340), _STRING]
Wavelength = Annotated[float, quantity("m", 3e-7, 2.5e-6), _STRING]
Delay = Annotated[float, BeforeValidator(_delay), _STRING]
NoiseDensity = Annotated[Triple | None, BeforeValidator(_auto), _STRINGS]


def in_unit(unit: str, least: float = -math.inf, positive: bool = False) -> Any:
    """Return the type of one number in `unit`, for tables that are made for each measurement type."""
    return Annotated[float, quantity(unit, least, positive=positive), _STRING]


def as_number(value: Any) -> tuple[float, str] | None:
    """Return a scenario's value as one number in SI with its unit, if it is one."""
    with contextlib.suppress(ValueError):
        return _number(value), "1"
    for unit in _KINDS:
        with contextlib.suppress(ValueError):
            (number,) = parse_quantity(value, unit)
            return number, unit
    return None
