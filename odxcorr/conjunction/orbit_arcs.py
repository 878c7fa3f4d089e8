"""An orbit between two states: a quintic that obeys gravity at both ends, and a bound on its error.

The quintic p(t) has the positions and velocities of both states, and there the acceleration g of a point mass with J2.
The true orbit obeys r'' = g(r) + f. The error e = r - p vanishes at both ends of the interval h, and
e'' = [g(p) - p''] + [g(r) - g(p)] + f. A function that vanishes at both ends is at most h^2 / 8 times its largest
second derivative, so

    |e| <= (h^2 / 8) (|g(p) - p''| + |f|) / (1 - L h^2 / 8),

where L bounds the gravity gradient. The defect g(p) - p'' is measured on each arc. It also reveals whatever else the
two states disagree by: a burn, strong drag, or a velocity that is not the derivative of the position, as in SGP4.
"""

import math

import numpy as np
from numpy.typing import NDArray

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr.earth.constants import EARTH_MU, EARTH_RADIUS

GRAVITY = 9.9  # m/s^2, at most
GRAVITY_GRADIENT = 3.2e-6  # 1/s^2, at most: 2 mu / R^3 and the share of J2
_J2 = 1.08263e-3
_OTHER_FORCES = 3e-3  # m/s^2, allowed beyond what the defect shows: ten times the rest of the gravity field
_DEFECT_MARGIN = 1.5  # for a defect that peaks between the three places where it is measured
_ROUNDING = 3e-7  # of a position in single precision

Triple = tuple[float, float, float]
Quintic = tuple[float, float, float, float, float, float]  # the coefficients of u^0 to u^5, for u from 0 to 1
# (steps + 1, objects, 4): a position, and how far the orbit may be from free fall through it and the next one.
PathTable = NDArray[np.float32]


@kernel
def _gravity(x: float, y: float, z: float) -> Triple:
    """Return the acceleration of a point mass with J2. Below the surface it is kept within the bounds above."""
    inverse_square = 1 / max(x * x + y * y + z * z, 0.993 * EARTH_RADIUS**2)
    central = -EARTH_MU * inverse_square * math.sqrt(inverse_square)
    oblate = 1.5 * _J2 * EARTH_RADIUS**2 * inverse_square
    equatorial = central * (1 + oblate * (1 - 5 * z * z * inverse_square))
    return equatorial * x, equatorial * y, (equatorial + 2 * central * oblate) * z


@kernel
def _quintic(h: float, p0: float, v0: float, a0: float, p1: float, v1: float, a1: float) -> Quintic:
    c1, c2 = h * v0, h * h * a0 / 2
    p, v, a = p1 - p0 - c1 - c2, h * v1 - c1 - 2 * c2, h * h * a1 - 2 * c2
    return p0, c1, c2, 10 * p - 4 * v + a / 2, -15 * p + 7 * v - a, 6 * p - 3 * v + a / 2


@kernel
def _arc(early: Floats, late: Floats, k: int, h: float) -> tuple[Quintic, Quintic, Quintic]:
    a0, a1 = _gravity(early[k, 0], early[k, 1], early[k, 2]), _gravity(late[k, 0], late[k, 1], late[k, 2])
    return (
        _quintic(h, early[k, 0], early[k, 3], a0[0], late[k, 0], late[k, 3], a1[0]),
        _quintic(h, early[k, 1], early[k, 4], a0[1], late[k, 1], late[k, 4], a1[1]),
        _quintic(h, early[k, 2], early[k, 5], a0[2], late[k, 2], late[k, 5], a1[2]),
    )


@kernel
def _value(c: Quintic, u: float) -> float:
    return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * c[5]))))


@kernel
def _curvature(c: Quintic, u: float) -> float:
    return 2 * c[2] + u * (6 * c[3] + u * (12 * c[4] + u * 20 * c[5]))


@kernel
def interpolate(early: Floats, late: Floats, lengths: Floats, fractions: Floats, states: Floats) -> None:
    """Write the `states` (m, 6) at fractions of m arcs, which have these lengths (s) and these states at their ends."""
    for k in range(len(states)):
        arc, u = _arc(early, late, k, lengths[k]), fractions[k]
        for axis in range(3):
            c = arc[axis]
            states[k, axis] = _value(c, u)
            states[k, axis + 3] = (c[1] + u * (2 * c[2] + u * (3 * c[3] + u * (4 * c[4] + u * 5 * c[5])))) / lengths[k]


@kernel
def tabulate_arcs(
    early: Floats,
    late: Floats,
    columns: Ints,
    rows: Ints,
    steps: int,
    step: float,
    tolerance: float,
    table: PathTable,
    rejected: Bools,
) -> None:
    """Write m arcs of `steps` steps into the table, each from its row on. Reject any that may err by over `tolerance`.

    An arc's last position is written too, unless the state there is missing; the arc that begins there has the same.
    """
    h = steps * step
    for k in range(len(early)):
        x, y, z = _arc(early, late, k, h)
        defect = 0.0
        for u in (0.2, 0.5, 0.8):
            gx, gy, gz = _gravity(_value(x, u), _value(y, u), _value(z, u))
            dx, dy, dz = gx - _curvature(x, u) / h**2, gy - _curvature(y, u) / h**2, gz - _curvature(z, u) / h**2
            defect = max(defect, dx * dx + dy * dy + dz * dz)
        defect = _DEFECT_MARGIN * math.sqrt(defect)
        error = h * h / 8 * (defect + _OTHER_FORCES) / (1 - GRAVITY_GRADIENT * h * h / 8) + step * step / 8 * defect
        error += _ROUNDING * (abs(x[0]) + abs(y[0]) + abs(z[0]))
        rejected[k] = math.isnan(x[5] + y[5] + z[5]) or error > tolerance
        if rejected[k]:
            continue
        for j in range(steps + 1):
            u, row, column = j / steps, rows[k] + j, columns[k]
            table[row, column, 0] = _value(x, u)
            table[row, column, 1] = _value(y, u)
            table[row, column, 2] = _value(z, u)
            if j < steps:
                table[row, column, 3] = error
