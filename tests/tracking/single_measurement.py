"""One measurement, packed by hand, for tests of the measurement models without a scenario."""

import numpy as np

from odxcorr.earth import frames
from odxcorr.earth.tables import tabulate_earth
from odxcorr.tracking.measurements import packed
from odxcorr.tracking.measurements.measurement_model import predict_measurement
from odxcorr.tracking.measurements.registry import BY_NAME, FAMILIES
from odxcorr.tracking.measurements.troposphere import Medium
from tests.support import CLOCK, MU

SITE = frames.from_geodetic(0.6, 2.0, 100.0)
_COLUMNS = packed.PARAMETERS + max(len(family.parameters) for family in FAMILIES)


def packed_measurement(name, site=SITE, states=None, value=0.0, mode=0, interval=0.0):
    """`states` gives the joint state's index for each column in use. A `site` of None is a tracker in orbit."""
    states = states or {packed.TARGET: 0}
    columns = np.full((1, max(_COLUMNS, max(states) + 1)), packed.ABSENT)
    columns[0, list(states)] = list(states.values())
    sites = np.zeros((1, *packed.SITE_SHAPE))
    if site is not None:
        sites[0] = [site, *frames.horizon_axes(np.array(site)), *Medium().table(0.0, 0.0)]
    return packed.PackedMeasurements(
        time=np.zeros(1),
        kind=np.array([BY_NAME[name].kind]),
        value=np.array([value]),
        noise=np.ones(1),
        tracker=np.zeros(1, int),
        target=np.zeros(1, int),
        columns=columns,
        sites=sites,
        mode=np.array([mode]),
        interval=np.array([interval]),
        modulus=np.array([2 * np.pi if BY_NAME[name].wraps else 0.0]),
        oblateness=1.08262668e-3 * 6378136.3**2,
        renew=np.zeros(1, bool),
        offset=np.zeros(1),
    )


def measure(name, orbits, site=SITE, clock=CLOCK, scalars=None, **details):
    """Return the value at the clock's origin, and the partials by the `orbits` and then by the `scalars`.

    `orbits` holds the target's state, and on a crosslink the observer's after it. `scalars` gives the value of further
    states, by their column.
    """
    scalars = scalars or {}
    state = np.array([*orbits, *scalars.values()], float)
    states = {packed.TARGET: 0} | {column: index for index, column in enumerate(scalars, len(orbits))}
    if len(orbits) == 12:
        states[packed.OBSERVER] = 6
    rows = packed_measurement(name, site, states, **details)
    columns, partials = np.empty(packed.row_length(rows), np.int64), np.empty(packed.row_length(rows))
    value = predict_measurement(tabulate_earth(clock, 0, 1), MU, rows, 0, state, columns, partials)
    row = np.zeros(state.size)
    row[columns[columns != packed.ABSENT]] = partials[columns != packed.ABSENT]
    return value, row
