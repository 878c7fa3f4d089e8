"""Underweighting: a floor on a measurement's noise, for the error of linearising it over the estimate's spread.

With an error e of the estimate, h(x + e) = h(x) + H e + e' G e / 2 + ..., where G is the Hessian. For a precise range
between close objects the last term can exceed the noise. A plain EKF then acts as if it could see across the line of
sight, and ends sure of a wrong answer. So until the spread has shrunk, the filter takes the noise to be

    sigma = max(the sensor's sigma, 3 s),

where s is the size of e' G e / 2 over the covariance, as the measurement's family estimates it from traces. Tying the
weight to that term follows Zanetti, DeMars and Bishop (2010), "Underweighting nonlinear measurements", Journal of
Guidance, Control, and Dynamics 33(5). The floor and its factor are ours.
"""

import math

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import cross, dot, minus, norm, rotate_back, take, unit
from odxcorr.earth.tables import EarthTables, gcrf_to_itrf
from odxcorr.tracking.measurements import custom
from odxcorr.tracking.measurements.dispatch import family_second_order_sigma
from odxcorr.tracking.measurements.geometry import RelativeSpread
from odxcorr.tracking.measurements.packed import ABSENT, OBSERVER, SITE_POSITION, TARGET, PackedMeasurements
from odxcorr.tracking.measurements.registry import COMPONENT, FAMILIES, FAMILY_INDEX

_PERSISTENCE = 3.0  # the error repeats from one measurement to the next, so it counts for more than white noise
_IS_LINEAR = np.array([family.second_order_sigma is None for family in FAMILIES])


@kernel
def second_order_sigma(
    tables: EarthTables, rows: PackedMeasurements, k: int, state: Floats, root: Floats, width: int
) -> float:
    """Return the least noise that measurement `k` may be given, from the first `width` columns of a covariance root.

    For an on-board receiver, the spread is that relative to the Earth's centre.
    """
    kind = rows.kind[k]
    if kind < custom.FIRST_CUSTOM_KIND and _IS_LINEAR[FAMILY_INDEX[kind]]:
        return 0.0
    target, observer = rows.columns[k, TARGET], rows.columns[k, OBSERVER]
    if observer != ABSENT:
        observer_position, observer_velocity = take(state, observer), take(state, observer + 3)
    else:
        rotation = np.empty((3, 3))
        spin = gcrf_to_itrf(tables, rows.time[k], rotation)
        observer_position = rotate_back(rotation, take(rows.sites[rows.tracker[k], SITE_POSITION], 0))
        observer_velocity = cross(spin, observer_position)
    if kind >= custom.FIRST_CUSTOM_KIND:
        states = (
            take(state, target) + take(state, target + 3) + observer_position + observer_velocity
        )  # joins the tuples
        return _PERSISTENCE * custom.second_order_sigma(tables, rows, k, states, root, width)
    line = minus(take(state, target), observer_position)
    speed = norm(minus(take(state, target + 3), observer_velocity))

    # Each column of the root is one independent error, so the variances are sums of squares over the columns.
    direction = unit(line)
    position_variance = radial_variance = velocity_variance = 0.0
    for j in range(width):
        position_error = root[target, j], root[target + 1, j], root[target + 2, j]
        velocity_error = root[target + 3, j], root[target + 4, j], root[target + 5, j]
        if observer != ABSENT:
            position_error = minus(position_error, (root[observer, j], root[observer + 1, j], root[observer + 2, j]))
            velocity_error = minus(
                velocity_error, (root[observer + 3, j], root[observer + 4, j], root[observer + 5, j])
            )
        position_variance += dot(position_error, position_error)
        radial_variance += dot(position_error, direction) ** 2
        velocity_variance += dot(velocity_error, velocity_error)
    transverse_sigma = math.sqrt(max(position_variance - radial_variance, 0.0))
    spread = RelativeSpread(
        norm(line), speed, math.sqrt(position_variance), transverse_sigma, math.sqrt(velocity_variance)
    )
    return _PERSISTENCE * family_second_order_sigma(FAMILY_INDEX[kind], COMPONENT[kind], spread)
