"""The Earth's rotation and the positions of the Sun and the Moon, tabulated hourly for compiled code to read.

Interpolation errs by under 1e-10 rad in the rotation and under a metre in the Moon's position. The nodes are whole
hours of TAI, so a value does not depend on the extent of the table.
"""

import functools
import math
from typing import NamedTuple

import erfa
import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.hermite import hermite
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import Vector, put, rotate, take
from odxcorr.earth import time
from odxcorr.earth.constants import ASTRONOMICAL_UNIT, DAY
from odxcorr.earth.frames import celestial_pole, earth_rotation

STEP = 3600.0  # s between two rows

# The first column of each part of a row.
_CELESTIAL = 0  # the precession-nutation matrix, row by row
_POLAR = 9  # the polar motion matrix
_ANGLE = 18  # the Earth rotation angle (rad)
_ANGLE_STEP = 19  # its increase up to the next row
SUN, MOON = 20, 26  # the geocentric position and velocity, in GCRF and SI

_NODE_OFFSETS = np.arange(-2, 4)
_QUINTIC = np.linalg.inv(np.vander(_NODE_OFFSETS))  # from the values at those nodes to the coefficients


class EarthTables(NamedTuple):
    start: float  # the first row's time, in the clock's seconds
    rows: Floats


def tabulate_earth(clock: time.Clock, first: float, last: float) -> EarthTables:
    """Return a table that covers the clock's seconds from `first` to `last`."""
    hour = int(STEP) * time.SECOND
    low, high = (int(instant) // hour for instant in clock.instants([first, last]))
    return EarthTables(float(clock.seconds((low - 1) * hour)), _rows(low - 1, high + 2))


def _pole_and_sun(instants: Ints) -> Floats:
    """Return the celestial pole, and the Sun's position (au) and velocity (au/s), as (t, 9).

    Both series are slow to sum, so they are evaluated every half day and interpolated by a quintic.
    """
    cell, rest = np.divmod(instants, time.DAY // 2)
    nodes = np.arange(cell[0] - 2, cell[-1] + 4) * (time.DAY // 2)
    earth = erfa.ufunc.epv00(*time.julian_date(nodes + time.TT_MINUS_TAI))[0]  # the bare ufunc is quiet after 2100
    at_nodes = np.hstack([celestial_pole(nodes), -earth["p"], -earth["v"] / DAY])
    weights = np.vander(rest / (time.DAY // 2), 6) @ _QUINTIC
    return np.einsum("tk,tkc->tc", weights, at_nodes[(cell - cell[0] + 2)[:, None] + _NODE_OFFSETS])


@functools.lru_cache(maxsize=4)
def _rows(first_hour: int, last_hour: int) -> Floats:
    instants = np.arange(first_hour, last_hour + 2) * int(STEP) * time.SECOND
    pole, sun = np.split(_pole_and_sun(instants), [3], axis=1)
    celestial, angle, polar = earth_rotation(instants, pole)
    moon = erfa.moon98(*time.julian_date(instants + time.TT_MINUS_TAI))
    bodies = np.hstack([sun, moon["p"], moon["v"] / DAY]) * ASTRONOMICAL_UNIT
    angle_step = np.diff(angle, append=0.0) % (2 * np.pi)
    return np.column_stack([celestial.reshape(-1, 9), polar.reshape(-1, 9), angle, angle_step, bodies])[:-1].copy()


@kernel
def _locate(tables: EarthTables, t: float) -> tuple[int, float]:
    """Return the row before time `t`, and the fraction of the step that has passed since."""
    hours = (t - tables.start) / STEP
    row = min(max(int(hours), 0), tables.rows.shape[0] - 2)
    return row, hours - row


@kernel
def covers(tables: EarthTables, t: float) -> bool:
    """Tell whether time `t` lies within the table."""
    return tables.start <= t <= tables.start + STEP * (tables.rows.shape[0] - 1)


@kernel
def gcrf_to_itrf(tables: EarthTables, t: float, rotation: Floats) -> Vector:
    """Write the GCRF to ITRF matrix into `rotation` (3, 3), and return the Earth's angular velocity (rad/s, GCRF).

    The matrix is W R3(angle) Q, as in `frames.earth_rotation`. Each of the three is interpolated linearly.
    """
    i, u = _locate(tables, t)
    rows, w = tables.rows, 1.0 - u
    angle = rows[i, _ANGLE] + u * rows[i, _ANGLE_STEP]
    cos, sin = math.cos(angle), math.sin(angle)
    for column in range(3):
        c = _CELESTIAL + column
        x, y = w * rows[i, c] + u * rows[i + 1, c], w * rows[i, c + 3] + u * rows[i + 1, c + 3]
        z = w * rows[i, c + 6] + u * rows[i + 1, c + 6]
        x, y = cos * x + sin * y, cos * y - sin * x
        for row in range(3):
            p = _POLAR + 3 * row
            before = rows[i, p] * x + rows[i, p + 1] * y + rows[i, p + 2] * z
            after = rows[i + 1, p] * x + rows[i + 1, p + 1] * y + rows[i + 1, p + 2] * z
            rotation[row, column] = w * before + u * after
    w, u = w * rows[i, _ANGLE_STEP] / STEP, u * rows[i, _ANGLE_STEP] / STEP
    c = _CELESTIAL + 6  # the last row of Q is the axis of rotation
    return (
        w * rows[i, c] + u * rows[i + 1, c],
        w * rows[i, c + 1] + u * rows[i + 1, c + 1],
        w * rows[i, c + 2] + u * rows[i + 1, c + 2],
    )


@kernel
def body_position(tables: EarthTables, t: float, body: int) -> Vector:
    """Return the geometric GCRF position (m) of `SUN` or `MOON`, by cubic Hermite interpolation."""
    i, u = _locate(tables, t)
    p, q, k = tables.rows[i], tables.rows[i + 1], body
    return (
        hermite(u, STEP, p[k], p[k + 3], q[k], q[k + 3]),
        hermite(u, STEP, p[k + 1], p[k + 4], q[k + 1], q[k + 4]),
        hermite(u, STEP, p[k + 2], p[k + 5], q[k + 2], q[k + 5]),
    )


@kernel
def to_itrf(tables: EarthTables, times: Floats, positions: Floats) -> Floats:
    """Return GCRF `positions` (times, objects, 3) in ITRF."""
    fixed, rotation = np.empty(positions.shape), np.empty((3, 3))
    for k in range(times.size):
        gcrf_to_itrf(tables, times[k], rotation)
        for i in range(positions.shape[1]):
            put(fixed[k, i], 0, rotate(rotation, take(positions[k, i], 0)))
    return fixed
