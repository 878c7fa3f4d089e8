"""The measurement function h(x) and its sparse Jacobian row H, for a measurement of any family.

A family's kernel gives the value at one instant. This module adds what all families share: the light-time solution,
the station's position and clock errors, time tags at transmission, means over an integration interval, and biases.
"""

import math

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.inline import inline_kernel
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import rotate_back, unit
from odxcorr.earth.tables import EarthTables, gcrf_to_itrf
from odxcorr.state_layout import ORBIT
from odxcorr.tracking.measurements import custom, station
from odxcorr.tracking.measurements.base import ONE_WAY, TRANSMIT_TAG
from odxcorr.tracking.measurements.dispatch import family_measure
from odxcorr.tracking.measurements.geometry import Geometry
from odxcorr.tracking.measurements.light_time import LightTimeSolution, in_orbit, on_ground, round_trip
from odxcorr.tracking.measurements.packed import (
    ABSENT,
    CLOCK_OFFSET,
    FIRST_SCALAR,
    OBSERVER,
    ROW_BIAS,
    ROW_CLOCK_OFFSET,
    ROW_OBSERVER,
    ROW_SCALARS,
    ROW_TRANSPONDER_BIAS,
    SITE_MEDIUM,
    PackedMeasurements,
    shortest_difference,
)
from odxcorr.tracking.measurements.registry import COMPONENT, FAMILY_INDEX
from odxcorr.tracking.measurements.time_offset import map_partials_to_epoch, propagate_short_arc

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_PANEL = 40.0  # s of an integration interval that one Gauss-Legendre rule covers
_CLOCK_STEP = 1e-3  # s, of the finite difference that gives the partial by a clock offset
_TRANSMIT_ITERATIONS = 3  # to find the time of reception from a tag at transmission; each gains a factor of v / c


@kernel
def predict_measurement(
    tables: EarthTables, mu: float, rows: PackedMeasurements, k: int, state: Floats, columns: Ints, partials: Floats
) -> float:
    """Return h(state) for measurement `k`, where `state` is the joint state at its time tag, and write the row H.

    `columns` and `partials` have the `row_length`. `partials[i]` becomes the derivative by `state[columns[i]]`, and
    means nothing where `columns[i]` is ABSENT.
    """
    local_state, sample_partials = np.empty(columns.size), np.empty(columns.size)
    for i in range(columns.size):
        columns[i] = _joint_index(rows.columns, k, i)
        local_state[i] = 0.0 if columns[i] == ABSENT else state[columns[i]]

    # A clock that is ahead gives a tag later than the true time, so the partial by its offset is minus the value's
    # rate. If the offset is estimated, a first evaluation is made one step later, for that rate.
    has_clock = rows.columns[k, CLOCK_OFFSET] != ABSENT
    value = later_value = 0.0
    for steps_later in range(1 if has_clock else 0, -1, -1):
        later_value = value
        shift = steps_later * _CLOCK_STEP - local_state[ROW_CLOCK_OFFSET]
        value = _mean_over_interval(tables, mu, rows, k, local_state, shift, partials, sample_partials)
    if has_clock:
        partials[ROW_CLOCK_OFFSET] = shortest_difference(value - later_value, rows.modulus[k]) / _CLOCK_STEP

    partials[ROW_BIAS] = partials[ROW_TRANSPONDER_BIAS] = 1.0
    return float(value + local_state[ROW_BIAS] + local_state[ROW_TRANSPONDER_BIAS])


@kernel
def predict_measurements(tables: EarthTables, mu: float, rows: PackedMeasurements, states: Floats) -> Floats:
    """Return h (m,) for all measurements, each from the state in its row of `states` (m, n)."""
    length = ROW_SCALARS + rows.columns.shape[1] - FIRST_SCALAR
    values, columns, partials = np.empty(rows.time.size), np.empty(length, np.int64), np.empty(length)
    for k in range(values.size):
        values[k] = predict_measurement(tables, mu, rows, k, states[k], columns, partials)
    return values


@inline_kernel
def _joint_index(columns: Ints, k: int, i: int) -> int:
    """Return where entry `i` of measurement `k`'s local state lies in the joint state, or ABSENT."""
    if i >= ROW_SCALARS:
        return int(columns[k, FIRST_SCALAR + i - ROW_SCALARS])
    first = columns[k, i // ORBIT]
    return ABSENT if first == ABSENT else int(first + i % ORBIT)


@inline_kernel
def _mean_over_interval(
    tables: EarthTables,
    mu: float,
    rows: PackedMeasurements,
    k: int,
    local_state: Floats,
    shift: float,
    partials: Floats,
    sample_partials: Floats,
) -> float:
    """Return the mean value over the integration interval, centred `shift` seconds after the tag; write its partials.

    The mean is a composite Gauss-Legendre quadrature. Without an interval it is the one value at the centre.
    """
    panels = math.ceil(rows.interval[k] / _PANEL)
    value: float = rows.offset[k]
    for i in range(partials.size):
        partials[i] = 0.0
    for node in range(max(1, panels * _NODES.size)):
        dt, weight = 0.0, 1.0
        if panels > 0:
            panel, j = divmod(node, _NODES.size)
            dt = rows.interval[k] * ((panel + (_NODES[j] + 1) / 2) / panels - 0.5)
            weight = _WEIGHTS[j] / 2 / panels
        sample = travel_time = 0.0
        for _ in range(_TRANSMIT_ITERATIONS if rows.mode[k] & TRANSMIT_TAG else 1):
            reception = shift + dt + travel_time
            sample, travel_time = _at_reception(tables, mu, rows, k, local_state, reception, sample_partials)
        value += weight * sample
        for i in range(partials.size):
            partials[i] += weight * sample_partials[i]
    return value


@kernel
def _at_reception(
    tables: EarthTables, mu: float, rows: PackedMeasurements, k: int, local_state: Floats, dt: float, partials: Floats
) -> tuple[float, float]:
    """Return the value if it is received `dt` after the time tag, and the signal's travel time; write the partials."""
    rotation = np.empty((3, 3))
    spin = gcrf_to_itrf(tables, rows.time[k] + dt, rotation)
    site = rows.sites[rows.tracker[k]]
    from_crosslink = rows.columns[k, OBSERVER] != ABSENT
    from_station = not from_crosslink and station.is_station(site)

    target = in_orbit(propagate_short_arc(local_state, dt, unit(spin), mu, rows.oblateness), mu)
    if from_crosslink:
        observer = in_orbit(propagate_short_arc(local_state[ROW_OBSERVER:], dt, unit(spin), mu, rows.oblateness), mu)
        path = round_trip(observer, target)
    elif from_station:
        observer = on_ground(rotate_back(rotation, station.itrf_position(site, local_state)), spin)
        path = round_trip(observer, target)
    else:
        path = LightTimeSolution(target, target, target, 0.0, 0.0)
    horizon = station.horizon_in_gcrf(site, rotation)
    geometry = Geometry(path, rotation, spin, from_station, horizon, site[SITE_MEDIUM:], rows.mode[k])

    for i in range(partials.size):
        partials[i] = 0.0
    kind = rows.kind[k]
    if kind < custom.FIRST_CUSTOM_KIND:
        value = family_measure(FAMILY_INDEX[kind], COMPONENT[kind], geometry, local_state, partials)
    else:
        states = target.position + target.velocity + path.receive.position + path.receive.velocity  # joins the tuples
        value = custom.measure(tables, rows, k, rows.time[k] + dt, states, partials)
    if from_station:
        station.write_offset_partials(horizon, spin, partials)
    if dt != 0:
        map_partials_to_epoch(local_state, dt, mu, partials)
        if from_crosslink:
            map_partials_to_epoch(local_state[ROW_OBSERVER:], dt, mu, partials[ROW_OBSERVER:])
    if rows.mode[k] & ONE_WAY:
        return value, path.downlink_time
    return value, path.downlink_time + path.uplink_time
