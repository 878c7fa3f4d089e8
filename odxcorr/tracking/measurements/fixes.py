"""Position fixes from an on-board receiver, one ITRF coordinate at a time."""

from odxcorr.arrays import Floats
from odxcorr.kernel import kernel
from odxcorr.tracking.measurements.base import MeasurementType
from odxcorr.vectors import Vector, dot, take

POSITION = tuple(MeasurementType(6 + i, f"position_{axis}", "m") for i, axis in enumerate("xyz"))


@kernel
def measure(state: Floats, axis: Vector, partials: Floats) -> float:
    for i in range(12):
        partials[i] = axis[i] if i < 3 else 0.0
    return dot(take(state, 0), axis)
