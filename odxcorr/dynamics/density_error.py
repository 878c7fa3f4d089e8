"""The shared error of the density model, as a sum of components.

    relative error (t, place) = global(t) + height(t) f_h(place) + sum of field_k(t) f_k(place)

Each coefficient is the sum of two Gauss-Markov states: a changing one, and a lasting one. f_h = 1.5 tanh((h - 480 km)
/ 150 km) rises by 1 for each 100 km about that height, and levels off so that far from it the density stays positive.
The f_k are the real spherical harmonics of degrees 1 and 2 in latitude and local solar time, scaled so that the squares
of each degree sum to 1 everywhere. The idea of a correction in height, latitude and local time is that of Storz and
others (2005), "High accuracy satellite drag model (HASDM)", Advances in Space Research 36(12), 2497-2505, who correct
the temperature and not the density itself.

The variance of the noise that drives the changing states is multiplied by `storm_factor`.
"""

import math
from dataclasses import dataclass

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import Vector, cross, dot, norm, plus, scale, unit
from odxcorr.earth.atmosphere import ActivityTable, activity_at
from odxcorr.state_layout import GaussMarkov

HARMONICS = ("c11", "s11", "c10", "s22", "c21", "s21", "c22", "c20")  # the cosine or sine, the degree and the order
GLOBAL, HEIGHT, FIELD, SHAPES = 0, 1, 2, 2 + len(HARMONICS)  # the places of the shapes, and their number
# The extra force inputs are the lasting states, and then the changing ones but the global, which is a fixed input.
CHANGING, COMPONENTS = SHAPES - 1, 2 * SHAPES - 1  # what is added to a changing state's place, and the inputs' number
REFERENCE_HEIGHT = 480e3  # m, above a sphere of the mean radius
_MEAN_RADIUS, _SLOPE_LENGTH, _SLOPE_REACH = 6371e3, 100e3, 150e3  # m
_MODERATE_AP = 15.0
_ROOT_3 = math.sqrt(3)


def harmonics(degree: int) -> tuple[str, ...]:
    """Return the names of the harmonics from degree 1 up to this one."""
    return HARMONICS[: degree * (degree + 2)]


@dataclass(frozen=True)
class DensityComponents:
    """What a density error has besides its changing global part. The model of a field is that of each harmonic."""

    height: GaussMarkov | None = None
    field: GaussMarkov | None = None
    lasting: GaussMarkov | None = None
    lasting_height: GaussMarkov | None = None
    lasting_field: GaussMarkov | None = None
    field_degree: int = 1
    lasting_field_degree: int = 1

    def __bool__(self) -> bool:
        return any((self.height, self.field, self.lasting, self.lasting_height, self.lasting_field))


@kernel
def storm_factor(activity: ActivityTable, t: float, storm_ap: float, forecast_factor: float) -> float:
    """Return the factor on a variance: (storm_ap + ap) / (storm_ap + 15), which is 1 in moderate weather.

    `forecast_factor` is added where the indices are not observed ones.
    """
    ap, forecast = activity_at(activity, t)
    return (1 + ap / storm_ap) / (1 + _MODERATE_AP / storm_ap) + forecast_factor * forecast


@kernel
def storm_factors(activity: ActivityTable, times: Floats, storm_ap: float, forecast_factor: float) -> Floats:
    factors = np.empty(times.size)
    for k in range(times.size):
        factors[k] = storm_factor(activity, times[k], storm_ap, forecast_factor)
    return factors


@kernel
def relative_error(position: Vector, pole: Vector, sun: Vector, inputs: Floats, shapes: Floats) -> tuple[float, Vector]:
    """Return the sum of the components that the extra force `inputs` hold, and its gradient (1/m). Write the `shapes`.

    The harmonics are polynomials in the direction (x, y, z), with z along the pole and x towards local noon.
    """
    dusk = unit(cross(pole, sun))
    noon = cross(dusk, pole)
    radius, up = norm(position), unit(position)
    x, y, z = dot(up, noon), dot(up, dusk), dot(up, pole)
    levelled = math.tanh((radius - _MEAN_RADIUS - REFERENCE_HEIGHT) / _SLOPE_REACH)
    shapes[GLOBAL] = 1.0
    shapes[HEIGHT] = _SLOPE_REACH / _SLOPE_LENGTH * levelled
    shapes[FIELD], shapes[FIELD + 1], shapes[FIELD + 2] = x, y, z
    shapes[FIELD + 3], shapes[FIELD + 4], shapes[FIELD + 5] = _ROOT_3 * x * y, _ROOT_3 * x * z, _ROOT_3 * y * z
    shapes[FIELD + 6], shapes[FIELD + 7] = _ROOT_3 * (x * x - y * y) / 2, (3 * z * z - 1) / 2
    c = inputs[:SHAPES].copy()
    for k in range(HEIGHT, SHAPES):
        c[k] += inputs[CHANGING + k]
    error = 0.0
    for k in range(SHAPES):
        error += c[k] * shapes[k]

    by_x = c[FIELD] + _ROOT_3 * (c[FIELD + 3] * y + c[FIELD + 4] * z + c[FIELD + 6] * x)
    by_y = c[FIELD + 1] + _ROOT_3 * (c[FIELD + 3] * x + c[FIELD + 5] * z - c[FIELD + 6] * y)
    by_z = c[FIELD + 2] + _ROOT_3 * (c[FIELD + 4] * x + c[FIELD + 5] * y) + 3 * c[FIELD + 7] * z
    by_direction = plus(plus(scale(by_x, noon), by_y, dusk), by_z, pole)
    by_height = c[HEIGHT] * (1 - levelled * levelled) / _SLOPE_LENGTH
    return error, plus(scale(1 / radius, by_direction), by_height - dot(by_direction, up) / radius, up)
