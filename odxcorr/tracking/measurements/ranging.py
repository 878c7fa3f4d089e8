"""Two-way range and range rate: the mean of the two legs, positive when receding."""

from odxcorr.arrays import Floats
from odxcorr.kernel import kernel
from odxcorr.tracking.measurements.base import MeasurementType
from odxcorr.tracking.measurements.light import End, Gradient, Trip, chain
from odxcorr.vectors import ZERO, dot, minus, norm, plus, scale

RANGE = MeasurementType(kind=0, name="range", unit="m", tdm_keyword="RANGE")
RANGE_RATE = MeasurementType(kind=1, name="range_rate", unit="m/s", tdm_keyword="DOPPLER_INSTANTANEOUS")


@kernel
def _half_leg(near: End, far: End, rate: bool) -> tuple[float, Gradient]:
    """Return half of one leg's length or rate, and its gradient by the near end."""
    line, motion = minus(far.position, near.position), minus(far.velocity, near.velocity)
    length = norm(line)
    half = scale(-0.5 / length, line)
    if not rate:
        return length / 2, Gradient(half, ZERO)
    speed = dot(line, motion) / length
    return speed / 2, Gradient(scale(-0.5 / length, plus(motion, -speed / length, line)), half)


@kernel
def measure(trip: Trip, rate: bool, partials: Floats) -> float:
    down, receive = _half_leg(trip.receive, trip.bounce, rate)
    up, transmit = _half_leg(trip.transmit, trip.bounce, rate)
    position = minus(scale(-1.0, receive.position), transmit.position)
    bounce = Gradient(position, minus(scale(-1.0, receive.velocity), transmit.velocity))
    chain(trip, receive, bounce, transmit, partials)
    return down + up
