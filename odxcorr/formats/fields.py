"""One block of a message's keys, read by name, with errors that name the place."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.errors import InputError, excerpt
from odxcorr.inputs.dates import TimeFormat, parse_date
from odxcorr.inputs.numbers import parse_number
from odxcorr.inputs.units import UNIT_SIZES

EARTH_NAMES = ("EARTH", "399")  # the number is NAIF's
_BLANKS = ("", "NAN", "NULL", "N/A")


@lru_cache(maxsize=256)
def _plain_unit(unit: str) -> tuple[str, float]:
    """Return a unit in one spelling and with metres for its length, and the factor that this takes."""
    unit = re.sub(r"\*\*|\^|\s", "", unit.lower()).replace("sec", "s").replace("²", "2")
    unit = re.sub("met(er|re)s?", "m", unit).replace("kilom", "km")
    if unit.startswith(("km", "cm")):
        power = 2 if unit[2:3] == "2" else 1
        return "m" + unit[2:], UNIT_SIZES["m"][unit[:2]] ** power
    return unit, 1.0


@dataclass
class Fields:
    """Values as written, each with its place. An empty value, or NaN, counts as absent."""

    where: str  # the file, and the record within it
    whose: str = ""  # such as " of object 2"
    values: dict[str, tuple[str, str]] = field(default_factory=dict)
    conflicts: dict[str, str] = field(default_factory=dict)

    def add(self, key: str, value: str, place: str) -> None:
        if key in self and value.partition("[")[0].split() != self.values[key][0].partition("[")[0].split():
            self.conflicts[key] = place
        else:
            self.values[key] = value, place

    def __contains__(self, key: str) -> bool:
        return key in self.values and self.values[key][0].partition("[")[0].strip().upper() not in _BLANKS

    def first(self, *keys: str) -> str | None:
        """Return the first of `keys` that is present."""
        return next((key for key in keys if key in self), None)

    def error(self, key: str, cause: object) -> InputError:
        place = self.conflicts.get(key) or self.values.get(key, ("", ""))[1]
        return InputError(f"{self.where}: {place + ': ' if place else ''}{key}{self.whose}: {cause}.")

    def text(self, key: str, default: str | None = None) -> str:
        if key in self.conflicts:
            raise self.error(key, "it is given twice, with different values")
        if key in self:
            return self.values[key][0].strip()
        if default is None:
            raise self.error(key, "it is empty or NaN" if key in self.values else "this mandatory key is missing")
        return default

    def name(self, key: str, default: str | None = None) -> str:
        """Return text in which "NaN" or "NULL" is somebody's name, and no gap."""
        written = self.values.get(key, ("", ""))[0].strip()
        return written if written and key not in self.conflicts else self.text(key, default)

    def numbers(self, key: str, unit: str, count: int) -> Floats:
        """Return `count` numbers in SI. `unit` is the standard's, which applies unless the value states another."""
        return np.array(self._numbers(key, unit, count))

    def _numbers(self, key: str, unit: str, count: int) -> list[float]:
        words, _, written = self.text(key).partition("[")
        if unit and not written and (bare := re.search(r"\s([a-z][a-z/*^2]*)$", words)) and bare[1] != "nan":
            words = words[: bare.start()]
            written = bare[1]
        expected, standard_factor = _plain_unit(unit)
        given, written_factor = _plain_unit(written.rstrip("] \t"))
        if given not in ("", "n/a", expected) and unit:
            raise self.error(key, f"the unit is {excerpt(written.rstrip('] '))}, not {unit}")
        try:
            values = list(map(parse_number, re.split(r",?\s+", words.strip()) if count > 1 else words.split()))
        except ValueError as error:
            raise self.error(key, error) from None
        if len(values) != count or max(map(abs, values)) > 1e40:
            raise self.error(key, f"expected {count} number(s) of a sensible size, not {excerpt(words.strip())}")
        factor = written_factor if given == expected else standard_factor
        return [value * factor for value in values]

    def number(self, key: str, unit: str = "", default: float | None = None) -> float:
        return default if default is not None and key not in self else self._numbers(key, unit, 1)[0]

    def choice(self, key: str, choices: Iterable[str], default: str | None = None) -> str:
        """Return one of the upper-case `choices`."""
        if (value := self.text(key, default).upper()) not in choices:
            raise self.error(key, f"{excerpt(self.text(key))} is not one of {', '.join(choices)}")
        return value

    def frame(self, key: str, default: str | None = None, also: Sequence[str] = ()) -> str:
        """Return our name for an Earth-centred frame. `also` are the other frames that the caller would have taken."""
        if not (frame := known_frame(self.text(key, default))):
            raise self.error(key, f"{excerpt(self.text(key))} is not one of {', '.join([*FRAME_NAMES, *also])}")
        return frame

    def require_earth(self, key: str, default: str | None = None) -> None:
        """Refuse a central body other than the Earth."""
        if (centre := self.text(key, default)).upper() not in EARTH_NAMES:
            raise self.error(key, f"an orbit about {excerpt(centre)} is no Earth orbit")

    def instant(self, key: str, scale: str = "UTC") -> int:
        text = self.text(key)
        try:
            return parse_date(text, TimeFormat(scale))
        except ValueError as error:
            raise self.error(key, error) from None

    def state(self) -> Floats:
        """Return X to Z_DOT in SI."""
        return np.array([self.number(a + rate, unit) for rate, unit in (("", "km"), ("_DOT", "km/s")) for a in "XYZ"])

    def triangle(self, axes: Sequence[str], length: str) -> Floats:
        """Return the symmetric matrix whose lower triangle has the keys C<row>_<column>, over six `axes`."""
        matrix = np.zeros((6, 6))
        for key, unit, i, j in triangle_keys(axes, length):
            matrix[i, j] = matrix[j, i] = self.number(key, unit)
        return matrix


def triangle_keys(axes: Sequence[str], length: str) -> list[tuple[str, str, int, int]]:
    """Return the key, unit, row and column of each covariance entry, in the standards' order."""
    rates = ("", "/s", "/s**2")
    return [
        (f"C{axes[i]}_{axes[j]}", f"{length}**2{rates[i // 3 + j // 3]}", i, j) for i in range(6) for j in range(i + 1)
    ]


FRAME_NAMES = {  # ours, and the spellings of CCSDS, SANA's registry and common tools, without their punctuation
    "GCRF": r"[GI]CR[FS]\d?",
    "EME2000": r"(EME|J|EMEJ)(2000|2K)|(EARTH)?MJ2000EQ",
    "ITRF": r"ITR[FS].*|ECEF|WGS84",
    "TEME": r"TEME(OFDATE)?",
    "MOD": r"MOD(EARTH)?|MEANOFDATE",
    "TOD": r"TOD(EARTH)?|TRUEOFDATE",
}


def known_frame(name: str) -> str | None:
    """Return our name for a message's frame. The realisations of the ITRF differ by centimetres."""
    spelling = re.sub(r"[-_ ]", "", name.upper())
    return next((frame for frame, spellings in FRAME_NAMES.items() if re.fullmatch(spellings, spelling)), None)
