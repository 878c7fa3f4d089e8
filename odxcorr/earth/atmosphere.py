"""Air density: MSIS, tabulated for the arc and the heights in use, or a static exponential atmosphere."""

import functools
import math
from typing import NamedTuple

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import ZERO, Vector, plus, scale
from odxcorr.earth import time
from odxcorr.earth.constants import DAY, EARTH_FLATTENING, EARTH_RADIUS
from odxcorr.earth.space_weather import SpaceWeather, bin_number
from odxcorr.errors import InputError

VACUUM, EXPONENTIAL, MSIS = 0, 1, 2
REENTRY_HEIGHT = 80e3  # m: below this height an object has re-entered
MAX_HEIGHT = 2500e3  # m: above this height there is no drag

# Height (km) and density (kg/m3) at the base of each layer: Vallado, Fundamentals of Astrodynamics and
# Applications, "Exponential Atmospheric Model". The last pair continues its top scale height of 268 km.
_LAYERS = np.array([
    (70, 8.770e-5), (80, 1.905e-5), (90, 3.396e-6), (100, 5.297e-7), (110, 9.661e-8), (120, 2.438e-8),
    (130, 8.484e-9), (140, 3.845e-9), (150, 2.070e-9), (180, 5.464e-10), (200, 2.789e-10), (250, 7.248e-11),
    (300, 2.418e-11), (350, 9.518e-12), (400, 3.725e-12), (450, 1.585e-12), (500, 6.967e-13), (600, 1.454e-13),
    (700, 3.614e-14), (800, 1.170e-14), (900, 5.245e-15), (1000, 3.019e-15), (1268, 3.019e-15 / math.e),
])  # fmt: skip
_BASES, _LOG_DENSITIES = _LAYERS[:, 0] * 1e3, np.log(_LAYERS[:, 1])

# The MSIS grid. Its nodes are absolute, so a density does not depend on the extent of the table.
_DAILY_STEP = 4 * 3600  # s
_STORM_STEP = 3 * 3600  # s; with the 3-hourly ap, a node lies in the middle of each of its bins
_LOG_HEIGHT_STEP = 0.1
_HOURS = 12  # nodes in local time
_LATITUDES = 11  # nodes from pole to pole
# In a great storm, MSIS-00's splined temperature below 123 km turns negative over the poles. So Ap is capped there.
_SPLINED_BELOW, _SPLINED_AP = 125e3, 200.0


class DensityTable(NamedTuple):
    """An atmosphere, as `density` reads it. Only MSIS uses the fields after `kind`."""

    kind: int  # VACUUM, EXPONENTIAL or MSIS
    start: float  # the first node's time, in the clock's seconds
    step: float  # s between nodes
    phase: float  # local time at longitude zero then, in turns
    first_level: int  # the first node's log height, in steps
    table: Floats  # log density (time, latitude, local time, height); B-spline coefficients along the middle two


def static_density(kind: int) -> DensityTable:
    """Return `VACUUM` or the `EXPONENTIAL` atmosphere."""
    return DensityTable(kind, 0.0, 1.0, 0.0, 0, np.zeros((0, 0, 0, 0)))


def tabulate_msis(
    clock: time.Clock, first: float, last: float, low: float, high: float, weather: SpaceWeather
) -> DensityTable:
    """Return MSIS between two times (the clock's seconds) and two heights (m)."""
    nodes = _time_nodes(clock, first, last, weather)
    bottom, top = (
        math.floor(math.log(min(max(h, REENTRY_HEIGHT), MAX_HEIGHT)) / _LOG_HEIGHT_STEP) for h in (low, high)
    )
    drivers = np.column_stack([weather.at(nodes)[:2].T, weather.ap_history(nodes)]).tolist()
    options = bottom - 1, top + 2, weather.version, _is_storm_time(weather)
    log = np.array([_msis_node(node, tuple(row), *options) for node, row in zip(nodes.tolist(), drivers, strict=True)])
    start, step = int(nodes[0]), float(nodes[1] - nodes[0]) / time.SECOND
    phase = start % time.DAY / time.DAY
    return DensityTable(MSIS, float(clock.seconds(start)), step, phase, bottom - 1, _spline_coefficients(log))


def _is_storm_time(weather: SpaceWeather) -> bool:
    return weather.three_hourly and bool(weather.days)


def _time_nodes(clock: time.Clock, first: float, last: float, weather: SpaceWeather) -> Ints:
    """Return the instants of the nodes that a cubic needs between two times."""
    step = (_STORM_STEP if _is_storm_time(weather) else _DAILY_STEP) * time.SECOND
    offset = step // 2 if _is_storm_time(weather) else 0
    early, late = ((int(instant) - offset) // step for instant in clock.instants([first, last]))
    return np.arange(early - 1, late + 3) * step + offset


def settled_before(weather: SpaceWeather, instant: int) -> int:
    """Return up to when the density and the activity from `weather.known_at(instant)` are as they will stay."""
    period, step = (_STORM_STEP, _STORM_STEP) if _is_storm_time(weather) else (int(DAY), _DAILY_STEP)
    finished = int(bin_number(np.array([instant]))[0]) * _STORM_STEP // period * period
    return (finished - 2 * step) * time.SECOND


class ActivityTable(NamedTuple):
    """The geomagnetic activity against time, which is linear between nodes that are three hours apart."""

    start: float  # the first node's time, in the clock's seconds
    nodes: Floats  # (2, any): the ap, and 1 where the indices are forecast or assumed, else 0


NO_ACTIVITY = ActivityTable(0.0, np.zeros((2, 2)))


def tabulate_activity(clock: time.Clock, first: float, last: float, weather: SpaceWeather) -> ActivityTable:
    step = _STORM_STEP * time.SECOND
    early, late = (int(instant) // step for instant in clock.instants([first, last]))
    nodes = np.arange(early - 1, late + 2) * step + step // 2
    return ActivityTable(
        float(clock.seconds(nodes[0])), np.array([weather.activity(nodes), weather.is_forecast(nodes)])
    )


@kernel
def activity_at(table: ActivityTable, t: float) -> tuple[float, float]:
    """Return the ap, and how far the indices are forecast ones, from 0 to 1."""
    x = min(max((t - table.start) / _STORM_STEP, 0.0), table.nodes.shape[1] - 1.0)
    i = min(int(x), table.nodes.shape[1] - 2)
    ap, forecast, u = table.nodes[0], table.nodes[1], x - i
    return ap[i] + u * (ap[i + 1] - ap[i]), forecast[i] + u * (forecast[i + 1] - forecast[i])


def lowest_tabulated(atmosphere: DensityTable) -> float:
    """Return the height (m) below which the density is extrapolated."""
    return math.exp((atmosphere.first_level + 1) * _LOG_HEIGHT_STEP) if atmosphere.kind == MSIS else 0.0


@functools.lru_cache(maxsize=2048)
def _msis_node(instant: int, drivers: tuple[float, ...], bottom: int, top: int, version: str, storm: bool) -> Floats:
    """Return the log density (latitude, local time, height) at one instant, from `bottom` to `top` in log height.

    `drivers` are F10.7, its mean, and the seven values of ap, of which MSIS uses the history if `storm` is set.
    """
    import pymsis

    latitude, hour, level = np.meshgrid(
        np.linspace(-90, 90, _LATITUDES), np.arange(_HOURS) / _HOURS, np.arange(bottom, top + 1), indexing="ij"
    )
    longitude = (hour - instant % time.DAY / time.DAY) % 1 * 360
    height = np.exp(level.ravel() * _LOG_HEIGHT_STEP)
    indices = np.tile(drivers, (height.size, 1))
    flux, mean, ap = indices[:, 0], indices[:, 1], indices[:, 2:]
    if version == "00":
        ap = np.where(height[:, None] < _SPLINED_BELOW, np.minimum(ap, _SPLINED_AP), ap)
    when = np.repeat(time.to_utc(np.array([instant])), height.size)
    place = longitude.ravel(), latitude.ravel(), height / 1000
    densities = pymsis.calculate(
        when, *place, flux, mean, ap, version=version, geomagnetic_activity=-1 if storm else 1
    )[:, 0]
    if not (np.isfinite(densities) & (densities > 0)).all():
        raise InputError(
            f"forces: MSIS {version} has no density for an F10.7 of {drivers[0]:g}, an 81-day mean of {drivers[1]:g} "
            f"and an Ap of {max(drivers[2:]):g}, which are far from any that it was fitted to. Check these indices."
        )
    return np.log(densities.astype(float)).reshape(latitude.shape)


def _spline_coefficients(log: Floats) -> Floats:
    """Return the periodic cubic B-spline coefficients along latitude and local time (axes 1 and 2) of a table.

    They solve (c[i-1] + 4 c[i] + c[i+1]) / 6 = value[i], and are padded so that `_b_spline` need not wrap around.
    """
    # A meridian runs on over the pole and down the far side, which makes latitude periodic too.
    ring = np.concatenate([log, np.roll(log[:, -2:0:-1], _HOURS // 2, axis=2)], axis=1)
    for axis, count in ((1, _LATITUDES + 2), (2, _HOURS + 3)):
        identity = np.eye(ring.shape[axis])
        solve = np.linalg.inv((4 * identity + np.roll(identity, 1, 0) + np.roll(identity, -1, 0)) / 6)
        padded = solve.take(np.arange(-1, count - 1), axis=0, mode="wrap")
        ring = np.moveaxis(np.tensordot(padded, ring, (1, axis)), 0, axis)
    return np.ascontiguousarray(ring)


Weights = tuple[float, float, float, float]


@kernel
def _b_spline(x: float, size: int) -> tuple[int, Weights, Weights]:
    """Return the first of four coefficients of a uniform cubic B-spline at `x`, their weights, and those slopes."""
    i = min(max(int(x), 0), size - 4)
    u, v = x - i, 1 - (x - i)
    weights = v**3 / 6, 2 / 3 - u * u * (1 - u / 2), 2 / 3 - v * v * (1 - v / 2), u**3 / 6
    return i, weights, (-v * v / 2, u * (1.5 * u - 2), v * (2 - 1.5 * v), u * u / 2)


@kernel
def _catmull_rom(x: float, size: int) -> tuple[int, Weights, Weights]:
    """Return the first of four nodes, their weights and the weights' slopes. Beyond the table it is linear."""
    i = min(max(math.floor(x) - 1, 0), size - 4)
    u = min(max(x - i - 1, 0.0), 1.0)
    v, out = 1 - u, x - i - 1 - u
    d = v * (u - v / 2), u * (4.5 * u - 5), v * (5 - 4.5 * v), u * (u / 2 - v)
    w = -u * v * v / 2, 1 + u * u * (1.5 * u - 2.5), 1 + v * v * (1.5 * v - 2.5), -v * u * u / 2
    return i, (w[0] + out * d[0], w[1] + out * d[1], w[2] + out * d[2], w[3] + out * d[3]), d


@kernel
def _msis(
    atmosphere: DensityTable, t: float, latitude: float, longitude: float, height: float
) -> tuple[float, float, float, float]:
    """Return the log density, and its derivatives by geodetic latitude, longitude (1/rad) and height (1/m).

    It is a tensor product of cubics: B-splines in latitude and local time, Catmull-Rom in time and log height.
    """
    table = atmosphere.table
    per_radian = (_LATITUDES - 1) / math.pi
    turns = longitude / (2 * math.pi) + atmosphere.phase + (t - atmosphere.start) / DAY
    i, wi, _ = _catmull_rom((t - atmosphere.start) / atmosphere.step, table.shape[0])
    j, wj, dj = _b_spline((latitude + math.pi / 2) * per_radian, table.shape[1])
    k, wk, dk = _b_spline((turns - math.floor(turns)) * _HOURS, table.shape[2])
    h, wh, dh = _catmull_rom(math.log(height) / _LOG_HEIGHT_STEP - atmosphere.first_level, table.shape[3])
    value = by_latitude = by_longitude = by_height = 0.0
    for b in range(4):
        for c in range(4):
            level = slope = 0.0
            for d in range(4):
                node = 0.0
                for a in range(4):
                    node += wi[a] * table[i + a, j + b, k + c, h + d]
                level += wh[d] * node
                slope += dh[d] * node
            value += wj[b] * wk[c] * level
            by_latitude += dj[b] * wk[c] * level
            by_longitude += wj[b] * dk[c] * level
            by_height += wj[b] * wk[c] * slope
    return value, by_latitude * per_radian, by_longitude * _HOURS / (2 * math.pi), by_height / _LOG_HEIGHT_STEP / height


@kernel
def exponential_density(height: float) -> tuple[float, float]:
    """Return the density (kg/m3) of the exponential atmosphere, and the slope of its logarithm (1/m)."""
    i = 0
    while i < _BASES.size - 2 and height >= _BASES[i + 1]:
        i += 1
    slope = (_LOG_DENSITIES[i + 1] - _LOG_DENSITIES[i]) / (_BASES[i + 1] - _BASES[i])
    return math.exp(_LOG_DENSITIES[i] + slope * (height - _BASES[i])), slope


@kernel
def density(atmosphere: DensityTable, t: float, position: Vector) -> tuple[float, Vector]:
    """Return the density (kg/m3) at an ITRF position, and the gradient of its logarithm (1/m, ITRF)."""
    x, y, z = position
    e2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
    p = math.sqrt(x * x + y * y) + 1e-9  # the distance from the polar axis, never zero
    z_normal = z / (1 - e2)  # z, counted from where the ellipsoid's normal meets that axis
    sin = cos = normal = 0.0
    for _ in range(3):  # each iteration shrinks the error of the geodetic latitude by a factor of e2
        size = math.sqrt(p * p + z_normal * z_normal)
        sin, cos = z_normal / size, p / size
        normal = EARTH_RADIUS / math.sqrt(1 - e2 * sin * sin)
        z_normal = z + e2 * normal * sin
    height = p * cos + z * sin - EARTH_RADIUS**2 / normal
    if atmosphere.kind == VACUUM or not 0 < height < MAX_HEIGHT:
        return 0.0, ZERO
    up = cos * x / p, cos * y / p, sin
    if atmosphere.kind == EXPONENTIAL:
        value, slope = exponential_density(height)
        return value, scale(slope, up)
    log, by_latitude, by_longitude, by_height = _msis(atmosphere, t, math.atan2(sin, cos), math.atan2(y, x), height)
    meridian = normal * (1 - e2) / (1 - e2 * sin * sin) + height  # its radius of curvature
    gradient = plus(scale(by_height, up), by_latitude / meridian, (-sin * x / p, -sin * y / p, cos))
    return math.exp(log), plus(gradient, by_longitude / max(p, 1.0), (-y / p, x / p, 0.0))
