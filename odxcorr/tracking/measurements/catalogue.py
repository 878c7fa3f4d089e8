"""The only file that lists the measurement types."""

import math
from typing import NamedTuple

import numpy as np

from odxcorr.arrays import Floats, Ints
from odxcorr.earth.sky import Sky, attitude
from odxcorr.kernel import kernel
from odxcorr.tracking.measurements import angles, fixes, ranging
from odxcorr.tracking.measurements.light import in_orbit, on_ground, round_trip
from odxcorr.vectors import take, turn_back

GROUND = (
    ranging.RANGE,
    ranging.RANGE_RATE,
    angles.AZIMUTH,
    angles.ELEVATION,
    angles.RIGHT_ASCENSION,
    angles.DECLINATION,
)
CROSSLINK = (ranging.RANGE, ranging.RANGE_RATE)
ON_BOARD = fixes.POSITION
TYPES = (*GROUND, *ON_BOARD)  # in the order of their `kind`
BY_NAME = {measurement.name: measurement for measurement in TYPES}

_RANGE_RATE, _AZIMUTH, _ELEVATION = ranging.RANGE_RATE.kind, angles.AZIMUTH.kind, angles.ELEVATION.kind
_RIGHT_ASCENSION, _POSITION = angles.RIGHT_ASCENSION.kind, fixes.POSITION[0].kind
_WRAPS = np.array([measurement.wraps for measurement in TYPES])
ROW = 14  # a measurement's partial derivatives: the target, the observer, the tracker's bias and the transponder's


class Rows(NamedTuple):
    """Scalar measurements as compiled code takes them."""

    time: Floats
    kind: Ints
    value: Floats
    noise: Floats
    tracker: Ints
    columns: Ints  # (m, 4): the joint state's index of the target, the observer and the two biases, or -1
    sites: Floats  # (trackers, 4, 3): a station's ITRF position and its east, north and up


@kernel
def _geometry(sky: Sky, mu: float, rows: Rows, k: int, state: Floats, partials: Floats) -> float:
    kind, target, observer = rows.kind[k], rows.columns[k, 0], rows.columns[k, 1]
    rotation, site = np.empty((3, 3)), rows.sites[rows.tracker[k]]
    spin = attitude(sky, rows.time[k], rotation)
    if kind >= _POSITION:
        return fixes.measure(state[target:], take(rotation[kind - _POSITION], 0), partials)
    near = in_orbit(state[observer:], mu) if observer >= 0 else on_ground(turn_back(rotation, take(site[0], 0)), spin)
    trip = round_trip(near, in_orbit(state[target:], mu))
    if kind <= _RANGE_RATE:
        return ranging.measure(trip, kind == _RANGE_RATE, partials)
    if kind <= _ELEVATION:
        east, north = turn_back(rotation, take(site[1], 0)), turn_back(rotation, take(site[2], 0))
        return angles.measure(trip, north, east, turn_back(rotation, take(site[3], 0)), kind == _AZIMUTH, partials)
    return angles.measure(trip, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), kind == _RIGHT_ASCENSION, partials)


@kernel
def predict(sky: Sky, mu: float, rows: Rows, k: int, state: Floats, columns: Ints, partials: Floats) -> float:
    """Return measurement `k` as the joint `state` predicts it, and write its sparse row (`ROW`,); -1 marks a gap."""
    value = _geometry(sky, mu, rows, k, state, partials)
    for i in range(12):
        first = rows.columns[k, i // 6]
        columns[i] = first + i % 6 if first >= 0 else -1
    for i in range(2):
        columns[12 + i], partials[12 + i] = rows.columns[k, 2 + i], 1.0
        if columns[12 + i] >= 0:
            value += state[columns[12 + i]]
    return value


@kernel
def difference(rows: Rows, k: int, predicted: float) -> float:
    """Return measured minus predicted; the short way round for an angle that wraps."""
    gap = rows.value[k] - predicted
    return gap - 2 * math.pi * np.rint(gap / (2 * math.pi)) if _WRAPS[rows.kind[k]] else gap


@kernel
def predict_each(sky: Sky, mu: float, rows: Rows, states: Floats) -> Floats:
    """Return every measurement as predicted from its own row of `states`."""
    values, columns, partials = np.empty(rows.time.size), np.empty(ROW, np.int64), np.empty(ROW)
    for k in range(values.size):
        values[k] = predict(sky, mu, rows, k, states[k], columns, partials)
    return values
