"""The states between the nodes of one unbroken run of an ephemeris, with the burns that the file does not mark.

A polynomial through states that are minutes apart misses the gravity field's short waves. So the state before each time
is flown to it, and only its small departure from the state after is interpolated, by a cubic Hermite polynomial.

An interval whose departure in velocity stands out from its neighbours' holds a burn. The orbits flown forward from its
start and backward from its end meet at that burn's centroid, and each of the two holds on its own side.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.hermite import hermite_coefficients
from odxcorr.earth.time import Clock
from odxcorr.pipeline.free_flight import FreeFlight, Interval, level_and_scatter, mean_push

_GAP = 2.5  # an interval is a gap if it is this much longer than the usual one nearby, unless it is short
_SHORT_TURN = 0.7  # rad along the orbit
_LONGEST_TURN = 1.7  # rad, over which a cubic still follows the departure
_NEARBY = 5  # intervals on each side
_STANDS_OUT = 10.0  # times the neighbours' scatter
_UNKNOWN_SCATTER = 1e-5  # m/s2, where there are too few neighbours to tell
_SMALLEST_BURN = 0.1  # m of delta-v times the interval. Interpolating across a smaller burn errs by under 2 cm
_ROUGH = 2.0  # m of that product, up to which drag or noise may pass for a burn
_SHARE = 0.05  # of a burn's delta-v, above which the next interval holds a part of it
_MEETING = 0.05  # of that product: how nearly the two orbits must meet


@dataclass(frozen=True)
class FoundBurn:
    """What breaks an interval. It acts from `start` to `stop`; within the interval, states may err by `doubt` (m)."""

    start: float
    stop: float
    delta_v: float
    doubt: float
    push: Floats  # (3,): the acceleration in RTN that the force model lacks nearby


def unbroken_runs(times: Floats, states: Floats) -> list[Ints]:
    """Split the rows of rising times at gaps, at repeated times, and where the states are too far apart."""
    steps = np.diff(times)
    rates = np.linalg.norm(states[:, 3:], axis=1) / np.maximum(np.linalg.norm(states[:, :3], axis=1), 1.0)
    turns = np.maximum(rates[:-1], rates[1:]) * steps
    broken = (steps == 0) | (turns > _LONGEST_TURN)
    for row in np.flatnonzero(~broken & (turns > _SHORT_TURN)):
        sides = steps[max(row - _NEARBY, 0) : row], steps[row + 1 : row + 1 + _NEARBY]
        usual = [np.median(side[side > 0]) for side in sides if side.any()]  # the step may change: the coarser counts
        broken[row] = bool(usual) and steps[row] > _GAP * max(usual)
    return np.split(np.arange(times.size), np.flatnonzero(broken) + 1)


class Arc:
    """GCRF `states` (k, 6) at rising `instants`. Its methods take times in the seconds of `clock`."""

    def __init__(self, clock: Clock, instants: Ints, states: Floats) -> None:
        self.times, self.states = clock.seconds(instants), states
        self._departures: dict[int, tuple[Floats, Floats]] = {}
        self._burns: dict[int, FoundBurn | None] = {}

    def interval(self, row: int) -> Interval:
        return float(self.times[row]), self.states[row], float(self.times[row + 1]), self.states[row + 1]

    def state(self, flight: FreeFlight, t: float) -> Floats:
        """Return the state (6,) at a time. Beyond either end it is flown from that end."""
        row = max(int(np.searchsorted(self.times, t, side="right")) - 1, 0)
        if t == self.times[row]:
            return self.states[row]
        if not self.times[0] < t < self.times[-1]:
            return flight.fly(self.times[row], self.states[row], t)[0]
        start, first, stop, last = interval = self.interval(row)
        if not (burn := self._burn(flight, row)):
            return _between(flight, interval, self._departure(flight, row)[0], t)
        if t <= burn.start:
            return flight.fly(start, first, t, burn.push)[0]
        if t >= burn.stop:
            return flight.fly(stop, last, t, burn.push)[0]
        ignition = flight.fly(start, first, burn.start, burn.push)[0]
        burning = burn.start, ignition, burn.stop, flight.fly(stop, last, burn.stop, burn.push)[0]
        return _between(flight, burning, flight.departure(burning), t)

    def burns(self, flight: FreeFlight, first: float, last: float) -> Iterator[FoundBurn]:
        """Yield the burns of the intervals that reach in between two times."""
        early = max(int(np.searchsorted(self.times, first, side="right")) - 1, 0)
        late = min(int(np.searchsorted(self.times, last)), self.times.size - 1)
        return filter(None, (self._burn(flight, row) for row in range(early, late)))

    def _departure(self, flight: FreeFlight, row: int) -> tuple[Floats, Floats]:
        """Return an interval's departure (6,), and the same as a mean acceleration (3,)."""
        if row not in self._departures:
            departure = flight.departure(self.interval(row))
            self._departures[row] = departure, mean_push(self.interval(row), departure)
        return self._departures[row]

    def _quieter_side(self, flight: FreeFlight, row: int) -> tuple[Floats, float]:
        """Return the level and the scatter of the nearby accelerations. A long burn may fill the other side."""
        earlier = range(max(row - _NEARBY, 0), row)
        later = range(row + 1, min(row + 1 + _NEARBY, self.times.size - 1))
        sides: list[Iterable[int]] = [side for side in (earlier, later) if len(side) >= 3]
        if len(earlier) + len(later) < 3:
            return np.zeros(3), _UNKNOWN_SCATTER
        found = [
            level_and_scatter(np.array([self._departure(flight, k)[1] for k in side]))
            for side in sides or [[*earlier, *later]]
        ]
        return min(found, key=lambda side: float(np.linalg.norm(side[0])) + side[1])

    def _burn(self, flight: FreeFlight, row: int) -> FoundBurn | None:
        if row not in self._burns:
            self._burns[row] = self._find_burn(flight, row)
        return self._burns[row]

    def _find_burn(self, flight: FreeFlight, row: int) -> FoundBurn | None:
        """Return the interval's burn, if its mean acceleration stands out from its neighbours'."""
        push, step = self._departure(flight, row)[1], self.times[row + 1] - self.times[row]
        if np.linalg.norm(push) * step**2 <= _SMALLEST_BURN:
            return None
        level, scatter = self._quieter_side(flight, row)
        excess, threshold = np.linalg.norm(push - level), max(_STANDS_OUT * scatter, _SMALLEST_BURN / step**2)
        if excess <= threshold:
            return None
        beside = {k: self._departure(flight, k)[1] for k in (row - 1, row + 1) if 0 <= k < self.times.size - 1}
        if excess * step**2 < _ROUGH and any(np.linalg.norm(push - other) <= threshold for other in beside.values()):
            return None  # drag rises and falls smoothly
        burning = [k for k in beside if (beside[k] - level) @ (push - level) > _SHARE * excess**2]
        quiet = [other for other in beside.values() if np.linalg.norm(other - level) <= _SHARE * excess]
        level = np.mean(quiet or [level], axis=0)
        return _locate(flight, self.interval(row), level, row - 1 in burning, row + 1 in burning)


def _between(flight: FreeFlight, interval: Interval, departure: Floats, t: float) -> Floats:
    start, first, stop, _ = interval
    step = stop - start
    u, (square, cube) = (t - start) / step, hermite_coefficients(step, departure[:3], 0.0, departure[3:])
    correction = np.concatenate([u * u * (square + u * cube), u * (2 * square + 3 * u * cube) / step])
    return flight.fly(start, first, t)[0] + correction


def _locate(flight: FreeFlight, interval: Interval, push: Floats, began: bool, goes_on: bool) -> FoundBurn | None:
    """Find where the forward and the backward orbit meet, by Gauss-Newton steps on their distance.

    The burn is an impulse there, unless the interval before (`began`) or after (`goes_on`) holds a part of it: it is
    then a steady thrust about that centroid. An impulse in place of a burn of length T errs by up to delta-v T / 8.
    """
    start, first, stop, last = interval
    step, middle = stop - start, (start + stop) / 2
    centroid = middle
    for _ in range(6):
        jump = flight.fly(stop, last, centroid, push)[0] - flight.fly(start, first, centroid, push)[0]
        centroid = float(np.clip(centroid - jump[:3] @ jump[3:] / (jump[3:] @ jump[3:] + 1e-30), start, stop))
    apart, delta_v = float(np.linalg.norm(jump[:3])), float(np.linalg.norm(jump[3:]))
    if apart > _MEETING * delta_v * step and delta_v * step + apart < _ROUGH:
        return None
    if apart > _MEETING * delta_v * step:  # no single burn: two of them, or two solutions joined end to end
        return FoundBurn(start, stop, delta_v, apart + delta_v * step / 8, push)
    half = min(centroid - start, stop - centroid)
    doubt = apart + delta_v * half / 4
    if (goes_on and centroid > middle - _MEETING * step) or (began and centroid < middle + _MEETING * step):
        return FoundBurn(centroid - half, centroid + half, delta_v, doubt, push)
    return FoundBurn(centroid, centroid, delta_v, doubt, push)
