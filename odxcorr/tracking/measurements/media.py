"""The troposphere's delay of a range, and its bending of an elevation.

Radio takes Saastamoinen's zenith delays (as in Davis and others 1985) and Herring's (1992) mapping. Light takes those
of Mendes and Pavlis (IERS Conventions 2010, 9.1). The bending is that of ITU-R P.834.
"""

import math
from dataclasses import dataclass

import numpy as np

from odxcorr.arrays import Floats
from odxcorr.kernel import kernel

# The coefficients a, b and c of a mapping function, by 1, cos(latitude), height (m) and temperature (Celsius).
_HERRING_DRY = 1e-3 * np.array(
    [
        [1.2105, 0.0139, -0.0209e-3, 0.00215],
        [3.1406, -0.1600, -0.0331e-3, 0.00206],
        [71.265, -4.293, -0.149e-3, -0.0021],
    ]
)
_HERRING_WET = 1e-3 * np.array(
    [[0.569, -0.011, -0.052e-3, 0.0014], [1.382, -0.102, -0.101e-3, 0.0020], [45.70, -1.91, -1.29e-3, 0.015]]
)
_MENDES = np.array(
    [
        [12100.8e-7, 319.1e-7, -1847.8e-11, 1729.5e-9],
        [30496.5e-7, -103.5e-6, -185.6e-10, 234.6e-8],
        [6877.7e-5, -345.8e-5, 106.0e-9, 197.2e-7],
    ]
)
ZENITH, DRY, WET, BENDING = range(4)  # the rows of `Medium.table`
_LOWEST = math.radians(1.0)  # the mappings end here


@dataclass(frozen=True)
class Medium:
    """The air over a station. Weather that is None is that of the standard atmosphere at the station's height."""

    troposphere: str = "none"
    refraction: bool = False
    pressure: float | None = None
    temperature: float | None = None
    humidity: float = 0.5
    wavelength: float = 532e-9

    def table(self, latitude: float, height: float) -> Floats:
        """Return (4, 3): the dry and wet zenith delays, their two mappings, and whether it bends and the height."""
        kelvin = self.temperature or 291.15 - 0.0065 * min(height, 11e3)
        hectopascals = self.pressure / 100 if self.pressure else 1013.25 * max(1 - 2.26e-5 * height, 0.0) ** 5.225
        celsius, gravity = kelvin - 273.15, 1 - 0.00266 * math.cos(2 * latitude) - 2.8e-7 * height
        vapour = self.humidity * 6.1094 * math.exp(17.625 * celsius / (celsius + 243.04))  # hPa, by Magnus's formula
        site = np.array([1.0, math.cos(latitude), height, celsius])
        if self.troposphere == "laser":
            zenith, mappings = laser_zenith(hectopascals, vapour, self.wavelength, gravity), [_MENDES @ site] * 2
        else:
            zenith = 0.0022768 * hectopascals / gravity, 0.002277 * (1255 / kelvin + 0.05) * vapour
            mappings = [_HERRING_DRY @ site, _HERRING_WET @ site]
        delays = np.array([*zenith, 0.0]) * (self.troposphere != "none")
        return np.array([delays, *mappings, [self.refraction, height, 0.0]], float)


def laser_zenith(pressure: float, vapour: float, wavelength: float, gravity: float) -> tuple[float, float]:
    """Return the dry and wet zenith delays (m), for pressures in hPa and 375 ppm of carbon dioxide."""
    s = (1e-6 / wavelength) ** 2
    dry = (
        0.01
        * 0.99995995
        * (19990.975 * (238.0185 + s) / (238.0185 - s) ** 2 + 579.55174 * (57.362 + s) / (57.362 - s) ** 2)
    )
    wet = 0.003101 * (295.235 + 3 * 2.6422 * s - 5 * 0.032380 * s**2 + 7 * 0.004028 * s**3)
    return 0.002416579 * dry * pressure / gravity, 1e-4 * (5.316 * wet - 3.759 * dry) * vapour / gravity


@kernel
def mapping(terms: Floats, sine: float) -> tuple[float, float]:
    """Return the delay over the zenith's at this sine of the elevation, and its derivative by that sine."""
    a, b, c, s = terms[0], terms[1], terms[2], max(sine, _LOWEST)
    inner = s + b / (s + c)
    outer = s + a / inner
    value = (1 + a / (1 + b / (1 + c))) / outer
    return value, -value / outer * (1 - a / inner**2 * (1 - b / (s + c) ** 2)) * (sine > _LOWEST)


@kernel
def bending(elevation: float, height: float) -> tuple[float, float]:
    """Return how much higher than its true `elevation` (rad) an object appears, and the derivative of that."""
    x, h = max(math.degrees(elevation), -1.0), height / 1000
    linear, square = 0.5411 + h * (0.06272 + h * 0.008288), 0.03723 + h * 0.01138
    lift = 1 / (1.728 + h * (0.1815 + h * 0.01727) + x * (linear + x * square))
    return math.radians(lift), -lift * lift * (linear + 2 * x * square) * (x > -1.0)
