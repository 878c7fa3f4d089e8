"""Asking Python for the measurement types that the user writes, whose kinds follow those of the registry.

A request holds the numbers at the places below. One for the second-order term goes on with the covariance (12, 12) of
the two states, and its reply is that one number. The reply to any other is the value and its twelve partials.
"""

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.callback import call_python
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import put
from odxcorr.earth.tables import EarthTables, gcrf_to_itrf
from odxcorr.state_layout import ORBIT
from odxcorr.tracking.measurements.packed import (
    ABSENT,
    OBSERVER,
    ROW_SCALARS,
    STATION_OFFSET,
    TARGET,
    PackedMeasurements,
)
from odxcorr.tracking.measurements.registry import TYPES

FIRST_CUSTOM_KIND = len(TYPES)
KIND, TRACKER, OBJECT, TIME, NOISE, MOVES = range(6)  # MOVES is 1 if the observer's state is uncertain too
ROTATION, SPIN, STATES, COVARIANCE = 6, 15, 18, 30


@kernel
def _request(
    tables: EarthTables, rows: PackedMeasurements, k: int, time: float, states: tuple[float, ...], size: int
) -> Floats:
    request, rotation = np.zeros(size), np.empty((3, 3))
    request[KIND], request[TRACKER], request[OBJECT] = rows.kind[k], rows.tracker[k], rows.target[k]
    request[TIME], request[NOISE] = time, rows.noise[k]
    request[MOVES] = rows.columns[k, OBSERVER] != ABSENT or rows.columns[k, STATION_OFFSET] != ABSENT
    put(request, SPIN, gcrf_to_itrf(tables, time, rotation))
    for i in range(9):
        request[ROTATION + i] = rotation[i // 3, i % 3]
    for i in range(ROW_SCALARS):
        request[STATES + i] = states[i]
    return request


@kernel
def measure(
    tables: EarthTables, rows: PackedMeasurements, k: int, time: float, states: tuple[float, ...], partials: Floats
) -> float:
    """Return the value for the `states` (12,) of the target and the observer at `time`, and write its partials."""
    request, reply = _request(tables, rows, k, time, states, COVARIANCE), np.empty(1 + ROW_SCALARS)
    call_python(rows.custom, request, reply)
    for i in range(ROW_SCALARS):
        partials[i] = reply[1 + i]
    return float(reply[0])


@kernel
def second_order_sigma(
    tables: EarthTables, rows: PackedMeasurements, k: int, states: tuple[float, ...], root: Floats, width: int
) -> float:
    """Return the size of the second-order term, from the first `width` columns of the joint covariance's root."""
    request, reply = _request(tables, rows, k, rows.time[k], states, COVARIANCE + ROW_SCALARS**2), np.empty(1)
    for a in range(ROW_SCALARS):
        for b in range(ROW_SCALARS):
            first_a, first_b = rows.columns[k, TARGET + a // ORBIT], rows.columns[k, TARGET + b // ORBIT]
            if first_a != ABSENT and first_b != ABSENT:
                row_a, row_b = root[first_a + a % ORBIT], root[first_b + b % ORBIT]
                for j in range(width):
                    request[COVARIANCE + ROW_SCALARS * a + b] += row_a[j] * row_b[j]
    call_python(rows.custom, request, reply)
    return float(reply[0])
