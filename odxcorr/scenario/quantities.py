"""The scenario's field types: quantities with units, times and names."""

import contextlib
import datetime
import functools
import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, WithJsonSchema

from odxcorr.earth.constants import LIGHT_SPEED
from odxcorr.errors import excerpt
from odxcorr.inputs.conversion import parse_written_time
from odxcorr.inputs.numbers import parse_number
from odxcorr.inputs.units import KINDS, LARGEST, parse_quantity, unit_factor, usual_unit

_parsed = functools.lru_cache(maxsize=1024)(parse_quantity)  # a fleet's members all repeat the same text


def _converter(unit: str, sizes: tuple[int, ...], least: float, most: float, strict: bool) -> Any:
    def convert(value: Any) -> float | tuple[float, ...]:
        numbers = _parsed(value, unit) if isinstance(value, str) else parse_quantity(value, unit)
        if len(numbers) not in sizes:
            raise ValueError(f"expected {' or '.join(map(str, sizes))} number(s), not {len(numbers)}")
        if least == 0 and (min(numbers) < 0 or (strict and min(numbers) == 0)):
            raise ValueError(f"{excerpt(value)} must be {'greater than zero' if strict else 'zero or more'}")
        if not least - 1e-12 <= min(numbers) <= max(numbers) <= most + 1e-12:
            low, high = (x / unit_factor(usual_unit(unit), unit) for x in (least, most))
            allowed = f"at least {low:g}" if math.isinf(most) else f"between {low:g} and {high:g}"
            raise ValueError(f"{excerpt(value)} must be {allowed} {usual_unit(unit)}")
        return numbers[0] if sizes == (1,) else tuple(numbers * (3 // len(numbers)))

    return convert


def quantity(
    unit: str, least: float = -math.inf, most: float = math.inf, positive: bool = False, sizes: tuple[int, ...] = (1,)
) -> Any:
    """Return the annotation of a quantity in `unit`. With `sizes` of (1, 3), one number stands for all three axes."""
    return BeforeValidator(_converter(unit, sizes, 0 if positive else least, most, positive))


def _hemisphere(letters: str) -> Any:
    """Return a validator that turns "75.5 W" or "75.5 deg W" into a signed angle. The positive letter comes first."""
    marked = re.compile(rf"\s*([\d.]+)\s*(?:deg(?:rees)?|°)?\s*([{letters}])\s*")

    def signed(value: Any) -> Any:
        if not (isinstance(value, str) and (match := marked.fullmatch(value))):
            return value
        return f"{match[1]} deg" if match[2] == letters[0] else f"-{match[1]} deg"

    return BeforeValidator(signed)


def as_instant(value: Any) -> int:
    if not isinstance(value, str | datetime.date):
        raise ValueError(f"expected a UTC time such as 2024-03-01T12:00:00Z, not {excerpt(value)}")
    return parse_written_time(value if isinstance(value, str) else value.isoformat())


def _name(value: str) -> str:
    if not value.strip() or "." in value or len(value) > 200:
        raise ValueError("a name must have 1 to 200 characters, and no dot")
    return value


def _walker(value: Any) -> tuple[int, int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*/\s*(-?\d{1,9})\s*", str(value))):
        raise ValueError(f'expected "T/P/F", the objects, planes and phasing, such as "24/6/1", not {excerpt(value)}')
    total, planes, phasing = map(int, match.groups())
    if not total or not planes:
        raise ValueError(f"{excerpt(value)} must have at least one object and one plane")
    if total % planes:
        raise ValueError(f"{total} objects do not divide among {planes} planes: T must be a multiple of P")
    if not 0 <= phasing < planes:
        raise ValueError(f"the phasing F must be from 0 to {planes - 1}, one less than the planes, and not {phasing}")
    return total, planes, phasing


def _auto(value: Any) -> Any:
    return None if value == "auto" else _converter("m2/s3", (1, 3), 0, math.inf, False)(value)


def _delay(value: Any) -> Any:
    """Return what a delay adds to a range, which is half the round trip."""
    if (given := as_number(value)) and given[1] == "s":
        return given[0] * LIGHT_SPEED / 2
    return _converter("m", (1,), -math.inf, math.inf, False)(value)


def _number(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        return parse_number(value.strip()[:-1]) / 100
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < LARGEST:
        raise ValueError(f"expected a plain number, without a unit, not {excerpt(value)}")
    return value


def _whole(value: Any) -> Any:
    is_digits = isinstance(value, str) and value.strip().isdecimal() and len(value) < 30
    return int(value) if is_digits or (isinstance(value, float) and value.is_integer()) else value


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


_STRING = WithJsonSchema({"type": "string"})
_STRINGS = WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})
Triple = tuple[float, float, float]
Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[StrictInt, BeforeValidator(_whole)]  # also 1e6, or digits in quotes
Text = Annotated[str, BeforeValidator(_text)]  # a catalogue number is a fine name
Name = Annotated[Text, AfterValidator(_name)]
Walker = Annotated[tuple[int, int, int], BeforeValidator(_walker), _STRING]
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
Latitude = Annotated[Altitude, _hemisphere("NS")]
Longitude = Annotated[Angle, _hemisphere("EW")]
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
    if unit == "1":
        return Annotated[Number, Field(gt=0) if positive else Field(ge=least)]
    return Annotated[float, quantity(unit, least, positive=positive), _STRING]


def as_number(value: Any) -> tuple[float, str] | None:
    """Return a scenario's value as one number in SI with its unit, if it is one."""
    with contextlib.suppress(ValueError):
        if not isinstance(value, str) or value.strip().endswith("%"):  # other text is a word, as in msis_version
            return _number(value), "1"
    for unit in KINDS:
        with contextlib.suppress(ValueError):
            (number,) = parse_quantity(value, unit)
            return number, unit
    return None
