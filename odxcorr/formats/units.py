"""Units as tables spell them, and angles in degrees or hours, minutes and seconds."""

import re

from odxcorr.errors import excerpt
from odxcorr.inputs.units import UNIT_SIZES, unit_factor

UNITS = {  # those that a table may use, by the SI unit of their kind. There, "h" is an hour of right ascension
    "m": UNIT_SIZES["m"] | {"ft": 0.3048},
    "m/s": UNIT_SIZES["m/s"],
    "s": {name: UNIT_SIZES["s"][name] for name in ("s", "ms")} | {"us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12},
    "Hz": {"hz": 1.0, "khz": 1e3, "ghz": 1e9},  # in lower case, mhz could be milli or mega
    "rad": UNIT_SIZES["rad"] | {"h": 15 * UNIT_SIZES["rad"]["deg"]},
}
_SPELLINGS = {
    "m": r"met(er|re)s?",
    "km": r"kilomet(er|re)s?",
    "ft": r"feet",
    "s": r"sec(ond)?s?",
    "m/s": r"mps",
    "km/s": r"kmps",
    "rad": r"radians?",
    "deg": r"(deg(ree)?s?|[°º])[_ ]?(n|e|north|east)?|dms|d+:m+:s+",
    "h": r"hours?|hrs?|hms|h+:m+:s+",
}
_PART = r"\d+(?:[.,]\d+)?"
_SEXAGESIMAL = re.compile(
    rf"(?P<sign>[+-]?) *(?P<whole>\d+)(?: *(?P<mark>[°ºdh]) *|[: ] *)(?P<minutes>\d\d?(?:[.,]\d+)?)"
    rf"(?:(?: *['\u2032\u2019m] *|[: ] *)(?P<seconds>{_PART}) *(?:[\"\u2033\u201ds]|'')?| *['\u2032\u2019m])?"
)


def plain_unit(written: str) -> str:
    """Return our spelling of a unit."""
    if written.strip().startswith("Mm"):  # megametres must not pass for millimetres
        return written
    unit = written.lower().strip()
    if any(unit in sizes for sizes in UNITS.values()):
        return unit
    unit = re.sub(r"[_ /](per[_ ])?s(ec(ond)?)?$", "/s", unit)
    return next((name for name, spellings in _SPELLINGS.items() if re.fullmatch(spellings, unit)), unit)


def is_unit(written: str) -> bool:
    return any(plain_unit(written) in sizes for sizes in UNITS.values())


def unit_size(written: str, unit: str) -> float:
    """Return how many of the SI `unit` make one of the `written` one."""
    if (size := UNITS.get(unit, {}).get(plain_unit(written))) is not None:
        return size
    if unit in UNIT_SIZES:
        raise ValueError(f"the unit {excerpt(written)} is not one of {', '.join(UNITS[unit])}")
    return 1.0 if written == unit.lower() else unit_factor(written, unit)  # that of a user's own measurement type


def sexagesimal(text: str) -> tuple[float, str] | None:
    """Return the number in `-12:30:15`, `12 30 15`, `12°30'15"` or `12h30m15s`, and "deg" or "h" if it says which."""
    match = _SEXAGESIMAL.fullmatch(text)
    if not match or re.fullmatch(r"[+-]?\d+d\d+", text):  # that is Fortran's exponent
        return None
    minutes, seconds = (float((match[name] or "0").replace(",", ".")) for name in ("minutes", "seconds"))
    if minutes >= 60 or seconds > 60 or (seconds and minutes % 1):
        raise ValueError(f"{excerpt(text)} is not an angle: its minutes and seconds must be below 60")
    size = int(match["whole"][:20]) + minutes / 60 + seconds / 3600
    unit = {None: "", "h": "h"}.get(match["mark"], "deg")
    return -size if match["sign"] == "-" else size, unit
