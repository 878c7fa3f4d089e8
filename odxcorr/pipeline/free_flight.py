"""Short flights from the states of an ephemeris, under the forces that fit those states best.

A file does not say which forces made it. So a few of its intervals are flown with each of several gravity fields, with
the Sun and the Moon and without them, and the model that arrives nearest to the file's next state is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.dynamics.force_model import Forces, make_environment
from odxcorr.dynamics.forces.base import BALLISTIC, DENSITY, FIRST_BURN, FIXED_INPUTS, RTN_ACCELERATION, Environment
from odxcorr.dynamics.propagator import OrbitError, propagate
from odxcorr.earth import atmosphere
from odxcorr.earth.constants import DAY
from odxcorr.earth.frames import rtn_axes
from odxcorr.earth.gravity import truncate
from odxcorr.earth.space_weather import SpaceWeather
from odxcorr.earth.time import Clock
from odxcorr.errors import InputError
from odxcorr.formats.icgem import bundled_field
from odxcorr.state_layout import ORBIT

Interval = tuple[float, Floats, float, Floats]  # a time and its state, and the next time and its state

_SIMPLER_FIELDS = ((0, 0), (2, 0), (2, 2), (4, 4), (8, 8), (12, 12), (20, 20), (36, 36))  # degree and order
_BETTER = 0.5  # a simpler model is taken only if it leaves this fraction of the fullest one's misfit, or less


@dataclass(frozen=True)
class FreeFlight:
    """A force model without burns. Times are the seconds of `clock`, and `where` names the file in errors."""

    where: str
    clock: Clock
    env: Environment
    ballistic: float = 0.0

    @classmethod
    def fitted(cls, where: str, clock: Clock, length: float, intervals: Sequence[Interval]) -> "FreeFlight":
        """Return the model that fits `intervals`, for the times from a day before zero to a day after `length`."""
        fullest = cls(where, clock, make_environment(_forces(atmosphere.VACUUM), clock, -DAY, length + DAY, []))
        if not intervals:
            return fullest
        fields = [fullest.env.gravity, *(truncate(bundled_field(), *size) for size in _SIMPLER_FIELDS)]
        models = [
            replace(fullest, env=fullest.env._replace(gravity=gravity, sun=bodies, moon=bodies))
            for gravity in fields
            for bodies in (True, False)
        ]
        misfits = [model._misfit(intervals) for model in models]
        return models[int(np.argmin(misfits))] if min(misfits) < _BETTER * misfits[0] else fullest

    def with_drag(self, ballistic: float, last: float, orbits: Sequence[Floats]) -> "FreeFlight":
        """Add drag in MSIS at moderate solar activity, up to the time `last`, at the heights of these states (6,)."""
        air = make_environment(_forces(atmosphere.MSIS), self.clock, 0.0, last, orbits).air
        return replace(self, env=self.env._replace(air=air), ballistic=ballistic)

    def fly(self, start: float, state: Floats, stop: float, push: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the state (6,) at `stop`, and its partials (6, 7) by the first state and by the density's error.

        `push` (3,) is a further constant acceleration in RTN.
        """
        spacecraft, levels = np.zeros(FIRST_BURN), np.zeros(FIXED_INPUTS)
        spacecraft[BALLISTIC] = self.ballistic
        if push is not None:
            levels[RTN_ACCELERATION:] = push
        try:
            end, partials = propagate(self.env, spacecraft, start, state, stop - start, levels, ORBIT + DENSITY + 1)
        except OrbitError as error:
            cause = f"the orbit of the state at {self.clock.text(start)} {error.cause}"
            raise InputError(f"{self.where}: {cause}.") from None
        return end, partials[:, [*range(ORBIT), ORBIT + DENSITY]]

    def departure(self, interval: Interval) -> Floats:
        """Return the interval's last state less the one (6,) that its first state flies to."""
        start, first, stop, last = interval
        return last - self.fly(start, first, stop)[0]

    def _misfit(self, intervals: Sequence[Interval]) -> float:
        """Return the typical unexplained acceleration plus its scatter. Medians keep a burn from counting."""
        pushes = np.array([mean_push(interval, self.departure(interval)) for interval in intervals])
        return float(np.median(np.linalg.norm(pushes, axis=1))) + level_and_scatter(pushes)[1]


def _forces(air: int) -> Forces:
    field = bundled_field()
    weather = SpaceWeather(version="2.1")  # a scenario's defaults
    return Forces(field, field.degree, field.degree, air, weather, sun=True, moon=True, solar_pressure=False)


def mean_push(interval: Interval, departure: Floats) -> Floats:
    """Return the acceleration (3,) that explains a departure in velocity, in the RTN axes of the interval's middle."""
    start, first, stop, last = interval
    radial = first[:3] / np.linalg.norm(first[:3]) + last[:3] / np.linalg.norm(last[:3])
    return rtn_axes(np.concatenate([radial, first[3:] + last[3:]])) @ departure[3:] / (stop - start)


def level_and_scatter(pushes: Floats) -> tuple[Floats, float]:
    """Return the median (3,) of accelerations (k, 3), and their median distance from it."""
    level = np.median(pushes, axis=0)
    return level, float(np.median(np.linalg.norm(pushes - level, axis=1)))
