"""Measurements as arrays for compiled code, and the layout of their sparse rows of the Jacobian H."""

from typing import NamedTuple

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.callback import NO_CALLBACK
from odxcorr._support.kernel import kernel
from odxcorr.state_layout import ORBIT

ABSENT = -1  # in place of the index of a state that is not estimated

# The columns of `PackedMeasurements.columns`, which say where in the joint state a measurement's states lie.
TARGET = 0  # the first of the target's six orbit states
OBSERVER = 1  # likewise, for the object that transmits and receives on a crosslink
FIRST_SCALAR = 2  # each column from here on names a single state
BIAS = 2  # the tracker's bias in this measurement type
TRANSPONDER_BIAS = 3  # the target's
STATION_OFFSET = 4  # three columns: east, north and up
CLOCK_OFFSET = 7
PARAMETERS = 8  # the `Family.parameters`, in as many columns as the families need

# A measurement's local state, and its row of partials, spell those columns out: two orbits, then the single states.
ROW_TARGET, ROW_OBSERVER, ROW_SCALARS = 0, ORBIT, 2 * ORBIT
ROW_BIAS, ROW_TRANSPONDER_BIAS, ROW_STATION_OFFSET, ROW_CLOCK_OFFSET, ROW_PARAMETERS = (
    ROW_SCALARS + column - FIRST_SCALAR for column in (BIAS, TRANSPONDER_BIAS, STATION_OFFSET, CLOCK_OFFSET, PARAMETERS)
)

# The rows of a site: a station's ITRF position (m), its geodetic axes in ITRF, and the four rows of a `Medium.table`.
# A tracker in orbit has a site of zeros.
SITE_POSITION, SITE_EAST, SITE_NORTH, SITE_UP, SITE_MEDIUM = range(5)
SITE_SHAPE = (8, 3)


class PackedMeasurements(NamedTuple):
    """Scalar measurements in SI. Every array but `sites` has one entry for each of the m measurements."""

    time: Floats
    kind: Ints  # the `MeasurementType.kind`
    value: Floats
    noise: Floats  # the sigma of the white noise
    tracker: Ints
    target: Ints  # the object's index
    columns: Ints  # (m, PARAMETERS or more): indices into the joint state, or ABSENT
    sites: Floats  # (trackers, *SITE_SHAPE)
    mode: Ints  # the bits ONE_WAY, TRANSMIT_TAG and COUNTED
    interval: Floats  # s, centred on the time tag, over which the value is a mean
    modulus: Floats  # the value is known only up to multiples of this, unless it is zero
    oblateness: float  # the Earth's J2 R^2 (m2)
    renew: Bools  # a new pass begins, and the tracker's bias is drawn anew
    offset: Floats  # a known constant that the value includes
    custom: int = NO_CALLBACK  # a `Callback` for the user's own types

    def select(self, rows: Bools | Ints) -> "PackedMeasurements":
        shared = ("sites", "oblateness", "custom")
        return self._replace(**{name: getattr(self, name)[rows] for name in self._fields if name not in shared})


def row_length(rows: PackedMeasurements) -> int:
    """Return the length of these measurements' local states and rows of partials."""
    return ROW_SCALARS + rows.columns.shape[1] - FIRST_SCALAR


@kernel
def shortest_difference(difference: float, modulus: float) -> float:
    """Return the difference less the nearest multiple of `modulus`, or unchanged if that is zero."""
    if modulus > 0:
        return float(difference - modulus * np.rint(difference / modulus))
    return difference


@kernel
def difference(rows: PackedMeasurements, k: int, predicted: float) -> float:
    """Return measurement `k` minus its `predicted` value; the short way round for an angle or an ambiguous range."""
    return shortest_difference(rows.value[k] - predicted, rows.modulus[k])
