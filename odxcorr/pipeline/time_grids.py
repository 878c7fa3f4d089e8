"""Grids of times that are fine enough for a run's fastest orbit."""

import math

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats
from odxcorr.dynamics import kepler
from odxcorr.earth.constants import DAY
from odxcorr.scenario.run_config import RunConfig


def perigee_period(config: RunConfig) -> float:
    """Return the period (s) of a circular orbit at the lowest perigee, which sets how fast anything can change."""
    if "perigee_period" not in config.derived:
        mu = config.system.forces.field.mu
        lowest_perigee = float(kepler.apsides_of_all(config.anchors, mu)[0].min())
        config.derived["perigee_period"] = 2 * np.pi * np.sqrt(lowest_perigee**3 / mu)
    return float(config.derived["perigee_period"])


def prediction_stop(config: RunConfig, first: float) -> float:
    """Return when the stored prediction ends, given the earliest span's last data."""
    stop = config.output_stop
    if stop is None:
        stop = config.window.stop if config.window else first + DAY if config.near is None else config.near
    if stop < first:
        raise config.origin.error("output.stop", f"this is before the last data, at {config.system.clock.text(first)}")
    return stop


def multiples_until(config: RunConfig, first: float, stop: float, step: float, bytes_per_time: int) -> Floats:
    """Return a prediction's times: the multiples of `step` from `first` on, and `stop`. Refuse too many."""
    if (needed := (stop - first) / step * bytes_per_time) > limits.RESULT_BYTES:
        cause = f"the prediction would take {needed / 1e9:.3g} GB; the limit is {limits.RESULT_BYTES / 1e9:g} GB"
        raise config.origin.error("output.step", f"{cause}. Use a longer step")
    multiples = config.system.clock.snap(np.arange(math.ceil(first / step), stop / step) * step)
    return np.union1d(multiples[multiples < stop], [stop])


def even_times(config: RunConfig, first: float, last: float, per_orbit: int) -> Floats:
    """Return an odd number of evenly spaced times from `first` to `last`, at least `per_orbit` in `perigee_period`."""
    return np.linspace(first, last, 2 * math.ceil(per_orbit / 2 * (last - first) / perigee_period(config)) + 1)
